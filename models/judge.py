"""The decisions that rest on energies: when to stop, and when 16 bits are too few."""

from tucker_fpga.models import layout
from tucker_fpga.models.job import TOLERANCE_BITS, Job
from tucker_fpga.rtl.config import (
    GAP_BITS,
    LOSS_BITS,
    MATRIX_BITS,
    MAX_ENERGY,
    NOISE_BITS,
    PRECISE_BITS,
    Config,
    log2,
)

LATER_WEIGHT = 8  # a gain that outlasts an update's first step is the sign of a flat spectrum
LEAST_GAIN = 2**15  # less changes an error of 1e-5 by a few percent at most
FINE_TOLERANCE = 2 ** (TOLERANCE_BITS - 8)  # a smaller one asks for patience with a poor fit
PATIENCE = 32  # iterations, in which nearly every job that will leave a saddle has begun to
ENDURANCE = 64  # iterations, after which a gain that narrow tensors' rounding can make is none


class Judge:
    """The job's energies, in squared units of a wide tensor."""

    def __init__(self, job: Job, config: Config, total: int) -> None:
        self.job, self.total, self.kept = job, total, 0
        self.gain = self.score = 0  # of the iteration in hand
        self.precise = job.wide  # the tensors are wide
        factors = (layout.factor_beats(job, mode, config) for mode in range(job.order))
        largest = max(layout.core_beats(job, config), *factors)
        self._result_bits = largest.bit_length() + log2(config.wide_per_beat)

    @property
    def residual(self) -> int:
        return max(self.total - self.kept, 0)

    @property
    def nearly_exact(self) -> bool:
        return self.total - self.kept < self.total // 2**PRECISE_BITS

    def too_coarse(self, room: int) -> bool:
        """Whether rounding to 2**-room of ‖X‖ adds over about 1/200 to the residual.

        Each number in the results keeps a twelfth of the square of that step.
        """
        noise_bits = self._result_bits + 2 * (MATRIX_BITS - 1 - room)
        return self.nearly_exact or self.residual.bit_length() < noise_bits + 4

    def add_gain(self, gain: int, later: bool) -> None:
        self.gain = min(self.gain + gain, MAX_ENERGY)
        self.score = min(self.score + gain * (LATER_WEIGHT if later else 1), MAX_ENERGY)

    def update_is_quiet(self, before: int) -> bool:
        """Whether Jacobi raised the kept energy by little, against itself and the residual."""
        allowed = self._share(min(self.kept // 32, self.residual)) + self.kept // 2**NOISE_BITS
        return self.job.tolerance > 0 and self.kept - before <= allowed

    def iteration_is_quiet(self, number: int) -> bool:
        """Whether little is left to gain."""
        return self._within(self.score, number, self._is_poor)

    def step_is_quiet(self, number: int) -> bool:
        """Whether the iteration would stay quiet if it gained as much again."""
        return self._within(2 * self.score, number, self._is_poor)

    def is_settled(self, started: int, gap: bool) -> bool:
        """Whether a mode whose start kept so much can gain little from an update.

        That gain is at most what the later modes then lost, times the ratio of the mode's first
        dropped eigenvalue to its last kept one. On real data it is a sixth of that at most.
        """
        lost = max(started - self.kept, 0)
        return self._within(lost // 2 ** (LOSS_BITS + GAP_BITS * gap), 1, flat=False)

    def next_iteration(self) -> None:
        self.gain = self.score = 0

    @property
    def _is_poor(self) -> bool:
        """Whether the fit leaves out so much that parts of it rival the kept ones."""
        return self.residual > self.kept // 4

    def _within(self, gain: int, number: int, flat: bool) -> bool:
        """On a plateau, what is left to gain grows with the iteration's number.

        A `flat` job is on one from the first. A poor fit may even be on a saddle, where the gains
        begin below rounding and only time shows them.
        """
        if self._is_poor and number < PATIENCE and self.job.tolerance < FINE_TOLERANCE:
            return False
        certain = max(self.residual - self.total // 2**NOISE_BITS, 0)
        allowed = self._share(certain if self.job.svd_start else min(self.kept // 2, certain))
        if number > 1 or flat:
            allowed //= 4 if number < 4 else 8
        weary = number >= ENDURANCE and not self.precise
        least = self.kept // 2**NOISE_BITS if weary else LEAST_GAIN
        return self.job.tolerance > 0 and gain <= allowed + least

    def _share(self, energy: int) -> int:
        return energy * self.job.tolerance // 2**TOLERANCE_BITS
