"""Whether a job fits a build."""

from typing import NamedTuple

from tucker_fpga.models import layout, machine, plan
from tucker_fpga.models.job import Job
from tucker_fpga.models.plan import ceil_div
from tucker_fpga.rtl.config import Config


class Need(NamedTuple):
    """The least value of a `Config` parameter that the job can run on."""

    parameter: str
    value: int
    reason: str


def needs(job: Job, config: Config) -> list[Need]:
    """What a job with a legal order and legal ranks asks of a build with this q, r and p."""
    found = [
        Need("max_size", size, f"mode {mode} has size {size}")
        for mode, size in enumerate(job.shape)
    ]
    for mode in plan.factored_modes(job):
        size, columns = job.shape[mode], job.basis_columns(mode)
        row = config.p * ceil_div(size, config.p)
        if job.schedule == "fast":
            reason = (
                f"the factor of mode {mode}, {size} by {columns}, takes {row * columns} elements"
            )
            found.append(Need("svd_words", row * columns, reason))
        else:
            row += config.p * ceil_div(plan.row_length(job.rank, mode), config.p)
            reason = f"mode {mode} unfolds to {size} rows of {row} elements"
            found += [Need("max_row", row, reason), Need("svd_words", row * size, reason)]
    largest = max(
        layout.tensor_beats(job, config),
        layout.core_beats(job, config),
        machine.scratch_beats(job, config),
        *(layout.factor_beats(job, mode, config) for mode in range(job.order)),
    )
    found.append(Need("span_bits", largest.bit_length(), f"a buffer takes {largest} beats"))
    return found


def unmet(job: Job, config: Config) -> list[Need]:
    """The needs that this build does not meet. The engine answers these with `capacity`."""
    return [need for need in needs(job, config) if need.value > getattr(config, need.parameter)]
