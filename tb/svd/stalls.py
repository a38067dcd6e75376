"""When the SVD unit's reader stands still or runs ahead. No port shows that."""

from tucker_fpga.dv.uvm import Monitor
from tucker_fpga.dv.uvm.pins import Pin
from tucker_fpga.rtl.svd.ports import Kind

STALL_CAUSES = ("row_lock", "full_pipeline", "full_lane_fifo")
OVERTAKEN = "scale_overtaken"
_SIGNALS = ("step", "reading", "waiting", "clear", "launch", "first_locked", "second_locked")


class StallMonitor(Monitor):
    """Writes one of `STALL_CAUSES` to `ap` when the reader stops with work in hand."""

    async def run_phase(self) -> None:
        step, reading, waiting, clear, launch, *locked = (
            Pin(self.dut.port(name)) for name in _SIGNALS
        )
        while True:
            await step.handle.falling_edge
            await self.dut.cycles(1)
            if self.dut.in_reset() or step.read():
                continue
            if reading.read():
                self.ap.write("full_lane_fifo")
            elif clear.read() and not launch.read():
                self.ap.write("full_pipeline")
            elif waiting.read() and any(row.read() for row in locked):
                self.ap.write("row_lock")


class OvertakingMonitor(Monitor):
    """Writes `OVERTAKEN` to `ap` when a projection on one pivot starts after the next's scale."""

    async def run_phase(self) -> None:
        valid, kind, first = (Pin(self.dut.port(f"job_{at}")) for at in ("valid", "kind", "first"))
        scaled = 0
        while True:
            await valid.handle.rising_edge
            await self.dut.cycles(1)
            if self.dut.in_reset() or not valid.read():
                continue
            if kind.read() == Kind.SCALE:
                scaled = first.read()
            elif kind.read() == Kind.PROJECT and first.read() < scaled:
                self.ap.write(OVERTAKEN)
