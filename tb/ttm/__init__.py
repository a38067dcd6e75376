"""The bench of the TTM unit."""
