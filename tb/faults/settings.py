"""Settings on both sides of every rule. A job that passes the check is aborted at its first read.

The scoreboard predicts each code from the register writes. Where a sequence names one too, that
shows that the case is the one it meant.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations

from tucker_fpga.host.driver import memory
from tucker_fpga.host.driver.memory import Placement
from tucker_fpga.models import layout, limits, machine
from tucker_fpga.models.job import Job
from tucker_fpga.rtl.config import MAX_ORDER, InputError, log2
from tucker_fpga.rtl.regmap import REGISTER_BITS
from tucker_fpga.tb.common.values import between, of_length, pick
from tucker_fpga.tb.faults.boundaries import boundaries
from tucker_fpga.tb.system import extremes
from tucker_fpga.tb.system.plan import SWITCHES
from tucker_fpga.tb.system.scenario import Scenario, Upset
from tucker_fpga.tb.system.stimulus import ORDERS, SCHEDULES, JobSequence, sized, switched

ACCEPTED = "aborted"
_WORD = (1 << REGISTER_BITS) - 1
_BUFFERS = ("TENSOR", "CORE", "SCRATCH", *(f"MODE{mode}_FACTOR" for mode in range(MAX_ORDER)))


def _at(buffer: int, address: int) -> dict[str, int]:
    name = _BUFFERS[buffer]
    return {f"{name}_ADDR_LO": address & _WORD, f"{name}_ADDR_HI": address >> REGISTER_BITS & _WORD}


class _Settings(JobSequence):
    def small(self, order: int) -> tuple[Job, Placement]:
        """A job whose buffers all differ in size, and lie far apart in the middle of memory."""
        shape = tuple(between(self.rng, 2, self.config.q + 1) for _ in range(order))
        rank = tuple(between(self.rng, 1, 2) for _ in shape)
        job = replace(self.least(order, pick(self.rng, SCHEDULES)), whole=(), max_iterations=1)
        job = sized(job, shape, rank)
        if limits.unmet(job, self.config):
            return self.small(order)
        gap = max(layout.tensor_beats(job, self.config), machine.scratch_beats(job, self.config))
        base = 1 << self.config.addr_bits - 2
        return job, memory.place(job, self.config, base, gap=gap + self.config.max_size)

    def attempt(self, meant: str, job: Job, where: Placement, **overrides: int) -> Scenario:
        return Scenario(job, where, overrides=overrides, upset=Upset("abort"), meant=meant)

    def too_big(self, job: Job) -> Scenario:
        return self.attempt("capacity", job, self.small(job.order)[1])

    def finish(self) -> Scenario:
        return self.scenario(self.job(2000, 2))


class BadValues(_Settings):
    def items(self) -> Iterator[Scenario]:
        job, placement = self.small(MAX_ORDER)
        for order in 0, 1, MAX_ORDER + 1, *((1 << bit) + 2 for bit in range(3, 8)), 255:
            yield self.attempt("order", job, placement, ORDER=order)
        yield self.attempt(ACCEPTED, job, placement)
        for mode, size in enumerate(job.shape):
            high = 1 << between(self.rng, log2(self.config.max_size) + 1, REGISTER_BITS - 1)
            for meant, name, value in (
                ("size", "SIZE", 0),
                ("capacity", "SIZE", high + size),  # its low bits alone would be legal
                ("rank", "RANK", 0),
                ("rank", "RANK", size + 1),
                ("rank", "RANK", high + 1),
            ):
                yield self.attempt(meant, job, placement, **{f"MODE{mode}_{name}": value})
        job, placement = self.small(2)
        for name, value in ("SCHEDULE", 3), ("SWEEPS", 0):
            yield self.attempt("setting", job, placement, **{name: value})
        for name, value in ("SWEEPS", 128), ("MAX_ITERATIONS", 1 << 15), ("MODE2_SIZE", 0):
            yield self.attempt(ACCEPTED, job, placement, **{name: value})
        yield self.attempt("capacity", job, placement, MODE1_SIZE=_WORD, MODE1_RANK=_WORD)
        for meant, beats in (
            ("scratch", 0),
            ("scratch", machine.scratch_beats(job, self.config) - 1),
        ):
            yield self.attempt(meant, job, placement, SCRATCH_BEATS=beats)
        yield self.finish()


class BadOptions(_Settings):
    def items(self) -> Iterator[Scenario]:
        job, _ = self.small(2)
        for chosen in "none", *SWITCHES:
            idle = switched(replace(job, max_iterations=0), [chosen])
            meant = ACCEPTED if chosen in ("svd_start", "precise") else "setting"
            yield self.attempt(meant, idle, self.placement(idle))
        for order in 2, MAX_ORDER:
            job, placement = self.small(order)
            every = replace(job, rank=job.shape, whole=tuple(range(order)))
            yield self.attempt("setting", every, placement)
        for mode in range(MAX_ORDER):
            job, placement = self.small(max(mode + 1, 2))
            # The bits of the modes beyond the order are ignored.
            job = sized(replace(job, whole=(mode,)), job.shape, job.rank)
            placement, marked = self.placement(job), (mode, *range(job.order, MAX_ORDER))
            job, short = replace(job, whole=marked), {f"MODE{mode}_RANK": job.shape[mode] - 1}
            yield self.attempt("rank", job, placement, **short)
            # A whole mode has no factor, so no address is wrong for it.
            for address in placement.core.address + 1, (1 << 64) - 1:
                yield self.attempt(ACCEPTED, job, placement, **_at(3 + mode, address))
        yield self.finish()


class BadAddresses(_Settings):
    def items(self) -> Iterator[Scenario]:
        rng, bits, beat = self.rng, self.config.addr_bits, self.config.beat_bytes
        job, placement = self.small(MAX_ORDER)
        for at, buffer in enumerate(placement.buffers):
            for meant, address in (
                ("alignment", buffer.address + (1 << at % log2(beat))),
                (ACCEPTED, (1 << bits) - buffer.size),
                ("range", (1 << bits) - buffer.size + beat),
                ("range", buffer.address + (1 << pick(rng, (bits, 63, between(rng, bits, 63))))),
            ):
                yield self.attempt(meant, job, placement, **_at(at, address))
        job, placement = self.small(2)
        yield self.attempt("range", job, placement, **_at(0, (1 << 64) - beat))
        yield self.attempt("range", job, placement, **_at(1, 1 << bits))
        for beats in _WORD, _WORD - (1 << self.config.beat_addr_bits - 1):
            yield self.attempt("any", job, placement, SCRATCH_BEATS=beats % (_WORD + 1))
        yield self.attempt(ACCEPTED, job, placement, **_at(5, placement.core.address + 1))
        yield self.finish()


class Overlaps(_Settings):
    def items(self) -> Iterator[Scenario]:
        beat = self.config.beat_bytes
        for pair in combinations(range(len(_BUFFERS)), 2):
            lower, upper = pair if sum(pair) % 2 else pair[::-1]
            job, placement = self.small(max(pair[1] - 2, 2))
            end = placement.buffers[lower].end
            yield self.attempt("overlap", job, placement, **_at(upper, end - beat))
            if pair[1] - pair[0] <= 2:
                yield self.attempt(ACCEPTED, job, placement, **_at(upper, end))
        job, placement = self.small(2)
        yield self.attempt("overlap", job, placement, **_at(1, placement.tensor.address))
        # The scratch counts at the size that was declared, and here holds the factors.
        beats = (placement.factors[-1].end - placement.scratch.address) // beat + 1
        yield self.attempt("overlap", job, placement, SCRATCH_BEATS=beats)
        yield self.finish()


class Capacity(_Settings):
    def items(self) -> Iterator[Scenario]:
        for schedule in "fast", pick(self.rng, ("paper", "cold")):
            least = partial(self.least, schedule=schedule)
            for pairs in boundaries(self.rng, self.config, least).values():
                for fits, breaks in dict.fromkeys((*pairs[:2], pick(self.rng, pairs))):
                    yield self.too_big(breaks)
                    yield from self._fitting(fits)
        yield from self._core()
        yield self.finish()

    def _core(self) -> Iterator[Scenario]:
        """The core is the largest buffer only if a job has no option but whole modes."""
        config = self.config
        bits = config.span_bits - 7  # with 64 of these, and two beats in a fibre, it is too large
        sides = 1 << bits // 2, 1 << bits - bits // 2
        if max(*sides, 64) <= config.max_size:
            shapes = ((config.q, *sides, last, 1) for last in (63, 64))
            fits, breaks = (Job(at, at, "fast", 1, 0, 1, whole=(0, 1, 2, 3)) for at in shapes)
            yield self.too_big(breaks)
            yield from self._fitting(fits)

    def _fitting(self, job: Job) -> Iterator[Scenario]:
        try:
            placement = self.placement(job)
        except InputError:
            return  # each buffer is within the limit, but the address space does not hold them all
        yield self.attempt(ACCEPTED, job, placement)


class Overflows(_Settings):
    def items(self) -> Iterator[Scenario]:
        """Products that are 0 or small once their high bits are lost."""
        rng, bits = self.rng, log2(self.config.max_size)
        for order in (*ORDERS[1:], MAX_ORDER, MAX_ORDER) * 3:
            shape = tuple(1 << pick(rng, (bits, bits, between(rng, 0, bits))) for _ in range(order))
            rank = tuple(pick(rng, (1, 1, size)) for size in shape)
            job = sized(self.least(order, pick(rng, SCHEDULES)), shape, rank)
            if limits.unmet(job, self.config):
                yield self.too_big(job)
        # Each copy of the tensor fits, but their stack does not.
        for tenths, ones in (3, (1,)), (4, (1,)), (6, (1, 1)):
            side = round((tenths / 10 * 2**self.config.span_bits) ** (1 / 3))
            shape, sorts = (1, side, side, side, *ones), len(ones) == 1
            job = Job(shape, shape, "fast", 1, 0, 0, False, True, sorts, whole=(1, 2, 3))
            yield self.too_big(job)
        # A step's W fits, but not with Z below it.
        side = self.config.max_rank
        count = (self.config.wide_per_beat << self.config.span_bits) // side**2 - 1
        if count % 3 == 0 and 0 < count // 3 <= side:
            shape = side, side, count // 3, 3
            yield self.too_big(Job(shape, shape, "fast", 1, 0, 1, precise=True, whole=(1, 2, 3)))
        yield from self._upper_bits()
        most = (self.config.max_size,) * MAX_ORDER
        for rank in most, (1,) * MAX_ORDER:
            yield self.too_big(Job(most, rank, "fast", 1, 0, 1))
        yield self.finish()

    def _upper_bits(self) -> Iterator[Scenario]:
        """Of the plan's products, and of the sums in the stack. No scratch is given."""
        config, most = self.config, self.config.max_size
        jobs = [
            Job(shape, shape, "fast", 1, 0, 1, whole=(0, 1, 3, 4, 5))
            for last in (most // 2 + 1, most // 2 - 1, most // 8 - 1)
            for shape in [(most, most - 1, most, most - 1, most - 1, last)]
        ]
        for bits in range(config.span_bits - 5, config.span_bits):
            jobs.append(extremes.sorting((1, *extremes.spread(1 << bits, config)), 0))
        # Its W takes nearly a whole buffer, and the small matrices beside it take the rest.
        fibres = extremes.spread((1 << config.span_bits) * config.wide_per_beat // most, config)
        shape = (most, fibres[0] - 1, *fibres[1:])
        jobs.append(Job(shape, shape, "fast", 1, 0, 0, True, whole=(1, 2, 3)))
        for job in jobs:
            yield self.attempt("any", job, self.small(job.order)[1], SCRATCH_BEATS=0)


class SeveralFaults(_Settings):
    def items(self) -> Iterator[Scenario]:
        rng, config = self.rng, self.config
        job, placement = self.small(2)
        # Each fault is added to all those of a higher code, and must win.
        overrides: dict[str, int] = {}
        for meant, fault in (
            ("overlap", _at(3, placement.tensor.address)),
            ("range", _at(4, 1 << config.addr_bits)),
            ("scratch", {"SCRATCH_BEATS": 0}),
            ("alignment", _at(1, placement.core.address + 2)),
            ("capacity", {"MODE0_SIZE": config.max_size + 1}),
            ("rank", {"MODE0_RANK": 0}),
            ("size", {"MODE1_SIZE": 0}),
            ("setting", {"SWEEPS": 0}),
            ("order", {"ORDER": 7}),
        ):
            overrides |= fault
            yield self.attempt(meant, job, placement, **overrides)
        # Any large job, with a scratch that is too small, so that it must say what it needs.
        for _ in range(16):
            job, placement = self.small(pick(rng, ORDERS))
            longest = min(log2(config.max_size), (config.span_bits + 8) // job.order + 1)
            shape = tuple(of_length(rng, between(rng, 1, longest)) for _ in job.shape)
            rank = tuple(min(of_length(rng, between(rng, 1, longest)), size) for size in shape)
            job = sized(self.least(job.order, job.schedule), shape, rank)
            yield self.attempt("any", job, placement, SCRATCH_BEATS=0)
        yield self.finish()
