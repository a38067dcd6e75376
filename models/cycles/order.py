"""Which order of the modes a job fits in, and runs soonest in."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations
from typing import Any

from numpy.typing import NDArray

from tucker_fpga.models import limits, plan
from tucker_fpga.models.cycles.guess import assumed_cost
from tucker_fpga.models.job import Ints, Job
from tucker_fpga.rtl.config import Config

_WORTHWHILE = 0.95  # a smaller saving is within the doubt of a guess at the work
# A start alone keeps the error that its order of truncation gives it, and no order is best on all
# data. That of the textbook ST-HOSVD, axis 0 first, is worth some cycles.
_TEXTBOOK = 0.85


def reordered(job: Job, axes: tuple[int, ...]) -> Job:
    """The job on `tensor.transpose(axes)`."""
    shape, rank = (tuple(sizes[axis] for axis in axes) for sizes in (job.shape, job.rank))
    return replace(job, shape=shape, rank=rank, whole=tuple(sorted(map(axes.index, job.whole))))


def laid_out(
    job: Job, values: NDArray[Any], starts: Sequence[Ints], axes: tuple[int, ...]
) -> tuple[Job, NDArray[Any], list[Ints]]:
    """What the engine is given, from a job, tensor and starting matrices in the user's order."""
    return reordered(job, axes), values.transpose(axes), [starts[axis] for axis in axes]


def best_axes(job: Job, config: Config) -> tuple[int, ...]:
    """The user's axis to lay out as each mode: the given order, unless another is worth it.

    The Jacobi schedules, whose results the order changes, are reordered only to make them fit.
    """
    given = tuple(range(job.order))

    def fits(axes: tuple[int, ...]) -> bool:
        return not limits.unmet(reordered(job, axes), config)

    def cycles(axes: tuple[int, ...]) -> float:
        count = assumed_cost(reordered(job, axes), config).cycles
        if job.svd_start and not job.max_iterations:  # its work is in no doubt
            return count * _TEXTBOOK if axes == given[::-1] else count
        return count * _WORTHWHILE if axes == given else count

    if job.schedule != "fast" and fits(given):
        return given
    fitting = filter(fits, orders(job))
    return min(fitting, key=lambda it: (_is_blind(reordered(job, it)), cycles(it)), default=given)


def _is_blind(job: Job) -> bool:
    """Whether the first iteration might measure no gain at all, and so end the job.

    It leaves out the lowest mode, and cannot measure one whose rank is above the others' product.
    """
    if not plan.previews(job) or not job.tolerance:
        return False
    later = plan.active_modes(job)[1:]
    return not all(plan.is_measured(job.rank, mode, job.rank[mode]) for mode in later)


def orders(job: Job) -> list[tuple[int, ...]]:
    """The orders that are worth trying, the given one first.

    The first mode is padded to whole beats and the last is multiplied first, so those two are
    chosen freely. Between them, the modes that shrink most come last.
    """
    given = tuple(range(job.order))
    ranked = sorted(given, key=lambda axis: job.shape[axis] / job.rank[axis])
    others = (
        (first, *(axis for axis in ranked if axis not in (first, last)), last)
        for first, last in permutations(given, 2)
    )
    return list(dict.fromkeys((given, given[::-1], *others)))
