"""The timing of beats that stream from DRAM, through a ping-pong buffer, and back.

The DRAM is the default one: a beat a cycle in each direction, after a fixed latency.
"""

from collections.abc import Callable

from tucker_fpga.models.cycles.cost import COMMAND
from tucker_fpga.models.layout import ceil_div
from tucker_fpga.rtl.config import MAX_BURST, Config

DRAM_LATENCY = 32
FIFO = 2  # cycles through any queue
TO_ADDRESS = 2  # the reader cuts a burst, and then offers it
FIRST_BEAT = COMMAND + FIFO + TO_ADDRESS + DRAM_LATENCY + FIFO  # of a step, at its unit
CREDIT_LOOP = TO_ADDRESS + DRAM_LATENCY + FIFO  # from taking a beat to the one sent in its place
AFTER_RESPONSE = 2  # the writer goes idle, and the step is done

_FOLLOWED = 8  # repeats that are worked through before the rest are extrapolated


def credit_gap(config: Config) -> int:
    """The cycles by which the read FIFO is too short to cover the DRAM's latency."""
    return max(CREDIT_LOOP - _credits(config), 0)


def read_cycles(runs: int, run_beats: int, config: Config) -> float:
    """How long the reader takes to deliver runs of beats to a unit that is always ready.

    It learns of a burst a cycle late, so it sends them in twos, and the gap recurs after the
    fewest twos that use up its credits.
    """
    two_bursts = 2 * ceil_div(run_beats, ceil_div(run_beats, MAX_BURST))
    window = ceil_div(_credits(config), two_bursts) * two_bursts
    return runs * run_beats * (1 + credit_gap(config) / window)


def write_tail(burst_beats: float) -> float:
    """From a unit's last beat to the end of its step. A burst opens only when it is whole."""
    return max(min(burst_beats, MAX_BURST), FIFO) + DRAM_LATENCY + AFTER_RESPONSE


def _credits(config: Config) -> int:
    return config.read_depth - 2 * MAX_BURST + 1


class PingPong:
    """Two buffers that fill and drain in turn. Each time is the cycle in which a stage is free."""

    def __init__(self, hand_over: int, config: Config) -> None:
        self.hand_over, self.gap = hand_over, credit_gap(config)
        self.supplied = self.filled = self.drained = self.other_drained = self.written = float(
            FIRST_BEAT
        )

    def take(self, beats: int, supply: float) -> None:
        """Take beats that DRAM needs `supply` cycles for. A wait lets its FIFO catch up."""
        self.supplied = max(self.supplied, self.filled - self.gap) + supply
        self.filled = max(self.filled + beats, self.supplied)

    def tile(
        self, beats: int, supply: float, drain: int, writes: float = 0, backlog: float = 0
    ) -> None:
        """Fill a buffer, and drain it into `writes` beats, of which `backlog` may queue."""
        self.filled = max(self.filled, self.other_drained)
        self.take(beats, supply)
        start = max(self.filled + self.hand_over, self.drained)
        self.written = max(max(self.written, start) + writes, start + drain)
        self.other_drained, self.drained = self.drained, max(start + drain, self.written - backlog)

    def repeat(self, count: int, work: Callable[[], None]) -> None:
        """Do `work` many times, in a time that does not grow with `count`."""
        ends = []
        for _ in range(count if count <= _FOLLOWED else _FOLLOWED + count % 2):
            work()
            ends.append(self.written)
        if rest := count - len(ends):
            # The buffers alternate, so the steady state has a period of two.
            later = rest * (ends[-1] - ends[-3]) / 2
            self.supplied += later
            self.filled += later
            self.drained += later
            self.other_drained += later
            self.written += later
