"""The sequencer, the registers, the bus ports and the top level."""
