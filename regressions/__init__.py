"""Regression running, sign-off and measurement."""
