"""Jobs that run to their end."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import cycle, product

import numpy as np

from tucker_fpga.host.driver import memory
from tucker_fpga.host.driver.memory import Buffer
from tucker_fpga.host.prepare.quantise import starting_matrices
from tucker_fpga.models import engine, limits, reference
from tucker_fpga.models.job import TOLERANCE_BITS, Ints, Job
from tucker_fpga.models.judge import LEAST_GAIN
from tucker_fpga.rtl.config import MATRIX_BITS, MAX_ENERGY, MAX_ORDER, ONE
from tucker_fpga.tb.common.values import RANGES, between, pick, signed_values
from tucker_fpga.tb.system.dram import Timing
from tucker_fpga.tb.system.scenario import Scenario, Upset
from tucker_fpga.tb.system.stimulus import ORDERS, SCHEDULES, JobSequence, assemble

LOOSEST = 2**TOLERANCE_BITS - 1


class Smoke(JobSequence):
    def items(self) -> Iterator[Scenario]:
        for job in (
            Job((5, 3, 2), (2, 2, 1), "fast", 1, 0, 1),
            Job((3, 2), (2, 1), "paper", 1, 0, 1),
        ):
            yield self.scenario(job, self.tensor(job, "full"), timing=Timing())


class Random(JobSequence):
    def items(self) -> Iterator[Scenario]:
        for schedule in self.rng.permutation(SCHEDULES).tolist():
            yield self.scenario(self.job(10_000, schedule=schedule))


class Units(Random):
    def items(self) -> Iterator[Scenario]:
        yield from super().items()
        job = Job((4, 3, 2), (2, 2, 2), "fast", 1, 0, 1)
        yield (constant := self.scenario(job, np.full(job.shape, 1000)))  # its rows are refilled
        yield replace(constant, upset=Upset("abort", constant.cycles.total // 2))
        # A start from the data, its polish, and the sort.
        job = replace(job, svd_start=True, precise=True, principal=True, rank=(2, 2, 1))
        yield self.scenario(job, self.tensor(job, "offset"))


class Remainders(JobSequence):
    def items(self) -> Iterator[Scenario]:
        rng, q = self.rng, self.config.q
        for order, turn, stalled in product(ORDERS, range(4), (False, True)):
            sizes = q, q + 1 if order < 4 else 1, q - 1, 2
            shape = tuple(sizes[(mode + turn) % 4] for mode in range(order))
            rank = tuple(between(rng, 1, min(size, 2 if order > 3 else 3)) for size in shape)
            job = Job(shape, rank, SCHEDULES[(2 * turn + stalled) % 3], 1, 0, 1)
            timing = Timing(stalls=("light",) * 5, seed=turn) if stalled else Timing()
            yield self.scenario(job, self.tensor(job, "full"), timing=timing)


class Blocks(JobSequence):
    def items(self) -> Iterator[Scenario]:
        p, r = self.config.p, self.config.r
        sizes, ranks = (p, p + 1, p - 1, p + 2), (r, r + 1, r - 1, r + 2)
        for schedule, turn in product(SCHEDULES, range(4)):
            shape = tuple(sizes[(mode + turn) % 4] for mode in range(3))
            rank = tuple(min(ranks[(mode + turn) % 4], shape[mode]) for mode in range(3))
            job = Job(shape, rank, schedule, 1, 0, 1)
            if not limits.unmet(job, self.config):
                yield self.scenario(job, self.tensor(job, "full"), timing=Timing())


class LongModes(JobSequence):
    def items(self) -> Iterator[Scenario]:
        for mode in range(3):
            shape = tuple(self.config.max_size if at == mode else 2 for at in range(3))
            job = Job(shape, (2, 2, 2), "fast", 1, 0, 1, svd_start=True, principal=True)
            yield self.scenario(job, self.tensor(job, "extreme"), timing=Timing())


class LongJacobi(JobSequence):
    def items(self) -> Iterator[Scenario]:
        for schedule, mode in zip(("paper", "cold"), self.rng.permutation(2), strict=True):
            shape = tuple(self.config.max_size if at == mode else 2 for at in range(2))
            job = Job(shape, (2, 2), schedule, 1, 0, 1)
            while limits.unmet(job, self.config):  # the SVD memory may not hold so large a basis
                job = replace(job, shape=tuple(max(size - 1, 2) for size in job.shape))
            yield self.scenario(job, self.tensor(job, "full"), timing=Timing())


class Large(JobSequence):
    def items(self) -> Iterator[Scenario]:
        for shape, rank, schedule in (
            ((3, 18, 17), (1, 17, 17), "fast"),  # long rows, and high ranks
            ((2, 17, 16), (1, 17, 16), "paper"),
            ((67, 2), (2, 2), "paper"),  # many rows
            ((2, 2, 19, 18), (1, 1, 2, 18), "fast"),  # many blocks
        ):
            job = Job(shape, rank, schedule, 1, 0, 1)
            if not limits.unmet(job, self.config):
                yield self.scenario(job, self.tensor(job, "full"), timing=Timing())


class LongLoops(JobSequence):
    def items(self) -> Iterator[Scenario]:
        for schedule, sweeps, iterations in ("paper", 1, 17), ("fast", 9, 1), ("paper", 17, 1):
            job = Job((3, 2), (1, 1), schedule, sweeps, 0, iterations)
            yield self.scenario(job, self.tensor(job, "full"), timing=Timing())


class ManyIterations(JobSequence):
    def items(self) -> Iterator[Scenario]:
        job = Job((2, 1), (1, 1), "paper", 1, 0, between(self.rng, 257, 260))
        yield self.scenario(job, self.tensor(job, "full"), timing=Timing(), waits="events")
        yield self.scenario(replace(job, max_iterations=1))  # which must count from 0 again


class ManySweeps(JobSequence):
    def items(self) -> Iterator[Scenario]:
        for schedule, sweeps in ("paper", 255), ("fast", 129):
            job = Job((2, 2), (1, 1), schedule, sweeps, 0, 1)
            yield self.scenario(job, self.tensor(job, "full"), timing=Timing())


class HighAddresses(JobSequence):
    def items(self) -> Iterator[Scenario]:
        config, beat = self.config, self.config.beat_bytes
        line, top = 1 << min(32, config.addr_bits - 1), 1 << config.addr_bits
        for crossing, schedule in zip(range(5), cycle(SCHEDULES)):
            job = Job((config.q + 1, 3), (2, 2), schedule, 1, 0, 1)
            packed = memory.place(job, config).buffers
            base = between(self.rng, line // beat + 1000, top // beat - 1000) * beat
            buffers = [Buffer(base + each.address, each.size) for each in packed]
            buffers[crossing] = Buffer(line - beat, packed[crossing].size)
            yield self.scenario(job, placement=assemble(buffers))


class Scales(JobSequence):
    def items(self) -> Iterator[Scenario]:
        for kind in RANGES:
            job = self.job(3000, between(self.rng, 2, 4))
            yield self.scenario(job, self.tensor(job, kind))
        for schedule in SCHEDULES:
            # Each product of zeros is scaled up, until the last one's shift is at its limit.
            job = Job((1, 2) * (MAX_ORDER // 2), (1,) * MAX_ORDER, schedule, 1, 0, 1)
            yield self.scenario(job, self.tensor(job, "zero"))
        # The energies on both sides of the margin by which ‖X‖ is rounded up to a power of two.
        job = Job((2, 2), (1, 1), "fast", 1, 0, 1)
        for values in [[127, 0], [0, 0]], [[127, 1], [1, 0]], [[127, 1], [1, 1]]:
            yield self.scenario(job, np.array(values))


class Stopping(JobSequence):
    def items(self) -> Iterator[Scenario]:
        for schedule in SCHEDULES:
            job = Job((4, 3, 3), (2, 2, 1), schedule, 3, 0, 3)
            yield self.scenario(replace(job, sweeps=2), self.tensor(job, "full"))
            # A job of full rank gains nothing, so it stops at the end of its first iteration.
            whole = Job((2, 2), (2, 2), schedule, 255 if schedule == "cold" else 1, LOOSEST, 65535)
            yield self.scenario(whole, self.tensor(whole, "zero"), waits="events")
            if schedule != "fast":
                job = replace(job, sweeps=between(self.rng, 1, 3))
                yield from self._threshold(job, "full", lambda updates: updates % 3 > 0)
        # Jacobi needs a quiet update of every mode, however many there are.
        job = Job((2,) * MAX_ORDER, (1,) * MAX_ORDER, "paper", 1, LOOSEST, 3)
        yield self.scenario(job, self.tensor(job, "offset"))
        # Each iteration of the fast schedule has its own allowance, and later steps count more.
        job = Job((4, 4), (1, 1), "fast", 1, 0, 5)
        for iterations in 1, 2, 4:
            yield from self._threshold(job, "full", (2 * iterations).__eq__)
        yield from self._threshold(replace(job, sweeps=2), "full", (8).__eq__)
        # A job that was made precise counts as one iteration further on.
        job = Job((6, 6), (2, 2), "fast", 1, 0, 3, precise=True)
        yield from self._threshold(job, "offset", (4).__eq__)
        # However tight the tolerance, a gain up to LEAST_GAIN is quiet, and twice that is not.
        job = Job((3, 3), (2, 2), "fast", 1, 1, 6, wide=True)
        for least in LEAST_GAIN // 2, LEAST_GAIN:
            while True:
                data = np.diag([ONE, 1500, between(self.rng, 900, 1200)]), self.starts(job)
                outcome = engine.run(job, self.config, *data)[0]
                if any(least < gain <= 2 * least for gain in outcome.gain):
                    break
            yield self.scenario(job, data=data, timing=Timing())

    def _threshold(self, job: Job, kind: str, wanted: Callable[[int], bool]) -> Iterator[Scenario]:
        """Two tolerances that differ by 1. Only the higher ends the job after `wanted` updates."""
        while True:
            data = (tensor := self.tensor(job, kind)), self._starts_near(job, tensor)
            low, high = 1, LOOSEST >> between(self.rng, 0, 12)
            loose = self._work(replace(job, tolerance=high), data)
            if wanted(loose[0]) and self._work(replace(job, tolerance=low), data) != loose:
                break
        while high - low > 1:
            middle = (low + high) // 2
            same = self._work(replace(job, tolerance=middle), data) == loose
            low, high = (low, middle) if same else (middle, high)
        for tolerance in low, high:
            yield self.scenario(replace(job, tolerance=tolerance), data=data, timing=Timing())

    def _starts_near(self, job: Job, tensor: Ints) -> list[Ints]:
        """At any distance from the HOSVD. From a random start, hardly any job stops early."""
        rng, distance = self.rng, 0.1 ** self.rng.uniform(-1, 1.5)
        factors = reference.st_hosvd(tensor, job.rank)[1]
        moved = [factor + distance * rng.normal(size=factor.shape) for factor in factors]
        return starting_matrices(job, between(rng, 0, 999), moved)

    def _work(self, job: Job, data: tuple[Ints, list[Ints]]) -> tuple[int, int, bool]:
        outcome, trace = engine.run(job, self.config, *data)
        updates = sum(work.kind in ("step", "jacobi") for work in trace)
        return updates, outcome.sweeps, outcome.converged


class Saturation(JobSequence):
    def items(self) -> Iterator[Scenario]:
        for schedule, mode in product(SCHEDULES, (0, 2)):
            job = Job((5, 4, 3), (2, 2, 2), schedule, 1, 0, 2 if mode else 1)
            while True:
                data = tensor, starts = self.tensor(job, "extreme"), self.starts(job)
                kind = pick(self.rng, ("full", "extreme"))
                starts[mode] = signed_values(self.rng, starts[mode].shape, MATRIX_BITS, kind)
                if engine.run(job, self.config, tensor, starts)[0].saturated:
                    break
            yield self.scenario(job, data=data)
        yield from self._energies()
        yield self.scenario(job, tensor)
        # Only the SVD clips: the TTMs multiply U's large row by zeros, but it is rotated.
        job = Job((2, 3), (2, 2), "paper", 1, 0, 1)
        starts = [ONE * np.eye(size, dtype=np.int64) for size in job.shape]
        starts[1][2] = 2 * ONE - 1
        yield self.scenario(job, data=(np.array([[900, 500, 0], [100, 700, 0]]), starts))
        # Only a TTM clips: the first product, by a factor of twice unit length.
        job = Job((2, 2), (1, 1), "fast", 1, 0, 1)
        starts = [np.array([[ONE], [0]]), np.full((2, 1), 2 * ONE - 1)]
        yield self.scenario(job, data=(np.array([[22000, 22000], [0, 0]]), starts))
        # A long basis lifts the kept energy into its top bit, and no update adds to it.
        job = Job((2, 2), (2, 2), "paper", 1, LOOSEST, 2)
        starts = [length * np.eye(2, dtype=np.int64) for length in (ONE * 5 // 4, ONE)]
        yield self.scenario(job, data=(np.diag([31000, 100]), starts))
        yield self.scenario(replace(job, schedule="fast"), np.diag([31000, 100]))

    def _energies(self) -> Iterator[Scenario]:
        """Long factors make the core's energy saturate, and a short one hides all of the gain."""
        job = Job((6, 6, 4), (3, 3, 2), "fast", 2, 0, 1)
        while True:
            tensor, starts = self.tensor(job, "extreme"), self.starts(job)
            starts = [signed_values(self.rng, at.shape, MATRIX_BITS, "extreme") for at in starts]
            data = tensor, [starts[0] >> 12, *starts[1:]]
            if engine.run(job, self.config, *data)[0].gain == [MAX_ENERGY]:
                break
        yield self.scenario(job, data=data)
        yield self.scenario(replace(job, max_iterations=0, precise=True), data=(tensor, starts))


