"""Which order of the modes the fast schedule runs soonest in."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations
from typing import Any

from numpy.typing import NDArray

from tucker_fpga.models import limits
from tucker_fpga.models.cycles.engine import ASSUMED_ITERATIONS, assumed_trace, cost
from tucker_fpga.models.job import Ints, Job
from tucker_fpga.rtl.config import Config

_WORTHWHILE = 0.95  # a smaller saving is within the doubt of an assumed trace


def reordered(job: Job, axes: tuple[int, ...]) -> Job:
    """The job on `tensor.transpose(axes)`."""
    shape, rank = (tuple(sizes[axis] for axis in axes) for sizes in (job.shape, job.rank))
    return replace(job, shape=shape, rank=rank)


def laid_out(
    job: Job, values: NDArray[Any], starts: Sequence[Ints], axes: tuple[int, ...]
) -> tuple[Job, NDArray[Any], list[Ints]]:
    """What the engine is given, from a job, tensor and starting matrices in the user's order."""
    return reordered(job, axes), values.transpose(axes), [starts[axis] for axis in axes]


def best_axes(job: Job, config: Config) -> tuple[int, ...]:
    """The user's axis to lay out as each mode. Only the fast schedule is ever reordered.

    The first mode is padded to whole beats and the last is multiplied first, so only those two
    are chosen. Three colour planes in front, for one, would leave most of every beat empty.
    """
    given = tuple(range(job.order))
    if job.schedule != "fast" or limits.unmet(job, config):
        return given

    def cycles(axes: tuple[int, ...]) -> int:
        candidate = reordered(job, axes)
        return cost(
            candidate, config, assumed_trace(candidate, ASSUMED_ITERATIONS[job.schedule])
        ).cycles

    orders = (
        (first, *(axis for axis in given if axis not in (first, last)), last)
        for first, last in permutations(given, 2)
    )
    best = min(
        (axes for axes in orders if not limits.unmet(reordered(job, axes), config)), key=cycles
    )
    return best if cycles(best) < _WORTHWHILE * cycles(given) else given
