"""The bench that gives `tucker_top` a hostile bus, a careless host and bad settings."""
