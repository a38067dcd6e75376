"""The bench of the reciprocal root, which gives a row unit length."""
