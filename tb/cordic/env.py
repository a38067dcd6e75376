"""The rotation pipeline's ports, and the parts that drive and watch them."""

from tucker_fpga.dv.uvm import Channel, LevelAgent, PipeEnv
from tucker_fpga.tb.cordic.coverage import CordicCoverage
from tucker_fpga.tb.cordic.scoreboard import CordicScoreboard


class CordicEnv(PipeEnv):
    request = Channel("sums", ("alpha", "beta", "gamma"), stream=False, signed=("gamma",))
    answer = Channel("turn", ("cos", "sin", "loose"), stream=False, signed=("cos", "sin"))
    scoreboard_class = CordicScoreboard
    coverage_class = CordicCoverage

    def build_phase(self) -> None:
        super().build_phase()
        self.rough = self.add(LevelAgent, "rough", port="rough")
        self.graded = self.add(LevelAgent, "graded", port="graded")

    def connect_phase(self) -> None:
        super().connect_phase()
        self.listen(self.rough.ap, self.scoreboard.set_rough)
        self.listen(self.graded.ap, self.scoreboard.set_graded)
