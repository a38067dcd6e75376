"""Whole jobs on the Verilated engine under the C++ harness, against the bit-exact model."""

from dataclasses import replace
from pathlib import Path

from tucker_fpga.dv.hdl.design import Design
from tucker_fpga.host.backends import libraries, native
from tucker_fpga.host.backends.dram import DEFAULT_DRAM, Dram
from tucker_fpga.host.backends.port import finish
from tucker_fpga.models.job import Job, Outcome
from tucker_fpga.models.program import Trace
from tucker_fpga.rtl.config import Config
from tucker_fpga.tb.native.checked import CheckedEngine
from tucker_fpga.tb.native.faults import FaultTest
from tucker_fpga.tb.native.jobs import NativeTest, large_job
from tucker_fpga.tb.system import choices, extremes
from tucker_fpga.tb.system.stimulus import SCHEDULES, straddling

TOP = "top"
JOB_CYCLES = 200_000


def _compile(design: Design, _config: Config) -> Path:
    return libraries.engine(design)


HARNESS = _compile


class _Jobs(NativeTest):
    def check(self, job: Job, kind: str | None = None) -> tuple[Outcome, Trace]:
        modelled, trace = super().check(job, kind)
        self.cover("native.schedule", SCHEDULES, job.schedule)
        made = choices.of(job, self.config, modelled, trace)
        for option in made["option"]:
            self.cover("native.option", choices.BINS["option"], option)
        wide = max(job.shape) > self.config.p
        self.cover("native.mode_exceeds_lanes", ("no", "yes"), "yes" if wide else "no")
        return modelled, trace


class Random(_Jobs):
    """Short jobs with corner sizes and any options, under each schedule, on random DRAM timing."""

    def run(self) -> None:
        for schedule in SCHEDULES * 2:
            self.check(self.draws.job(JOB_CYCLES, schedule=schedule))


class Large(_Jobs):
    """Under each schedule, a job of up to 4,096 beats."""

    def run(self) -> None:
        for schedule in SCHEDULES:
            self.check(large_job(self.draws, schedule))


class Options(_Jobs):
    """All the options at once, on data that widens and on data that does not."""

    def run(self) -> None:
        q, r = self.config.q, self.config.r
        job = Job((q + 1, r + 2, 3), (3, r + 1, 3), "fast", 1, 0, 1, True, True, True)
        self.check(job, "full")
        job = Job((q + 1, 5, 3), (2, 2, 3), "fast", 1, 0, 1, True, True, True, whole=(2,))
        self.check(job, "offset")
        self.check(replace(job, wide=True, max_iterations=0), "low_rank")


class Spill(_Jobs):
    """A product that straddles the end of the scratchpad."""

    def run(self) -> None:
        self.check(straddling(self.config), "full")


class Extremes(NativeTest):
    """Each loop of a TTM, each read, the on-chip rows and a rank, up to the top of its count."""

    def dram(self) -> Dram:
        return DEFAULT_DRAM

    def run(self) -> None:
        config, families = self.config, (*extremes.FAMILIES, extremes.contraction)
        with native.System(self.harness, config, self.dram()) as system:
            checked = CheckedEngine(self, system)
            for job in (
                *(extremes.largest(family, config) for family in families),
                *extremes.longest_runs(config),
                *extremes.longest_rows(config),
                extremes.largest_transposition(config),
                *extremes.highest_ranks(config),
            ):
                finish(checked.start(checked.case(job, "full"), "once"))
                self.result.cycles += finish(checked.succeeded())


class Iterations(_Jobs):
    """Over 4,096 iterations, with over 32,768 sweeps in all."""

    iterations, sweeps = 4100, 8

    def run(self) -> None:
        self.check(Job((1, 1), (1, 1), "paper", self.sweeps, 0, self.iterations, whole=(1,)))


class MostIterations(Iterations):
    """The most iterations that a job can ask for."""

    iterations, sweeps = 65535, 1


class Faults(FaultTest):
    """Aborts, resets and each bus error, each followed by a job that must be bit-exact."""

    faults, job_cycles = 9, (1000,)


class ManyFaults(FaultTest):
    """300 random faults in random jobs on one engine, each followed by a bit-exact job."""

    faults, job_cycles = 300, (1000, 1000, 3000, 10_000)
