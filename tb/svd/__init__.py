"""The bench of the SVD unit."""
