"""Which units work at once, and whether any line ran before its operands were ready."""

from bisect import bisect_left
from typing import NamedTuple

from tucker_fpga.dv.uvm import Covergroup, Monitor, Scoreboard, which
from tucker_fpga.dv.uvm.edges import AnyEdge
from tucker_fpga.dv.uvm.pins import Pin
from tucker_fpga.rtl.program.hooi import PROGRAM
from tucker_fpga.rtl.program.lines import Line
from tucker_fpga.rtl.program.terms import Operand, Step, Unit
from tucker_fpga.tb.system.attempt import Attempt
from tucker_fpga.tb.system.env import SystemEnv
from tucker_fpga.tb.system.lines import LineCoverage, LineMonitor

UNITS = (Unit.TTM, Unit.SVD, Unit.PERMUTE)
# Who must be idle before a line runs. This goes by what the hardware shares, and by the reports
# that a step reads, and so does not trust the operands that the program names.
_AWAITS = {Unit.TTM: {Unit.TTM, Unit.PERMUTE}, Unit.SVD: {Unit.SVD, Unit.PERMUTE}}
_AWAITS[Unit.PERMUTE] = set(UNITS)
_READS = {step: {Unit.TTM} for step in (Step.NORM, Step.WEIGH, Step.PUSH, Step.TIGHTEN)}
_READS |= {Step.NOTE: {Unit.SVD}, Step.GAIN: {Unit.SVD}, Step.DONE: set(UNITS)}


class Work(NamedTuple):
    """A command, from its `valid` through its `ready` or a reset."""

    unit: Unit
    cycles: range


class WorkMonitor(Monitor):
    """Writes each `Work` to `ap` as it ends."""

    def build_phase(self) -> None:
        super().build_phase()
        self.began: dict[Unit, int] = {}  # of the commands in hand

    async def run_phase(self) -> None:
        dut, began = self.dut, self.began
        pins = {unit: Pin(dut.port(f"{unit.name.lower()}_valid")) for unit in UNITS}
        await dut.until_reset(False)
        while True:
            await AnyEdge(*(pin.handle.value_change for pin in pins.values()))
            while True:
                await dut.cycles(1)
                changed = [unit for unit in UNITS if bool(pins[unit].read()) != (unit in began)]
                for unit in changed:
                    if unit in began:
                        self.ap.write(Work(unit, range(began.pop(unit), dut.cycle())))
                    else:
                        began[unit] = dut.cycle()
                if not changed:
                    break


class HazardScoreboard(Scoreboard):
    """Keeps the latest job's `commands` by their lines, and the cycles of its `overlaps`."""

    lines: LineCoverage
    monitor: WorkMonitor

    def build_phase(self) -> None:
        self.seen: list[Work] = []
        self.group = group = Covergroup("hooi.hazards")
        group.point("overlap", ("preview", "sort"))
        group.point("first_done", ("ttm", "svd"))
        group.cross("overlap", "first_done")
        names = [unit.name.lower() for unit in UNITS]
        group.point("line_of", ("sequencer", *names))
        group.point("waited_for", (*names, "a_write"))
        free = [("ttm", "svd"), ("svd", "ttm"), ("svd", "a_write"), ("sequencer", "permute")]
        group.cross("line_of", "waited_for", ignore=free)

    def write(self, attempt: Attempt) -> None:
        works = sorted(self.seen, key=lambda work: work.cycles.start)
        works = [work for work in works if work.cycles.start > attempt.start]
        self.seen.clear()
        if attempt.reset:  # what it cut off may not have been seen to end
            cut = self.monitor.began.items()
            works += [Work(unit, range(cycle, attempt.reset + 1)) for unit, cycle in cut]
        visits = [visit for visit in self.lines.visits if visit.ran]
        issued = [PROGRAM[visit.place] for visit in visits if PROGRAM[visit.place].unit in UNITS]
        self.commands = list(zip(issued, works, strict=False))
        self._find_overlaps()
        if attempt.error != "none":
            return
        self.compare("commands", [line.unit for line in issued], [work.unit for work in works])
        starts = [work.cycles.start for work in works]
        for place, cycle, _ in visits:
            earlier = bisect_left(starts, cycle)
            self._check(PROGRAM[place], cycle, works[max(earlier - 8, 0) : earlier], attempt)

    def _check(self, line: Line, cycle: int, earlier: list[Work], attempt: Attempt) -> None:
        awaited = _AWAITS.get(line.unit) or _READS.get(line.step, set())
        if line.step is Step.KEEP and line.source is Operand.SVD_REPORT:
            awaited = {Unit.SVD}
        waited: set[str] = set()
        for unit, cycles in (work for work in earlier if work.unit in awaited):
            self.require(cycle not in cycles, f"{line.step.name} ran while the {unit.name} worked")
            waited |= which(**{unit.name.lower(): cycle == cycles.stop})
        if Unit.TTM in awaited:  # or a slow DRAM would let a read pass a write
            is_open = attempt.traffic.is_open
            self.require(not is_open("write", cycle), f"{line.step.name} left a write unanswered")
            waited |= which(a_write=is_open("write", cycle - 3))
        name = line.unit.name.lower() if line.unit in UNITS else "sequencer"
        if name != "sequencer" or "permute" not in waited:
            self.group.sample(line_of=name, waited_for=waited)

    def _find_overlaps(self) -> None:
        self.overlaps: list[range] = []
        jacobi, starts = None, [work.cycles.start for _, work in self.commands]
        for at, (line, work) in enumerate(self.commands):
            if work.unit is Unit.SVD:
                jacobi = line, work.cycles
            elif jacobi and work.cycles.start in jacobi[1]:
                ends = work.cycles.stop, jacobi[1].stop
                # The product's writes may be open until the next command.
                self.overlaps.append(range(starts[at], min([ends[1], *starts[at + 1 : at + 2]])))
                overlap = "sort" if jacobi[0].step is Step.SETTLE else "preview"
                self.group.sample(overlap=overlap, first_done="ttm" if ends[0] < ends[1] else "svd")


class LineEnv(SystemEnv):
    def build_phase(self) -> None:
        super().build_phase()
        self.visits = self.add(LineMonitor, "visits", dut=self.dut.inside("u_hooi.u_stepper"))
        self.works = self.add(WorkMonitor, "works", dut=self.dut.inside("u_hooi"))
        self.lines = self.add(LineCoverage, "lines")
        self.hazards = self.add(HazardScoreboard, "hazards")

    def connect_phase(self) -> None:
        super().connect_phase()
        self.listen(self.visits.ap, self.lines.seen.append)
        self.listen(self.works.ap, self.hazards.seen.append)
        self.listen(self.scoreboard.checked, self.lines.write)
        self.hazards.lines, self.hazards.monitor = self.lines, self.works
        self.listen(self.scoreboard.checked, self.hazards.write)
