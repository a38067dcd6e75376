"""The settings a job gets when the user gives none."""

import math

from tucker_fpga.models.job import TOLERANCE_BITS, Job

DEFAULT_SCHEDULE = "fast"
# Fast aims at 1.02 times the best error and the Jacobi schedules at 1.01, hence half the tolerance.
DEFAULT_TOLERANCE = {"fast": 0.008, "paper": 0.004, "cold": 0.004}
DEFAULT_ITERATIONS = 50
DEFAULT_SWEEPS = {"fast": 2, "paper": 1, "cold": 30}


def make_job(
    shape: tuple[int, ...],
    rank: tuple[int, ...],
    schedule: str = DEFAULT_SCHEDULE,
    *,
    sweeps: int | None = None,
    tolerance: float | None = None,
    max_iterations: int | None = None,
) -> Job:
    """A job with the schedule's defaults. A tolerance above 0 never rounds to 0."""
    fraction = DEFAULT_TOLERANCE[schedule] if tolerance is None else tolerance
    return Job(
        shape,
        rank,
        schedule,
        DEFAULT_SWEEPS[schedule] if sweeps is None else sweeps,
        min(math.ceil(math.ldexp(fraction, TOLERANCE_BITS)), 2**TOLERANCE_BITS - 1),
        DEFAULT_ITERATIONS if max_iterations is None else max_iterations,
    )
