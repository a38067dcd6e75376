"""How many beats each of a job's buffers takes. docs/programming.md gives the layout."""

import math
from collections.abc import Sequence

from tucker_fpga.models.job import Job
from tucker_fpga.rtl.config import Config


def ceil_div(count: int, size: int) -> int:
    return -(-count // size)


def beats(shape: Sequence[int], config: Config, wide: bool) -> int:
    """The size of a tensor whose every first-mode fibre starts on a beat."""
    return ceil_div(shape[0], config.wide_per_beat if wide else config.q) * math.prod(shape[1:])


def tensor_beats(job: Job, config: Config) -> int:
    return beats(job.shape, config, wide=False)


def core_beats(job: Job, config: Config) -> int:
    return beats(job.rank, config, wide=True)


def factor_beats(job: Job, mode: int, config: Config) -> int:
    return beats((job.shape[mode], job.basis_columns(mode)), config, wide=True)


def reduced_shape(job: Job, first: int, skip: int | None = None) -> list[int]:
    """The shape after the TTMs of all the modes from `first` up, except `skip`."""
    return [
        rank if mode >= first and mode != skip else size
        for mode, (size, rank) in enumerate(zip(job.shape, job.rank, strict=True))
    ]


def row_length(job: Job, mode: int, config: Config) -> int:
    """Elements in an on-chip row of a mode's unfolding.

    The fast schedule stores its rows back to DRAM, so it keeps each fibre's padding.
    """
    others = job.rank[:mode] + job.rank[mode + 1 :]
    if job.schedule == "fast" and mode > 0:
        return beats(others, config, wide=True) * config.wide_per_beat
    return math.prod(others)


def scratch_beats(job: Job, config: Config) -> int:
    """The peak of the engine's stack of intermediate results."""
    return max(_update_beats(job, mode, config) for mode in range(job.order))


def _update_beats(job: Job, mode: int, config: Config) -> int:
    stack = sum(
        beats(reduced_shape(job, first, skip=mode), config, wide=False)
        for first in range(job.order)
        if first != mode
    )
    size, rank = job.shape[mode], job.rank[mode]
    if job.schedule == "fast":  # its W goes to the core's buffer
        directions = beats((row_length(job, mode, config), rank), config, wide=True)
        product = beats((rank, size) if mode else (size, rank), config, wide=True)
        return stack + directions + product
    return stack + beats(reduced_shape(job, 0, skip=mode), config, wide=True)
