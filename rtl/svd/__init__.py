"""The SVD unit: one-sided Jacobi and Gram-Schmidt on the same lanes."""