class CycleCounts(JobSequence):
    """Nothing here is random, so every seed counts the same cycles."""

    schedule: str
    options, shift = False, 0

    def items(self) -> Iterator[Scenario]:
        job = Job((12, 10, 7), (5, 4, 3), self.schedule, 2, 0, 2)
        if self.options:
            job = replace(job, max_iterations=1, svd_start=True, precise=True, principal=True)
        tensor = np.arange(np.prod(job.shape)).reshape(job.shape) ** 3 % 65521 - 32768
        tensor >>= self.shift
        data, timing = (tensor, starting_matrices(job)), Timing(read_latency=30, write_latency=30)
        item = Scenario(job, memory.place(job, self.config), data, timing=timing, waits="done")
        yield item
        self.run.cycle_counts |= {"total": item.cycles.total} | item.cycles.by_unit


class FastCycles(CycleCounts):
    schedule = "fast"


class StartCycles(FastCycles):
    options = True


class ScaledCycles(FastCycles):
    shift = 3  # ‖X‖ then has just the bits that the first TTM allowed for


class PaperCycles(CycleCounts):
    schedule = "paper"


class ColdCycles(CycleCounts):
    schedule = "cold"


class Counters(JobSequence):
    def items(self) -> Iterator[Scenario]:
        job = replace(self.job(4000), max_iterations=1)
        yield (quick := self.scenario(job, timing=Timing()))
        yield replace(quick, timing=Timing(read_latency=20, write_latency=20), slower_than=quick)
