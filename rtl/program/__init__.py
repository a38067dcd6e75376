"""The sequencer's program, as plain data. The RTL, the cycle model and the sizes follow it."""
