"""Whole jobs on the Verilated engine under the C++ harness, against the bit-exact model."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from tucker_fpga.dv.hdl.design import Design
from tucker_fpga.host.backends import libraries
from tucker_fpga.host.backends.dram import DEFAULT_DRAM, SLOW_DRAM, Dram
from tucker_fpga.host.backends.port import finish
from tucker_fpga.host.backends.simulation import Request
from tucker_fpga.host.driver.memory import Buffer
from tucker_fpga.models import engine, ttm
from tucker_fpga.models.job import Ints, Job, Outcome
from tucker_fpga.models.program import Trace
from tucker_fpga.rtl.config import Config
from tucker_fpga.rtl.ttm.ports import ttm_report
from tucker_fpga.tb.common.values import between
from tucker_fpga.tb.native import thresholds
from tucker_fpga.tb.native.checked import CheckedEngine, checked_engine
from tucker_fpga.tb.native.cycles import CycleTest
from tucker_fpga.tb.native.faults import FaultTest
from tucker_fpga.tb.native.jobs import NativeTest, large_job
from tucker_fpga.tb.native.places import across_lines, any_large_job, misplaced
from tucker_fpga.tb.native.variety import any_job, any_starts, any_tensor
from tucker_fpga.tb.system import choices, extremes
from tucker_fpga.tb.system.stimulus import SCHEDULES, assemble, straddling

TOP = "top"
JOB_CYCLES = 200_000
MANY_JOBS = 300
REFUSALS = 600
REFUSED = ("capacity", "scratch", "range", "overlap")
SHARES = 12  # of each buffer, at which it meets a line
NOISE_LEVELS = np.geomspace(0.002, 0.2, 64)
RESTART_GAP = 16  # cycles; a fifth of the longest pipeline, and half of the judge's work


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


class ManyJobs(NativeTest):
    """Hundreds of small jobs on data of every scale, which meet the edges of most decisions.

    Their cycles have a baseline, since some decisions change nothing else.
    """

    def run(self) -> None:
        draws, counts = self.draws, Counter[str]()
        with checked_engine(self) as checked:
            for _ in range(MANY_JOBS):
                job = any_job(draws)
                data = any_tensor(draws, job), any_starts(draws, job)
                case = checked.case_of(Request(job, self.config, *data, self.dram()))
                counts[job.schedule] += finish(checked.once(case))
        self.result.cycle_counts |= counts


class Cycles(CycleTest):
    """The cycles of a job under `fast` and one under `paper`, on the default and the slow DRAM."""

    drams = (("default", DEFAULT_DRAM), ("slow", SLOW_DRAM))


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
        with checked_engine(self) as checked:
            for job in (
                *(extremes.largest(family, config) for family in families),
                *extremes.longest_runs(config),
                *extremes.longest_rows(config),
                extremes.largest_transposition(config),
                *extremes.highest_ranks(config),
                extremes.most_spare_columns(config),
            ):
                finish(checked.once(checked.case(job, "full")))
            for job in extremes.largest_sums(config):
                finish(checked.once(checked.case(job, "offset")))
            job, tensor = extremes.heaviest(9 << config.span_bits - 4, config)
            finish(checked.once(checked.case_of(replace(self.request(job), tensor=tensor))))
        bits = ttm.energy(tensor).bit_length()
        self.compare("the bits of the largest energy", len(ttm_report(config).energy), bits)


class LongModes(_Jobs):
    """The longest modes, rows and reads: those of the extremes that are quick on a large build."""

    def dram(self) -> Dram:
        return DEFAULT_DRAM

    def run(self) -> None:
        jobs = extremes.longest_modes(self.config) + extremes.longest_runs(self.config)
        for job in jobs:
            self.check(job, "full")
        self.check(jobs[0], "zero")  # its longest columns are refilled


class Addresses(NativeTest):
    """Every buffer lies across a high carry of the address, at one place after another."""

    def dram(self) -> Dram:
        return Dram(latency=1)

    def run(self) -> None:
        shape, rank = (self.config.q + 1, 3, 4), (2, 2, 3)
        jobs = [
            Job(shape, rank, "fast", 1, 0, 1, svd_start=True, precise=True, principal=True),
            Job(shape, (shape[0], 2, 3), "paper", 1, 0, 1, whole=(0,)),
        ]
        with checked_engine(self) as checked:
            for job in jobs:
                case = checked.case(job, "full")
                for at in range(SHARES):
                    placement = across_lines(self.draws, job, (at + self.rng.random()) / SHARES)
                    finish(checked.once(replace(case, placement=placement)))


class Refusals(NativeTest):
    """Hundreds of jobs of any size, each too large or misplaced by a beat, get the right error."""

    def run(self) -> None:
        draws = self.draws
        with checked_engine(self) as checked:
            finish(checked.once(case := checked.case(draws.job(1000, 2))))
            drawn = (any_large_job(draws) for _ in range(REFUSALS))
            for job in chain(drawn, [extremes.longest_start(self.config)]):
                error = finish(checked.refused(job, misplaced(draws, job)))
                self.cover("native.refusal", REFUSED, error)
            finish(checked.once(case))


class _Thresholds(NativeTest):
    """The cycles have a baseline, since some decisions change nothing else."""

    def dram(self) -> Dram:
        return DEFAULT_DRAM

    def cross(self, checked: CheckedEngine, found: Iterable[thresholds.Threshold]) -> None:
        data, cycles = np.random.default_rng(0), 0
        for each in found:
            for value in self.around(each):
                job = each.job(value)
                tensor = each.tensor(value) if each.tensor else data.integers(-999, 999, job.shape)
                request = Request(job, self.config, tensor, thresholds.identities(job), self.dram())
                cycles += finish(checked.once(checked.case_of(request), f"for {each.name}"))
        self.result.cycle_counts["all"] = cycles

    def around(self, threshold: thresholds.Threshold) -> list[int]:
        if values := threshold.around():
            self.cover("native.threshold", thresholds.NAMES, threshold.name)
        return values


class Thresholds(_Thresholds):
    """Each limit, and each decision that goes by a job's sizes, from both sides."""

    def run(self) -> None:
        with checked_engine(self) as checked:
            self.cross(checked, thresholds.choices(self.config))
            for each in thresholds.capacities(self.config):
                for job in map(each.job, self.around(each)):
                    # One that fits is refused too, but for having no scratch.
                    finish(checked.refused(job, assemble([Buffer(0, 0)] * (3 + job.order))))


