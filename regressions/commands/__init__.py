"""The subcommands that verify and measure the design."""
