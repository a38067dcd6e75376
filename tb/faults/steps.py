"""Each kind of fault in each step of the sequencer, which is watched inside the engine."""

from collections.abc import Iterator
from dataclasses import replace
from math import isqrt
from typing import Literal

import numpy as np

from tucker_fpga.dv.uvm import Coverage, Covergroup
from tucker_fpga.models.job import Job
from tucker_fpga.rtl.program.hooi import PROGRAM
from tucker_fpga.rtl.program.lines import Line
from tucker_fpga.rtl.program.terms import UNITS, Step, Unit
from tucker_fpga.tb.common.values import pick
from tucker_fpga.tb.faults.sequences import RESPONSES
from tucker_fpga.tb.system.attempt import Attempt
from tucker_fpga.tb.system.dram import BusError, Timing
from tucker_fpga.tb.system.hazards import HazardScoreboard, LineEnv
from tucker_fpga.tb.system.host import PROMPT
from tucker_fpga.tb.system.lines import LineCoverage
from tucker_fpga.tb.system.scenario import Scenario, Upset
from tucker_fpga.tb.system.stimulus import JobSequence

# A jump is taken as it is tested. Two units that work at once count as a step of their own.
_STEPS = [*(step.name.lower() for step in Step if step is not Step.JUMP), "two_units"]
# The steps in which DRAM cannot answer wrongly. A new one is open to both errors until it is here.
_OFF_BUS = {step.name.lower() for step in Step if UNITS[step] not in (Unit.TTM, Unit.PERMUTE)}
_NEVER = {
    "read": _OFF_BUS - {"jump"} | {"store", "identity", "signs"},
    "write": _OFF_BUS - {"jump"} | {"unfold", "load", "meter"},
}
# Cycles from the start of a job until an `Upset` after 0 cycles acts.
_LAG = {"abort": 5, "start": 5, "reset": 1}
_SMALL_SCRATCHPAD = 256  # beats; filling a larger one for each fault takes too long


class StepCoverage(Coverage):
    """Keeps the cycles of each step of the latest job, by which the sequences also aim."""

    lines: LineCoverage
    hazards: HazardScoreboard

    def build_phase(self) -> None:
        self.group = group = Covergroup("faults.time")
        group.point("fault", ("aborted", "reset", "read", "write", "start"))
        group.point("step", _STEPS)
        never = [(fault, step) for fault, steps in _NEVER.items() for step in steps]
        group.cross("fault", "step", ignore=never)
        self.starts: list[int] = []

    def write(self, attempt: Attempt) -> None:
        self.attempt = attempt
        self.windows: dict[str, list[range]] = {}
        visits = self.lines.visits
        ends = [visit.cycle for visit in visits[1:]]
        if attempt.reset:  # the step in hand lasts through the cycle of the reset
            visits = [visit for visit in visits if visit.cycle < attempt.reset]
            ends = [*ends[: len(visits) - 1], attempt.reset + 1]
        for at, ((place, tested, ran), end) in enumerate(zip(visits, ends, strict=False)):
            line = PROGRAM[place]
            if line.unit > Unit.NONE:  # a command lasts until a line has waited
                later = (n for n in range(at + 1, len(ends)) if _clash(line, visits[n].place))
                end = ends[next(later, len(ends)) - 1]
            if ran and line.step is not Step.JUMP:
                self.windows.setdefault(line.step.name.lower(), []).append(range(tested + 1, end))
        if self.hazards.overlaps:
            self.windows["two_units"] = self.hazards.overlaps
        for fault, cycle in (*attempt.faults.items(), *(("start", at) for at in self.starts)):
            for step, windows in self.windows.items():
                if any(cycle in cycles for cycles in windows) and step not in _NEVER.get(fault, ()):
                    self.group.sample(fault=fault, step=step)
        self.starts.clear()


def _clash(line: Line, place: int) -> bool:
    other = PROGRAM[place]
    return (line.needs_memory and other.needs_memory) or (line.needs_rows and other.needs_rows)


