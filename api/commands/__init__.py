"""The subcommands for people who use the engine, one module each, and what they share."""

PROGRAM = "tucker-fpga"
FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
