"""The permute unit's reordering."""

import numpy as np

from tucker_fpga.models.job import Ints


def unfold(tensor: Ints, mode: int) -> Ints:
    """One row for each index of `mode`; along a row, the lowest other mode changes fastest."""
    return np.moveaxis(tensor, mode, 0).reshape(tensor.shape[mode], -1, order="F")
