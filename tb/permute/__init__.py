"""The bench of the permute unit."""
