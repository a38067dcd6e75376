"""Formal properties, in SystemVerilog, on the converted Verilog. See docs/formal.md."""
