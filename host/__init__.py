"""What software does to use the engine."""