class StepEnv(LineEnv):
    def build_phase(self) -> None:
        super().build_phase()
        self.time = self.add(StepCoverage, "time")

    def connect_phase(self) -> None:
        super().connect_phase()
        self.time.lines, self.time.hazards = self.lines, self.hazards
        self.listen(self.registers.ignored_starts, self.time.starts.append)
        self.listen(self.scoreboard.checked, self.time.write)


class _EveryStep(JobSequence):
    """A job runs clean, which shows when its steps come. It runs again for each step not yet met,
    with a fault there, and each fault is followed by a job that must be exact."""

    def faults(
        self, clean: Scenario, attempt: Attempt, windows: list[range]
    ) -> Iterator[tuple[str, Scenario]]:
        """Each kind of fault that can meet a step, and the job with one of that kind."""
        raise NotImplementedError

    def jobs(self) -> Iterator[Job]:
        """Between them they take every step. The shortest come first, since they run most often."""
        yield Job((2, 2), (2, 2), "fast", 1, 0, 0, precise=True, principal=True, whole=(1,))
        yield Job((2, 2), (1, 2), "fast", 1, 0, 1, whole=(1,))
        yield Job((2, 2), (2, 2), "paper", 1, 0, 1)
        yield Job((2, 2), (1, 2), "cold", 1, 0, 0, svd_start=True, whole=(1,))
        yield Job((2, 3), (2, 2), "fast", 1, 0, 1, svd_start=True, principal=True)
        yield Job((4, 4), (4, 4), "fast", 1, 0, 0, precise=True, principal=True)

    def items(self) -> Iterator[Scenario]:
        met: set[tuple[str, str]] = set()
        for job in self.jobs():
            # No product of these comes near their norm, so each leaves a bit to tighten.
            tensor = np.resize([4200, 4000, -4100, 4300], job.shape)
            calm = {"timing": Timing(), "host_stalls": PROMPT, "waits": "done", "overrides": {}}
            yield (clean := self.scenario(job, tensor, **calm))
            attempt, windows = self.env.time.attempt, self.env.time.windows
            for step in windows:
                for kind, spoilt in self.faults(clean, attempt, windows[step]):
                    if (step, kind) not in met:
                        met.add((step, kind))
                        yield spoilt
                        if spoilt.error != "none":
                            yield replace(clean, like=clean)


class _Upsets(_EveryStep):
    kind: Literal["abort", "reset", "start"]

    def faults(
        self, clean: Scenario, attempt: Attempt, windows: list[range]
    ) -> Iterator[tuple[str, Scenario]]:
        # In the middle, a unit has begun its work, and has some left.
        cycles = pick(self.rng, windows)
        quarter = len(cycles) // 4
        cycle = pick(self.rng, cycles[quarter : len(cycles) - quarter])
        upset = Upset(self.kind, max(cycle - attempt.start - _LAG[self.kind], 0))
        yield self.kind, replace(clean, upset=upset, like=clean if self.kind == "start" else None)


class AbortEveryStep(_Upsets):
    kind = "abort"


class ResetEveryStep(_Upsets):
    kind = "reset"


class StartEveryStep(_Upsets):
    kind = "start"


class ErrorsEveryStep(_EveryStep):
    def jobs(self) -> Iterator[Job]:
        """Most steps reach DRAM only once a job's first product has filled the scratchpad."""
        yield from super().jobs()
        if self.config.scratchpad_beats <= _SMALL_SCRATCHPAD:
            side = isqrt(self.config.scratchpad_beats) + 1
            shape = (2, side, side, 2)
            yield Job(shape, (1, 1, 1, 1), "fast", 1, 0, 0, precise=True, principal=True)
            job = Job(shape, (1, side, side, 1), "fast", 1, 0, 1, whole=(1, 2))
            yield from (job, replace(job, svd_start=True, max_iterations=0))

    def faults(
        self, clean: Scenario, attempt: Attempt, windows: list[range]
    ) -> Iterator[tuple[str, Scenario]]:
        for channel, kind in ("r", "read"), ("b", "write"):
            answers = enumerate(attempt.traffic.answers[kind])
            if within := [at for at, cycle in answers if any(cycle in each for each in windows)]:
                error = BusError(channel, pick(self.rng, within), pick(self.rng, RESPONSES))
                yield kind, replace(clean, errors=(error,), meant=kind)
