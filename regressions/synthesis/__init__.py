"""Area for UltraScale+, timing on an ECP5, and a simulation of the synthesised netlist."""
