"""What the engine is asked to do, and what it answers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]

TOLERANCE_BITS = 32


@dataclass(frozen=True)
class Job:
    """The settings registers, without the addresses. Modes count from 0."""

    shape: tuple[int, ...]
    rank: tuple[int, ...]
    schedule: str  # "paper", "fast" or "cold"
    sweeps: int
    tolerance: int  # a fraction of 2**TOLERANCE_BITS
    max_iterations: int

    @property
    def order(self) -> int:
        return len(self.shape)

    def basis_columns(self, mode: int) -> int:
        """Columns in a mode's factor buffer: Jacobi keeps the whole of U."""
        return self.rank[mode] if self.schedule == "fast" else self.shape[mode]


@dataclass(frozen=True)
class Outcome:
    """The engine's output buffers and status registers."""

    core: Ints  # times 2**core_exponent, in the tensor's integer units
    core_exponent: int
    bases: list[Ints]  # Q2.25; each factor is the first `rank` columns
    iterations: int
    sweeps: int  # Jacobi sweeps or Gram-Schmidt passes, in all
    converged: bool
    saturated: bool
    total_energy: int
    kept_energy: list[int]  # after each iteration


@dataclass(frozen=True)
class Update:
    """The work that one factor update took, which depends on the data."""

    mode: int
    sweeps: int = 0  # Jacobi sweeps
    passes: tuple[int, ...] = ()  # Gram-Schmidt passes of each subspace step
    projections: int = 1  # times that B was multiplied by the mode's own basis
    repeats: tuple[
        int, ...
    ] = ()  # modes whose narrow TTM ran again, for precision, on the way to B


@dataclass(frozen=True)
class Trace:
    """All that the cycle count depends on beside the job and the build."""

    updates: list[Update]
    rescaled: bool = False  # the first TTM ran twice
