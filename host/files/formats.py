"""Which format a file's name means."""

from pathlib import Path

from tucker_fpga.rtl.config import InputError

# The module of this package that reads each.
MODULES = {
    ".npy": "npy",
    ".npz": "npy",
    ".mat": "matlab",
    ".h5": "hdf5",
    ".hdf5": "hdf5",
    ".hdf": "hdf5",
    ".nii": "nifti",
    ".nii.gz": "nifti",
}


def extension(path: Path) -> str:
    """The key of `MODULES` that the name ends with, in any letter case."""
    for known in MODULES:
        if path.name.lower().endswith(known):
            return known
    raise InputError(f"{path}: unknown file type; the name must end in one of {' '.join(MODULES)}")
