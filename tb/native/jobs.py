"""What the tests in the native harness share: random jobs and DRAMs, and the model's judgement."""

from dataclasses import replace
from functools import cached_property

from tucker_fpga.dv.bench.harness import HarnessTest
from tucker_fpga.host.backends import native
from tucker_fpga.host.backends.dram import AnyDram, Dram
from tucker_fpga.host.backends.run import named_parts
from tucker_fpga.host.backends.simulation import Request
from tucker_fpga.models import engine, layout, limits
from tucker_fpga.models.defaults import make_job
from tucker_fpga.models.job import Job, Outcome
from tucker_fpga.models.program import Trace
from tucker_fpga.rtl.config import MAX_ORDER
from tucker_fpga.tb.common.values import between, pick
from tucker_fpga.tb.system.scenario import rough_cycles
from tucker_fpga.tb.system.stimulus import JobSequence, sized

_BEATS = 4096  # of the tensor, at most: four rows of each bank
_CYCLES = 300_000  # on the default DRAM, at most, with one iteration


class NativeTest(HarnessTest):
    @cached_property
    def draws(self) -> JobSequence:
        return JobSequence.detached(self.config, self.rng)

    def dram(self) -> AnyDram:
        rng = self.rng
        latency, duty = pick(rng, (1, 32, between(rng, 2, 200))), pick(rng, (1.0, 0.7, 0.3))
        return Dram(latency, duty, pick(rng, (False, True)), between(rng, 1, 1 << 30))

    def request(self, job: Job, kind: str | None = None) -> Request:
        draws = self.draws
        return Request(job, self.config, draws.tensor(job, kind), draws.starts(job), self.dram())

    def check(self, job: Job, kind: str | None = None) -> tuple[Outcome, Trace]:
        return self.judge(self.request(job, kind))

    def judge(self, request: Request) -> tuple[Outcome, Trace]:
        """Run a job on an engine of its own, and give what the model made of it."""
        job = request.job
        print(job, request.dram)
        outcome, cycles, _ = native.simulate_compiled(self.harness, request)
        self.result.cycles += cycles.total
        modelled, trace = engine.run(job, self.config, request.tensor, request.starts)
        self.compare_outcomes(str(job), modelled, outcome)
        return modelled, trace

    def compare_outcomes(self, what: str, expected: Outcome, actual: Outcome) -> None:
        found = named_parts(actual)
        for name, part in named_parts(expected).items():
            self.compare(f"{what}: {name}", part, found[name])


def large_job(draws: JobSequence, schedule: str) -> Job:
    """Large enough to meet row misses, bank conflicts and refreshes.

    It has random options, and the schedule's usual sweeps and tolerance.
    """
    config, rng = draws.config, draws.rng
    kind = draws.least(between(rng, 2, MAX_ORDER), schedule)
    usual = make_job(kind.shape, kind.rank, schedule)
    kind = replace(kind, sweeps=usual.sweeps, tolerance=usual.tolerance)
    shape = [between(rng, 2, config.max_size) for _ in kind.shape]
    rank = [between(rng, 1, 2 * config.r) for _ in shape]
    while True:
        job = sized(kind, shape, list(map(min, rank, shape)))
        small = layout.tensor_beats(job, config) <= _BEATS and not limits.unmet(job, config)
        if small and rough_cycles(job, config) <= _CYCLES:
            return replace(job, max_iterations=kind.max_iterations * between(rng, 1, 3))
        mode = between(rng, 0, len(shape) - 1)
        shape[mode] = max(1, shape[mode] * 3 // 4)
