"""The SVD unit's tests."""

from tucker_fpga.dv.uvm import BenchTest
from tucker_fpga.tb.svd import sequences
from tucker_fpga.tb.svd.env import SvdEnv

TOP = "svd"


class Random(BenchTest):
    """Chains of operations on rows of random number, length and kind."""

    env_class, sequence_class = SvdEnv, sequences.Random


class Remainders(BenchTest):
    """Every operation on lengths around p, with one, two, an odd and an even number of rows."""

    env_class, sequence_class = SvdEnv, sequences.Remainders


class Degenerate(BenchTest):
    """Every operation on ties, zero rows, deficient rank, orthogonal rows and saturation."""

    env_class, sequence_class = SvdEnv, sequences.Degenerate


class Graded(BenchTest):
    """Lifts of every length, gaps at their threshold, and sweeps along the diagonals."""

    env_class, sequence_class = SvdEnv, sequences.Graded


class Excess(BenchTest):
    """COMPARE on both sides of the doubt at every length, with losses, and at its limits."""

    env_class, sequence_class = SvdEnv, sequences.Excess


class Settling(BenchTest):
    """Pairs of every length, on both sides of the test for another sweep."""

    env_class, sequence_class = SvdEnv, sequences.Settling


class Limits(BenchTest):
    """The most rows, the longest rows, the most sweeps, and the top of the memory."""

    env_class, sequence_class = SvdEnv, sequences.Limits


class Reset(BenchTest):
    """After a reset in the middle of an operation, the next ones are exact."""

    env_class, sequence_class = SvdEnv, sequences.Resets


class ResetSweep(BenchTest):
    """A reset of one cycle, in each cycle of a short command, leaves nothing in any pipeline."""

    env_class, sequence_class = SvdEnv, sequences.ResetSweep


class Cycles(BenchTest):
    """The cycles of each operation on fixed rows."""

    env_class, sequence_class = SvdEnv, sequences.Cycles
