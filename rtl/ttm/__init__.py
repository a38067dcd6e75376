"""The tensor-times-matrix unit."""
