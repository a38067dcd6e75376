"""Runs of the engine on a checked tensor: one job, or several for a rank or for missing values."""
