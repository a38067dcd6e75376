"""Signals, streams and leaf blocks that every unit uses."""
