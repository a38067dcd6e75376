"""The SVD unit's ports, and the parts that drive and watch them."""

from tucker_fpga.dv.uvm import Channel, LevelAgent
from tucker_fpga.dv.uvm.command import CommandEnv
from tucker_fpga.tb.common.rows import RowsClientAgent
from tucker_fpga.tb.svd.coverage import SvdCoverage
from tucker_fpga.tb.svd.scoreboard import SvdScoreboard
from tucker_fpga.tb.svd.stalls import OvertakingMonitor, StallMonitor


class SvdEnv(CommandEnv):
    command = Channel(
        "command", ("operation", "rows", "keep", "words", "length", "sweeps", "rough", "graded")
    )
    report = ("energy", "excess", "gap", "passes", "saturated")
    scoreboard_class = SvdScoreboard
    coverage_class = SvdCoverage

    def build_phase(self) -> None:
        super().build_phase()
        self.pitch = self.add(LevelAgent, "pitch", port="pitch")
        self.rows = self.add(RowsClientAgent, "rows")
        if self.coverage:
            reader = self.dut.inside("u_reader")
            self.stalls = self.add(StallMonitor, "stalls", dut=reader)
            self.overtaking = self.add(OvertakingMonitor, "overtaking", dut=reader)

    def connect_phase(self) -> None:
        super().connect_phase()
        self.listen(self.pitch.ap, self.scoreboard.set_pitch)
        self.rows.monitor.tell(self.scoreboard)
        if self.coverage:
            self.listen(self.stalls.ap, self.coverage.events.add)
            self.listen(self.overtaking.ap, self.coverage.events.add)
            self.listen(self.resets.ap, lambda _: self.coverage.events.clear())
