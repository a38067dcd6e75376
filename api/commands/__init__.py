"""The subcommands for people who use the engine, one module each."""
