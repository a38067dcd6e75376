"""Whether a job fits a build."""

from typing import NamedTuple

from tucker_fpga.models import layout
from tucker_fpga.models.job import Job
from tucker_fpga.models.layout import ceil_div
from tucker_fpga.rtl.config import Config


class Need(NamedTuple):
    """The least value of a `Config` parameter that the job can run on."""

    parameter: str
    value: int
    reason: str


def needs(job: Job, config: Config) -> list[Need]:
    """What a job with a legal order and legal ranks asks of a build with this q, r and p."""
    found = []
    for mode, size in enumerate(job.shape):
        found.append(Need("max_size", size, f"mode {mode} has size {size}"))
        b_words = ceil_div(layout.row_length(job, mode, config), config.p)
        u_words = ceil_div(size, config.p)
        words = max(b_words, u_words) if job.schedule == "fast" else b_words + u_words
        row, memory = words * config.p, words * config.p * job.basis_columns(mode)
        found.append(Need("max_row", row, f"mode {mode} unfolds to rows of {row} elements"))
        found.append(Need("svd_words", memory, f"mode {mode} unfolds to {memory} elements"))
        if job.schedule == "fast" and mode > 0:
            others = job.rank[:mode] + job.rank[mode + 1 :]
            column = layout.beats(others, config, wide=False) * config.q
            found.append(Need("max_row", column, f"mode {mode} sums over {column} elements"))
    largest = max(
        layout.tensor_beats(job, config),
        layout.core_beats(job, config),
        layout.scratch_beats(job, config),
        *(layout.factor_beats(job, mode, config) for mode in range(job.order)),
    )
    found.append(Need("span_bits", largest.bit_length(), f"a buffer takes {largest} beats"))
    return found


def unmet(job: Job, config: Config) -> list[Need]:
    """The needs that this build does not meet. The engine answers these with `capacity`."""
    return [need for need in needs(job, config) if need.value > getattr(config, need.parameter)]
