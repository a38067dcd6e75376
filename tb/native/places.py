"""Jobs of any size, and places for their buffers that are just right or just wrong."""

from contextlib import suppress
from dataclasses import replace

from tucker_fpga.host.driver.memory import Buffer, Placement, place
from tucker_fpga.models import limits, machine
from tucker_fpga.models.job import Job
from tucker_fpga.rtl.config import InputError, log2
from tucker_fpga.tb.common.values import between, of_length, pick
from tucker_fpga.tb.system.stimulus import ORDERS, SCHEDULES, JobSequence, assemble, sized


def any_large_job(draws: JobSequence) -> Job:
    """Its sizes have any number of bits, and are often the least or the most. It need not fit."""
    config, rng = draws.config, draws.rng
    kind = draws.least(pick(rng, (2, 2, 3, *ORDERS)), pick(rng, SCHEDULES))

    def up_to(most: int) -> int:
        anything = of_length(rng, between(rng, 1, log2(most) + 1))
        return min(pick(rng, (1, most, max(most - 1, 1), *[anything] * 3)), most)

    shape = [up_to(config.max_size) for _ in kind.shape]
    if rng.random() < 0.3:  # so that one mode alone decides
        kind = replace(kind, whole=tuple(rng.permutation(kind.order)[1:].tolist()))
    return sized(kind, shape, list(map(up_to, shape)))


def misplaced(draws: JobSequence, job: Job) -> Placement:
    """One buffer is wrong by a beat: too short, past the top, or on another.

    The buffers of a job that is too large for the build, or for its addresses, are all at 0.
    """
    if not limits.unmet(job, draws.config):
        with suppress(InputError):
            return assemble(_spoilt(draws, job, list(draws.placement(job).buffers)))
    return assemble([Buffer(0, 0)] * (3 + job.order))


def _spoilt(draws: JobSequence, job: Job, buffers: list[Buffer]) -> list[Buffer]:
    config, rng, beat = draws.config, draws.rng, draws.config.beat_bytes
    if (scratch := machine.scratch_beats(job, config)) and rng.random() < 0.2:
        buffers[2] = Buffer(buffers[2].address, (scratch - 1) * beat)
        return buffers
    moved, other = rng.permutation([at for at, each in enumerate(buffers) if each.size])[:2]
    size, top = buffers[moved].size, 1 << config.addr_bits
    ends = buffers[other].end - beat + size, buffers[other].address + beat, top + beat
    buffers[moved] = Buffer(max(pick(rng, ends) - size, 0), size)
    return buffers


def across_lines(draws: JobSequence, job: Job, share: float) -> Placement:
    """Each buffer has that share of it below a line of its own, where an address carries.

    The lines are the sixteenths of the address space, which on `paper` are 4 GiB apart. So the
    buffers also overlap in all but the top four bits of their addresses.
    """
    config, beat = draws.config, draws.config.beat_bytes
    lines = (draws.rng.permutation(15) + 1 << config.addr_bits - 4).tolist()
    sizes = [buffer.size for buffer in place(job, config).buffers]
    below = [round(share * size / beat) * beat for size in sizes]
    return assemble([Buffer(lines[at] - below[at], size) for at, size in enumerate(sizes)])
