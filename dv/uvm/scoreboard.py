"""What every scoreboard shares: counted comparisons that name what differs, and the inputs."""

import numpy as np
from numpy.typing import ArrayLike
from pyuvm import uvm_analysis_port, uvm_component, uvm_scoreboard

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
            self._compare_arrays(what, _exact(expected), _exact(actual))

    def _compare_arrays(self, what: str, expected: np.ndarray, actual: np.ndarray) -> None:
        if expected.shape != actual.shape:
            raise self._failure(f"{what}: expected shape {expected.shape}, got {actual.shape}")
        self.run.comparisons += expected.size
        if len(wrong := np.argwhere(expected != actual)):
            at = tuple(wrong[0].tolist())
            values = f"expected {expected[at]}, got {actual[at]}"
            count = f"({len(wrong)} of {expected.size} differ)"
            raise self._failure(
                f"{what}{list(at)}: {values} {count}" if at else f"{what}: {values}"
            )

    def require(self, holds: object, otherwise: str) -> None:
        """A rule that predicts no value, and so counts as no comparison."""
        if not holds:
            raise self._failure(otherwise)

    def _failure(self, message: str) -> CheckError:
        brief = [f"{k}={v}" for k, v in self.inputs.items() if not isinstance(v, np.ndarray)]
        return CheckError(f"{message}; inputs: {', '.join(brief)}" if brief else message)


def _exact(values: ArrayLike) -> np.ndarray:
    """NumPy would make floats of a list with numbers on both sides of 2**63, and drop low bits."""
    return values if isinstance(values, np.ndarray) else np.array(values, dtype=object)
