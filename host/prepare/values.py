"""Make a user's array finite, or say why it is not."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tucker_fpga.host.prepare.fold import as_parts
from tucker_fpga.models.reference import peak
from tucker_fpga.rtl.config import InputError

NUMERIC_KINDS = "biufc"

_PARTS = 64  # in which an array is filled, so that no mask of the whole is needed


def as_array(tensor: ArrayLike) -> NDArray[Any]:
    """An array of numbers. Masked elements become NaN."""
    try:
        array = np.asarray(tensor)
    except (TypeError, ValueError) as error:
        raise InputError(f"the tensor is not an array of numbers: {error}") from None
    if array.dtype.kind not in NUMERIC_KINDS:
        raise InputError(
            f"the tensor must be an array of numbers, not {type(tensor).__name__} "
            f"with dtype {array.dtype}"
        )
    if isinstance(tensor, np.ma.MaskedArray):
        return with_missing(array, np.asarray(tensor.mask), copy=True)
    return array


def with_missing(values: NDArray[Any], missing: NDArray[Any], copy: bool = False) -> NDArray[Any]:
    """The values with NaN where `missing`, in the narrowest float that holds them exactly."""
    if not missing.any():
        return values
    values = values.astype(np.result_type(values.dtype, np.float32), copy=copy)
    np.copyto(values, np.nan, where=missing)
    return values


def finite_values(
    array: NDArray[Any],
    magnitude: bool,
    fill: float | None,
    keep_missing: bool = False,
    overwrite: bool = False,
) -> NDArray[Any]:
    """The array itself where it is finite, or else the narrowest exact copy that is.

    With `keep_missing` it need not be. With `overwrite` the array may serve as the copy.
    """
    given = array
    with np.errstate(over="ignore"):  # what float64 cannot hold is reported as infinite
        if array.dtype.kind == "c" and magnitude:
            array = np.hypot(array.real, array.imag, dtype=np.float64, casting="unsafe")
        elif array.real.itemsize > 8:
            array = array.astype(_widest(array))
        if magnitude and not array.min() >= 0:
            array = np.abs(array)
            if array.dtype.kind == "i":  # the most negative integer is its own negation
                array = array.view(f"u{array.itemsize}")
        if keep_missing or array.dtype.kind not in "fc" or math.isfinite(peak(as_parts(array))):
            return array
        if fill is None:
            raise refusal(array)
        exact = float(array.real.dtype.type(fill)) == fill
    ours = array is not given or (overwrite and array.flags.writeable)
    filled = array.astype(array.dtype if exact else _widest(array), copy=not ours)
    for part in np.array_split(filled, _PARTS):
        part[~np.isfinite(part)] = fill
    return filled


def _widest(array: NDArray[Any]) -> type:
    return np.complex128 if array.dtype.kind == "c" else np.float64


def refusal(array: NDArray[Any]) -> InputError:
    """Of an array that is not finite."""
    missing = ~np.isfinite(array)
    count = int(np.count_nonzero(missing))
    first = tuple(map(int, np.unravel_index(missing.argmax(), missing.shape)))
    return InputError(
        f"the tensor has {count} NaN or infinite or otherwise missing value{'s' * (count > 1)}, "
        f"the first at index {first} counting from 0: "
        "--impute estimates them, and --fill VALUE replaces them"
    )