class Verdicts(_Thresholds):
    """Each decision that goes by the data or the tolerance, from both sides."""

    def run(self) -> None:
        with checked_engine(self) as checked:
            self.cross(checked, thresholds.verdicts(self.config))


class Iterations(_Jobs):
    """Over 4,096 iterations, with over 32,768 sweeps in all."""

    iterations, sweeps = 4100, 8

    def run(self) -> None:
        self.check(Job((1, 1), (1, 1), "paper", self.sweeps, 0, self.iterations, whole=(1,)))


class MostIterations(Iterations):
    """The most iterations that a job can ask for."""

    iterations, sweeps = 65535, 1


class Restarts(NativeTest):
    """A job is aborted all along its course, and started again a few cycles after it stops."""

    def dram(self) -> Dram:
        return Dram(latency=1)

    def run(self) -> None:
        # It makes its own factors, so an abort spoils none of its inputs.
        job = Job((3, 2), (1, 1), "fast", 1, 1, 1, svd_start=True, principal=True)
        with checked_engine(self) as checked:
            cycles = finish(checked.once(case := checked.case(job, "full")))
            for after in range(
                between(self.rng, 0, RESTART_GAP), cycles - RESTART_GAP, RESTART_GAP
            ):
                finish(checked.start(case, f"to be aborted after {after} cycles"))
                finish(checked.restart(after))
                self.compare("the cycles of a restarted job", cycles, finish(checked.succeeded()))


class Widening(NativeTest):
    """Two tensors with nearly the same noise, of which only one has its products widened.

    Their cores are so large that the rounding of all their numbers decides, or so small that
    the residual's share of the energy does.
    """

    def run(self) -> None:
        for sides in (1, 2), (8, 16), (16, 16):
            shape, rank = (2, 2, *sides, 8), (1, 1, *sides, 8)
            job = Job(shape, rank, "fast", 1, 0, 1, precise=True, whole=(2, 3, 4))
            request = self.request(job)
            # ‖X‖ fits a narrow element, so the products keep no more than 15 bits of it.
            signal = self.rng.normal(0, 2e4 / math.sqrt(math.prod(shape)), shape[2:])
            noise = self.rng.normal(0, signal.std(), shape)
            tensors = [np.rint(signal + level * noise).astype(np.int64) for level in NOISE_LEVELS]
            first = bisect_left(tensors, True, key=partial(self._stays_narrow, request))
            self.compare("a threshold among the levels", True, 0 < first < len(tensors))
            for tensor in tensors[first - 1 : first + 1]:
                self.judge(replace(request, tensor=tensor))

    def _stays_narrow(self, request: Request, tensor: Ints) -> bool:
        return not engine.run(request.job, self.config, tensor, request.starts)[1][-1].wide


class Faults(FaultTest):
    """Aborts, resets and each bus error, each followed by a job that must be bit-exact."""

    faults, job_cycles = 9, (1000,)


class ManyFaults(FaultTest):
    """300 random faults in random jobs on one engine, each followed by a bit-exact job."""

    faults, job_cycles = 300, (1000, 1000, 3000, 10_000)
