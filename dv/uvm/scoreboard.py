"""What every scoreboard shares: counted comparisons that name what differs, and the inputs."""

import numpy as np
from numpy.typing import ArrayLike
from pyuvm import uvm_analysis_port, uvm_component, uvm_scoreboard

from tucker_fpga.dv.bench.comparison import compared
from tucker_fpga.dv.uvm.component import Component
from tucker_fpga.dv.uvm.run import CheckError


class Scoreboard(Component, uvm_scoreboard):
    """Hears only monitors. What it has checked goes to `checked`, for coverage.

    `inputs` is what the design was given for the work in hand. A failure's message quotes it, but
    for the arrays, and the log shows those too.
    """

    def __init__(self, name: str, parent: uvm_component) -> None:
        super().__init__(name, parent)
        self.checked = uvm_analysis_port("checked", self)
        self.inputs: dict[str, object] = {}

    def was_reset(self, cycle: int) -> None:
        """Called in the first cycle of each reset."""

    def compare(self, what: str, expected: ArrayLike, actual: ArrayLike) -> None:
        """Numbers or arrays must be equal, exactly."""
        if isinstance(expected, int) and isinstance(actual, int):
            self.run.comparisons += 1
            if expected != actual:
                raise self._failure(f"{what}: expected {expected}, got {actual}")
        elif isinstance(expected, list) and isinstance(actual, list) and expected == actual:
            self.run.comparisons += len(expected)
        else:
            numbers, difference = compared(what, expected, actual)
            self.run.comparisons += numbers
            self.require(not difference, difference)

    def require(self, holds: object, otherwise: str) -> None:
        """A rule that predicts no value, and so counts as no comparison."""
        if not holds:
            raise self._failure(otherwise)

    def _failure(self, message: str) -> CheckError:
        brief = [f"{k}={v}" for k, v in self.inputs.items() if not isinstance(v, np.ndarray)]
        return CheckError(f"{message}; inputs: {', '.join(brief)}" if brief else message)
