"""The permute unit's tests."""

from tucker_fpga.dv.uvm import BenchTest
from tucker_fpga.tb.permute import sequences
from tucker_fpga.tb.permute.env import PermuteEnv

TOP = "permute"


class Random(BenchTest):
    """Every move, with random shapes, offsets, addresses and stalls."""

    env_class, sequence_class = PermuteEnv, sequences.Random


class Remainders(BenchTest):
    """Fibres and rows at each remainder against a beat, with and without stalls."""

    env_class, sequence_class = PermuteEnv, sequences.Remainders


class Limits(BenchTest):
    """The most rows, the longest rows and the longest fibres."""

    env_class, sequence_class = PermuteEnv, sequences.Limits


class Reset(BenchTest):
    """After a reset in the middle of a move, the next one is exact."""

    env_class, sequence_class = PermuteEnv, sequences.Resets


class ResetSweep(BenchTest):
    """A reset of one cycle, in each cycle of a short command, leaves nothing in any pipeline."""

    env_class, sequence_class = PermuteEnv, sequences.ResetSweep


class Cycles(BenchTest):
    """The cycles of one move of each kind, with no stalls and a latency of 32."""

    env_class, sequence_class = PermuteEnv, sequences.Cycles
