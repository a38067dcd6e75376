"""Each rotation, its latency, and whether the pair was called loose."""

import numpy as np

from tucker_fpga.dv.uvm import Exchange, Level, Payload, PipeScoreboard, Transfer
from tucker_fpga.models import cordic
from tucker_fpga.models.cycles.svd import angle_latency
from tucker_fpga.models.svd import ROUGH_BITS, SETTLED_BITS

COSINE_BITS = (SETTLED_BITS, ROUGH_BITS)  # by `rough`


class CordicScoreboard(PipeScoreboard):
    def build_phase(self) -> None:
        super().build_phase()
        self._predicted: dict[int, list[int]] = {}
        self._rough = self._graded = 0

    def set_rough(self, level: Level) -> None:
        self._rough = level.value

    def set_graded(self, level: Level) -> None:
        self._graded = level.value

    def requested(self, request: Transfer) -> None:
        request.rough, request.graded = self._rough, self._graded
        super().requested(request)

    def predict(self, request: Transfer) -> Payload:
        if request.cycle not in self._predicted:
            # The model costs the same for one pair as for all that are in the pipeline.
            batch = [request, *(later for later, _ in self.open)]
            alpha, beta, gamma = np.array([(at.alpha, at.beta, at.gamma) for at in batch]).T
            tests = (SETTLED_BITS, False), (ROUGH_BITS, False), (ROUGH_BITS, True)
            verdicts = (cordic.significant(alpha, beta, gamma, *test) for test in tests)
            found = np.transpose([*cordic.rotation(alpha, beta, gamma), *verdicts]).tolist()
            self._predicted = {each.cycle: row for each, row in zip(batch, found, strict=True)}
        cos, sin, *loose = self._predicted[request.cycle]
        return {"cos": cos, "sin": sin, "loose": loose[request.rough * (1 + request.graded)]}

    def check_timing(self, exchange: Exchange) -> None:
        latency = exchange.answer.cycle - exchange.request.cycle
        self.compare("latency", angle_latency(self.config), latency)
