"""NumPy models of the engine: bit-exact, float and cycle."""
