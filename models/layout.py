"""How many beats each of a job's buffers takes. docs/programming.md gives the layout."""

import math
from collections.abc import Sequence

from tucker_fpga.models.job import Job, Sizes
from tucker_fpga.models.plan import ceil_div
from tucker_fpga.rtl.config import Config


def beats(shape: Sequence[int], config: Config, wide: bool) -> int:
    """The size of a tensor whose every first-mode fibre starts on a beat."""
    return ceil_div(shape[0], config.wide_per_beat if wide else config.q) * math.prod(shape[1:])


def tensor_beats(job: Job, config: Config) -> int:
    return beats(job.shape, config, job.wide)


def core_beats(job: Job, config: Config) -> int:
    return beats(job.rank, config, wide=True)


def factor_beats(job: Job, mode: int, config: Config) -> int:
    return beats((job.shape[mode], job.basis_columns(mode)), config, wide=True)


def slice_beats(shape: Sizes, mode: int, config: Config) -> int:
    """The room for W. Above mode 0, a wide W has two beats for each beat of a narrow source."""
    return 2 * beats(shape, config, wide=False) if mode else beats(shape, config, wide=True)
