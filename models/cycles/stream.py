"""The timing of beats that stream from DRAM, through a pipeline, and back.

Some of the scratch is on chip. The DRAM is the default one: a beat a cycle in each direction, after
a fixed latency.
"""

from collections.abc import Callable
from typing import NamedTuple

from tucker_fpga.models.cycles.cost import COMMAND, HAND_BACK
from tucker_fpga.models.plan import ceil_div
from tucker_fpga.rtl.config import MAX_BURST, ULTRA_WORDS, Config, log2

DRAM_LATENCY = 32
FIFO = 2  # cycles through any queue
ROUTING = 1  # the scratchpad finds where a run or a beat belongs
TO_ADDRESS = 2  # the reader cuts a burst, and then offers it
CREDIT_LOOP = TO_ADDRESS + DRAM_LATENCY + FIFO  # from taking a beat to the one sent in its place

_FOLLOWED = 4  # repeats that are worked through before the rest are extrapolated


def ram_latency(depth: int, config: Config) -> int:
    """UltraRAMs have more registers than block RAM, and a tree of choices behind them."""
    return 4 + (log2(depth // ULTRA_WORDS) + 1) // 2 if config.in_ultra_ram(depth) else 2


class Memory(NamedTuple):
    """A build's scratchpad and its DRAM. `far` is the share of a buffer that lies in DRAM."""

    config: Config
    open_reads: int | None = None  # the most read bursts that DRAM takes at once

    def far(self, offset: int | None, beats: int) -> float:
        """For a buffer at this offset in the scratch. None stands for any other."""
        if offset is None:
            return 1
        return min(max(offset + beats - self.config.scratchpad_beats, 0) / beats, 1)

    def first_beat(self, far: float) -> int:
        """From a step's first cycle until its unit has a beat."""
        on_chip = ram_latency(self.config.scratchpad_beats, self.config) + FIFO
        return COMMAND + FIFO + ROUTING + FIFO + (CREDIT_LOOP if far == 1 else on_chip) + FIFO

    def read_cycles(self, runs: float, run_beats: int, far: float) -> float:
        """How long it takes to deliver runs of beats to a unit that is always ready.

        The reader learns of a burst a cycle late, so it sends them in twos, so a read FIFO too
        short for the latency runs dry after the fewest twos that use up its credits.
        """
        bursts = ceil_div(run_beats, MAX_BURST)
        two_bursts = 2 * ceil_div(run_beats, bursts)
        pace = 1 + max(CREDIT_LOOP - self._credits, 0) / (
            ceil_div(self._credits, two_bursts) * two_bursts
        )
        if self.open_reads:  # each waits out the latency before the next may take its place
            burst = run_beats / bursts
            pace = max(pace, (DRAM_LATENCY + burst) / (self.open_reads * burst))
        return runs * run_beats * (1 + (pace - 1) * far)

    def write_tail(self, burst_beats: float, far: float) -> float:
        """From a unit's last beat to the end of its step. A burst opens only when it is whole."""
        if not far:
            return HAND_BACK + 1
        return ROUTING + max(min(burst_beats, MAX_BURST), FIFO) + DRAM_LATENCY

    @property
    def _credits(self) -> int:
        return self.config.read_depth - 2 * MAX_BURST + 1


class Timeline:
    """Times and counts, named in `stages`, that grow as a pipeline does its work."""

    stages: tuple[str, ...]

    def repeat(self, count: int, work: Callable[[], None]) -> None:
        """Do `work` many times, in a time that does not grow with `count`."""
        for _ in range(min(count, _FOLLOWED) - 1):
            work()
        if count <= _FOLLOWED:
            if count > 0:
                work()
            return
        before = [getattr(self, stage) for stage in self.stages]
        work()
        for stage, then in zip(self.stages, before, strict=True):
            now = getattr(self, stage)
            setattr(self, stage, now + (now - then) * (count - _FOLLOWED - 1))
        work()  # a stage that has caught up with the one before now waits for it


def pieces(total: int, most: int) -> list[tuple[int, int]]:
    """How many pieces of which size `total` is cut into."""
    whole, rest = divmod(total, most)
    return [(count, size) for count, size in ((whole, most), (1, rest)) if count and size]
