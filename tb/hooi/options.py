"""Jobs that take the sequencer through every line of its program, and each way out of a line."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from math import isqrt

import numpy as np

from tucker_fpga.models import limits
from tucker_fpga.models.job import TOLERANCE_BITS, Ints, Job
from tucker_fpga.models.judge import ENDURANCE
from tucker_fpga.rtl.config import MAX_ORDER, ONE, SPARE_COLUMNS
from tucker_fpga.rtl.regmap import REGISTER_BITS
from tucker_fpga.tb.common.values import pick, random_bits
from tucker_fpga.tb.system.dram import Timing
from tucker_fpga.tb.system.plan import SWITCHES
from tucker_fpga.tb.system.scenario import Scenario, rough_cycles
from tucker_fpga.tb.system.stimulus import SCHEDULES, JobSequence, sized, straddling, switched

_MOST_CYCLES = 100_000  # of a job; a build with larger memories leaves their edges to the others


class _Directed(JobSequence):
    def case(self, job: Job, data: str | Ints, timing: Timing | None = None) -> Iterator[Scenario]:
        """The job on a tensor or on data of a kind, unless it does not suit the build."""
        if not limits.unmet(job, self.config) and rough_cycles(job, self.config) <= _MOST_CYCLES:
            job = replace(job, seed=random_bits(self.rng, REGISTER_BITS))
            tensor = self.tensor(job, data) if isinstance(data, str) else data
            yield self.scenario(job, tensor, timing=timing or Timing())


class Options(_Directed):
    def items(self) -> Iterator[Scenario]:
        for schedule in SCHEDULES:
            job = Job((4, 3), (2, 1), schedule, 1, 0, 1)
            for chosen in SWITCHES:
                alone = switched(job, [chosen])
                yield from self.case(alone, "offset" if chosen == "precise" else "full")
            yield from self.case(replace(job, precise=True, max_iterations=0), "offset")
        yield replace(self.scenario(job), overrides={"ORDER": 1}, meant="order")
        yield replace(self.scenario(job), overrides={"CORE_ADDR_LO": 1}, meant="alignment")


class Starts(_Directed):
    def items(self) -> Iterator[Scenario]:
        config = self.config
        job = Job((5, 4, 3), (2, 2, 1), "fast", 1, 0, 0, True, True, True)
        # Full-scale data suits the bound of the first Gram matrix, and small data does not.
        for kind in "extreme", "small", "offset":
            yield from self.case(job, kind)
        yield from self.case(replace(job, max_iterations=2), "full")
        for schedule, wide in product(SCHEDULES, (False, True)):
            # A mode that is longer than its unfolding's rows takes no Gram matrix.
            long = Job((2, 11), (1, 2), schedule, 1, 0, 1, True, True, wide=wide)
            yield from self.case(long, pick(self.rng, ("offset", "full")) if wide else "offset")
        # The spare columns are a quarter of a high rank.
        rank = 4 * SPARE_COLUMNS + 4
        yield from self.case(
            Job((2, rank + 10), (2, rank), "fast", 1, 0, 0, True, whole=(0,)), "full"
        )
        # The factor alone fills the SVD memory.
        rank = config.svd_words // config.max_size
        if rank < config.max_size:
            shape = (config.max_size, 3)
            for iterations in 0, 1:
                job = Job(shape, (rank, 3), "fast", 1, 0, iterations, True, whole=(1,))
                yield from self.case(job, "full")


class Modes(_Directed):
    def items(self) -> Iterator[Scenario]:
        for schedule, whole in zip(
            SCHEDULES * 2, ((0,), (1,), (2,), (1, 2), (0, 2), (0, 1)), strict=True
        ):
            job = Job((5, 4, 3), (2, 2, 2), schedule, 1, 0, 2, principal=True, whole=whole)
            yield from self.case(sized(job, job.shape, job.rank), "full")
        job = Job((2,) * 6, (2, 2, 2, 2, 1, 1), "fast", 1, 0, 1, True, whole=(0, 1, 2, 3))
        yield from self.case(job, "full")
        job = Job((3, 3, 3), (3, 3, 3), "fast", 2, 0, 1, principal=True)
        # Modes of full rank wait for the sort, but for the lowest. The last rank is not measured.
        for rank in (3, 3, 3), (2, 3, 2), (1, 2, 3):
            yield from self.case(replace(job, rank=rank), "full")
        yield from self.case(replace(job, rank=(1, 1, 2)), "full")


class LongSlices(_Directed):
    def items(self) -> Iterator[Scenario]:
        side = isqrt(self.config.max_row) + 1
        for mode in 0, 2:
            shape = tuple(3 if at == mode else side for at in range(3))
            whole = tuple(at for at in range(3) if at != mode)
            job = Job(shape, shape, "fast", 1, 0, 0, bool(mode), True, True, whole=whole)
            yield from self.case(sized(job, shape, (2, 2, 2)), "offset" if mode else "full")


class Shortcuts(_Directed):
    def items(self) -> Iterator[Scenario]:
        rng, loose = self.rng, 1 << TOLERANCE_BITS - 3
        job = Job((4, 5, 6), (2, 2, 2), "fast", 3, loose, 2, True, True, True)
        noise = rng.integers(-2000, 2000, job.shape)
        gapped = noise.copy()
        gapped[[0, 1], [0, 1], [0, 1]] = 25_000
        slow = Timing(read_latency=200, write_latency=200)
        yield from self.case(job, gapped)  # every mode is settled
        yield from self.case(replace(job, rank=(4, 2, 2)), noise, slow)  # all but the highest
        yield from self.case(replace(job, tolerance=1), noise, Timing.random(rng))  # none
        job = Job((3, 3), (1, 1), "fast", 2, loose, 1, True)
        yield from self.case(job, np.diag([30_000, 25_000, 3_000]))  # one step is enough
        # So late, rounding is no longer taken for a gain.
        yield from self.case(Job((2, 2), (1, 2), "fast", 1, 0, ENDURANCE, whole=(1,)), "full")
        # A Jacobi that outlasts the products beside it, and may sweep its last rows again.
        job = Job((9, 10, 3), (8, 8, 3), "fast", 1, 0, 1, True, True, True)
        for _ in range(3):
            yield from self.case(job, "full")
        yield from self.case(Job((2, 70), (2, 2), "fast", 1, 0, 1, True, whole=(0,)), "full")
        yield from self.case(Job((45, 3), (1, 2), "fast", 1, 0, 1, True), "full")  # a long mode
        # The next turn's basis would not fit in the core's place.
        yield from self.case(Job((1, 9), (1, 9), "fast", 1, 0, 1, principal=True), "full")
        # Each mode's start keeps any energy, loses any share of it, and has a gap or none.
        job = Job((2,) * MAX_ORDER, (1,) * MAX_ORDER, "fast", 1, loose, 1, True, True, wide=True)
        for kind in "full", "offset", "full":
            yield from self.case(job, kind)
        for length in (0.99, 0.5, 0.99, *rng.uniform(0.5, 1, 12)):
            values = rng.normal(size=(7, 7))
            values *= length * 2 * ONE / np.linalg.norm(values)
            yield from self.case(replace(job, shape=(7, 7), rank=(1, 6)), values.astype(np.int64))


class Mirrors(_Directed):
    def items(self) -> Iterator[Scenario]:
        config = self.config
        side = min(isqrt(config.scratchpad_beats), config.max_size)
        height = config.scratchpad_beats // side
        job = Job((2, side, height // 2), (1, 1, 1), "fast", 1, 0, 1, True)
        for shape in job.shape, (2, side, height - 1), (2, side, height):
            yield from self.case(replace(job, shape=shape), "full", Timing.random(self.rng))
        # Its second product reaches the mirror.
        shape = (2, side // 2, height * 3 // 4, 2)
        job = Job(shape, (1, *shape[1:3], 1), "fast", 1, 0, 2, True, whole=(1, 2))
        yield from self.case(job, "full")


class Spills(_Directed):
    def items(self) -> Iterator[Scenario]:
        plain = straddling(self.config)
        yield from self.case(plain, "full")
        for schedule in SCHEDULES:
            job = replace(plain, schedule=schedule, max_iterations=1, precise=False)
            if schedule == "fast":
                job = replace(job, svd_start=True, precise=True, principal=True)
            yield from self.case(job, "full", Timing.random(self.rng))
