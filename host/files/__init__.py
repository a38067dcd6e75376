"""Tensor files: NumPy, MATLAB, HDF5 and NIfTI. A format's library is imported when it is used."""
