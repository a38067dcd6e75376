"""The choices that follow from a job and a build alone, before any data is seen."""

import math

from tucker_fpga.models.job import Job, Sizes
from tucker_fpga.rtl.config import FEW_COLUMNS, LONG_MODE, POLISH_STEPS, SPARE_COLUMNS, Config


def ceil_div(count: int, size: int) -> int:
    return -(-count // size)


def factored_modes(job: Job) -> list[int]:
    return [mode for mode in range(job.order) if mode not in job.whole]


def active_modes(job: Job) -> list[int]:
    """The modes that HOOI works on. One of full rank suits any basis, and waits for the sort."""
    first, *others = factored_modes(job)
    waits = job.principal and job.schedule == "fast" and job.max_iterations > 0
    return [first, *(mode for mode in others if not waits or job.rank[mode] < job.shape[mode])]


def has_opening(job: Job) -> bool:
    """Whether a round that ends with the core comes before the first iteration."""
    return job.svd_start or job.max_iterations == 0


def previews(job: Job) -> bool:
    """Whether the start's core is only weighed, and so may come from a factor not yet finished."""
    return job.schedule == "fast" and job.svd_start and job.max_iterations > 0


def is_long(job: Job, mode: int) -> bool:
    """Whether random columns hold little of the mode's leading vectors."""
    return job.shape[mode] > LONG_MODE * (job.rank[mode] + SPARE_COLUMNS)


def is_thorough(job: Job, mode: int) -> bool:
    """Whether a mode's start takes all its steps. The fast schedule's mostly takes one fewer.

    The highest mode takes most of the error, and needs them unless an iteration will update it.
    """
    if job.schedule != "fast":
        return True
    return not job.max_iterations if mode == active_modes(job)[-1] else is_long(job, mode)


def polish_steps(job: Job) -> int:
    """A whole iteration of the fast schedule stands in for the last."""
    return POLISH_STEPS - previews(job)


def is_lean(job: Job) -> bool:
    """Whether the job asks for nothing that takes more scratch than the plain schedules do."""
    return not (job.svd_start or job.precise or job.principal or job.wide)


def resized(shape: Sizes, mode: int, size: int) -> Sizes:
    return (*shape[:mode], size, *shape[mode + 1 :])


def row_length(shape: Sizes, mode: int) -> int:
    """Elements in a row of the unfolding."""
    return math.prod(resized(shape, mode, 1))


def term_bits(shape: Sizes, mode: int) -> int:
    """A bound on the bits of `row_length`, from the count of fibres and their length."""
    fibre, *others = resized(shape, mode, 1)
    return math.prod(others).bit_length() + (fibre.bit_length() if mode else 0)


def fits_on_chip(rows: int, lengths: Sizes, config: Config) -> bool:
    """Whether the SVD memory holds rows made of parts so long, each in whole words."""
    words = sum(ceil_div(length, config.p) for length in lengths)
    return words <= config.row_words and words * rows <= config.svd_depth


def with_spares(job: Job, mode: int) -> int:
    """The rank and a few columns more. A short mode needs fewer, unless its start is thorough."""
    rank = job.rank[mode]
    if is_thorough(job, mode) or is_long(job, mode):
        return min(rank + max(SPARE_COLUMNS, rank // 4), job.shape[mode])
    return min(rank + max(FEW_COLUMNS, rank // 8), job.shape[mode])


def start_columns(job: Job, mode: int, config: Config) -> int:
    """Those, if there is room for them."""
    columns = with_spares(job, mode)
    return columns if fits_on_chip(columns, (job.shape[mode],), config) else job.rank[mode]


def takes_gram(job: Job, shape: Sizes, mode: int, config: Config) -> bool:
    """Whether a start forms the Gram matrix: that of a short mode is smaller than the tensor.

    The sums of a wide input's would not fit the PEs.
    """
    size, wide_input = shape[mode], job.wide and mode == active_modes(job)[-1]
    return (
        size <= config.max_gram and size.bit_length() <= term_bits(shape, mode) and not wide_input
    )


def is_measured(shape: Sizes, mode: int, rank: int) -> bool:
    """Whether a step's gain counts. With more columns than B has, one step captures all of B."""
    return row_length(shape, mode) >= rank


def turns_directly(shape: Sizes, mode: int, rows: int, config: Config) -> bool:
    """Whether Jacobi can take so many slices of a tensor, each with a column of the mode's size."""
    return fits_on_chip(rows, (row_length(shape, mode), shape[mode]), config)


def turns_ahead(job: Job, mode: int, config: Config) -> bool:
    """Whether a mode's Jacobi runs while the core is still being turned along the mode before.

    Its basis then begins in the place of that turn's result, and has to fit there.
    """
    rank, half = job.rank[mode], config.wide_per_beat
    room = ceil_div(job.rank[0], half) * math.prod(job.rank[1:])
    return (
        job.schedule == "fast"
        and mode != factored_modes(job)[0]
        and turns_directly(job.rank, mode, rank, config)
        and ceil_div(rank, half) * rank <= room
    )
