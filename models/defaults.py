"""The settings a job gets when the user gives none."""

import math
from collections.abc import Collection

from tucker_fpga.models.job import TOLERANCE_BITS, Job, Sizes
from tucker_fpga.rtl.config import MATRIX_BITS, TENSOR_BITS

DEFAULT_SCHEDULE = "fast"
DEFAULT_TOLERANCE = {"fast": 0.015, "paper": 0.004, "cold": 0.004}
DEFAULT_ITERATIONS = {"fast": 200, "paper": 50, "cold": 50}  # a plateau takes many cheap ones
DEFAULT_SWEEPS = {"fast": 2, "paper": 1, "cold": 30}
DEFAULT_INIT = {"fast": "svd", "paper": "random", "cold": "random"}
DEFAULT_SEED = 0
INITS = ("svd", "random")
INPUT_BITS = (TENSOR_BITS, MATRIX_BITS)

# Small tensors have the most erratic plateaus, and their iterations cost little.
SMALL_TENSOR, SMALL_TENSOR_TOLERANCE = 100_000, 0.002
# That is for three modes. A matrix has no false optimum, and each further mode brings more.
_BY_ORDER = {2: 2, 3: 1, 4: 1 / 4}
_HIGHER_ORDER = 1 / 20
# In a tiny tensor, or at a rank of 1, the choice of one column can be worth percents of the error.
TINY_TENSOR, TINY_TOLERANCE, TINY_MATRIX_TOLERANCE = 2**14, 5e-6, 5e-4
# A core with this share of the elements can gain percents by fitting noise, in many small steps.
LARGE_CORE, LARGE_CORE_TOLERANCE = 1 / 30, 0.0075

_SEED_BITS = 32


def default_tolerance(shape: Sizes, rank: Sizes, schedule: str) -> float:
    if schedule != "fast":
        return DEFAULT_TOLERANCE[schedule]
    elements = math.prod(shape)
    if elements >= SMALL_TENSOR:
        reduced = sum(count < size for count, size in zip(rank, shape, strict=True))
        large_core = reduced > 2 and math.prod(rank) >= LARGE_CORE * elements
        return LARGE_CORE_TOLERANCE if large_core else DEFAULT_TOLERANCE[schedule]
    if len(shape) == 2 and elements < TINY_TENSOR:
        return TINY_MATRIX_TOLERANCE
    if len(shape) > 2 and (elements < TINY_TENSOR or 1 in rank):
        return TINY_TOLERANCE
    return SMALL_TENSOR_TOLERANCE * _BY_ORDER.get(len(shape), _HIGHER_ORDER)


def make_job(
    shape: Sizes,
    rank: Sizes,
    schedule: str = DEFAULT_SCHEDULE,
    *,
    sweeps: int | None = None,
    tolerance: float | None = None,
    max_iterations: int | None = None,
    init: str | None = None,
    input_bits: int = TENSOR_BITS,
    modes: Collection[int] | None = None,
    seed: int = DEFAULT_SEED,
) -> Job:
    """A job with the schedule's defaults. A tolerance above 0 never rounds to 0.

    `rank` has an entry for every mode, and those outside `modes` become the mode's size. With any
    `init` but "svd", the engine starts from the matrices that it is given.
    """
    iterations = DEFAULT_ITERATIONS[schedule] if max_iterations is None else max_iterations
    whole = tuple(mode for mode in range(len(shape)) if modes is not None and mode not in modes)
    rank = tuple(shape[mode] if mode in whole else count for mode, count in enumerate(rank))
    fraction = default_tolerance(shape, rank, schedule) if tolerance is None else tolerance
    fast, wide = schedule == "fast", input_bits == MATRIX_BITS
    svd_start = (init or DEFAULT_INIT[schedule]) == "svd"
    return Job(
        shape,
        rank,
        schedule,
        DEFAULT_SWEEPS[schedule] if sweeps is None else sweeps,
        min(math.ceil(math.ldexp(fraction, TOLERANCE_BITS)), 2**TOLERANCE_BITS - 1),
        iterations,
        svd_start=svd_start,
        precise=fast or svd_start or wide or iterations == 0,
        principal=fast,
        wide=wide,
        whole=whole,
        seed=(seed ^ seed >> _SEED_BITS) % 2**_SEED_BITS,
    )
