"""Follows the sequencer through its program. No port shows that, so this looks inside."""

from typing import NamedTuple

from tucker_fpga.dv.uvm import Coverage, Covergroup, Monitor
from tucker_fpga.dv.uvm.edges import AnyEdge
from tucker_fpga.dv.uvm.pins import Pin
from tucker_fpga.rtl.program.hooi import PROGRAM
from tucker_fpga.rtl.program.terms import DRY_STEPS, Flag, Step
from tucker_fpga.tb.system.attempt import Attempt


class Visit(NamedTuple):
    """The sequencer tests a line's condition."""

    place: int
    cycle: int
    ran: bool  # the step is done, or the jump is taken


class LineMonitor(Monitor):
    """Writes each `Visit` to `ap`, and one to the place -1 when the sequencer is reset."""

    async def run_phase(self) -> None:
        dut = self.dut
        testing, holds, upcoming = (Pin(dut.port(at)) for at in ("testing", "holds", "upcoming"))
        while True:
            await dut.cycles(1)
            if dut.in_reset():
                self.ap.write(Visit(-1, dut.cycle(), False))
                await dut.until_reset(False)
            elif testing.read():
                self.ap.write(Visit(upcoming.read() - 1, dut.cycle(), bool(holds.read())))
            else:
                await AnyEdge(testing.handle.rising_edge, dut.reset_change)


def _bin(place: int, ran: bool) -> str:
    return f"{place}_{PROGRAM[place].step.name.lower()}_{'ran' if ran else 'left_out'}"


def _bins() -> list[str]:
    """Each line runs, and each with a condition is also left out."""
    first_norm = next(at for at, line in enumerate(PROGRAM) if line.unless is Flag.NORM_FIRST) + 1
    lifts = [at for at, line in enumerate(PROGRAM) if line.step is Step.LIFT]
    # Nothing before the first two can have found the norm. The others are of a subspace step and of
    # a turn by the Gram matrix, which only the fast schedule takes.
    certain = first_norm, first_norm + 1, *lifts[-2:]
    guarded = [
        place
        for place, line in enumerate(PROGRAM)
        if line.flag is not Flag.ALWAYS and place not in certain
    ]
    return [_bin(at, True) for at in range(len(PROGRAM))] + [_bin(at, False) for at in guarded]


class LineCoverage(Coverage):
    """The lines of each job that ran its course. It keeps the latest job's `visits`."""

    def build_phase(self) -> None:
        self.group = Covergroup("hooi.program")
        self.group.point("line", _bins())
        self.seen: list[Visit] = []

    def write(self, attempt: Attempt) -> None:
        self.visits = [each for each in self.seen if each.cycle > attempt.start]
        self.seen.clear()
        if attempt.error == attempt.plan.error:
            self._sample()

    def _sample(self) -> None:
        """The dry pass leaves out whatever touches data, so that does not count."""
        live, hit = False, set()
        for place, _, ran in self.visits[:-1]:
            step = PROGRAM[place].step
            live |= step is Step.CHECK_BUFFERS
            if live or step in DRY_STEPS:
                hit.add(_bin(place, ran))
        self.group.sample(line=hit)
