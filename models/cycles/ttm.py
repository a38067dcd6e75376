"""The cost of the TTM unit's commands. rtl/ttm/walker.py explains how a tensor is walked."""

import math
from functools import lru_cache, partial
from typing import NamedTuple

from tucker_fpga.models import layout
from tucker_fpga.models.cycles.cost import Cost
from tucker_fpga.models.cycles.stream import FIFO, Memory, Timeline, pieces, ram_latency
from tucker_fpga.models.job import Sizes
from tucker_fpga.models.plan import ceil_div
from tucker_fpga.rtl.config import LONGEST_CHAIN, LONGEST_STRIP, Config, log2

TO_REQUEST = 3 + FIFO + 1  # the command's cuts, the queue of strips, and sizing a request
INTO_RING = 1
CARRY = 4  # cycles of a tile whose sums go on to the next
SHORT_STRIP, STRIPS = 16, 8  # beats of a run in DRAM, and the strips that a tensor should have


class Operand(NamedTuple):
    wide: bool
    far: float  # the share of it that lies in DRAM


class Product(NamedTuple):
    """A command, by the shape of its source. See `ttm_command`."""

    shape: Sizes
    mode: int
    columns: int
    source: Operand
    matrix: Operand
    result: Operand
    strip: int = 1  # beats
    contract: bool = False
    padded: bool = False
    symmetric: bool = False
    discard: bool = False
    weigh: bool = False


@lru_cache(maxsize=1024)
def cost(product: Product, memory: Memory) -> Cost:
    return _Walk(product, memory).cost()


def far_strip(shape: Sizes, mode: int, wide: bool, config: Config) -> int:
    """The strips in which a tensor is read if it or its result lies in DRAM."""
    slab = layout.beats(shape[: mode + 1] if mode else shape, config, wide)
    if mode and math.prod(shape[mode + 1 :]) > 1:
        return LONGEST_STRIP
    fitting = 1 << max(slab // (STRIPS * config.r), 1).bit_length() - 1
    return min(max(fitting, SHORT_STRIP), LONGEST_STRIP)


def _latencies(config: Config) -> tuple[int, int]:
    """From a panel's last column to the drain, and from there to the write port."""
    turning, chain = (log2(config.q) + 1) // 2, min(config.r, LONGEST_CHAIN)
    summing = max(3 + chain + log2(config.r // chain), 6 + log2(config.r))
    return ram_latency(config.strip_depth, config) + 6 + 3 * turning + summing, 5 + turning + FIFO


class _Walk(Timeline):
    """Each time is the cycle in which a stage of the pipeline is free."""

    stages = ("walked", "arrived", "fed", "taken", "passed", "drained", "read", "written")

    def __init__(self, product: Product, memory: Memory) -> None:
        self.product, self.memory, self.config = product, memory, memory.config
        config, shape, mode = self.config, product.shape, product.mode
        self.dot = (mode == 0) != product.contract and not product.discard
        self.across = product.contract and not self.dot
        self.turned = self.dot and not product.contract
        self.run = layout.beats(shape[: max(mode, 1)], config, product.source.wide)
        higher = math.prod(shape[mode + 1 :])
        self.rows, self.blocks = (shape[mode], higher) if mode else (higher, 1)
        self.per_beat = config.q >> product.source.wide
        group = config.group_columns
        blocks = ceil_div(min(product.columns, group), config.q)
        room = config.panel_blocks >> (blocks - 1).bit_length()
        if self.dot:
            self.sums, self.results, self.band = self.run, self.rows, self.per_beat
            self.chunk, self.sum_step = room * config.r // self.per_beat, product.strip
            if product.symmetric and self.blocks == 1 and config.q < product.columns <= group:
                self.chunk *= 2
            self.panel, whole = room * self.per_beat, config.group_columns
        else:
            self.sums, self.results, self.band = self.rows, self.run, min(product.strip, room)
            self.chunk, self.sum_step = room * config.r, config.r
            self.panel, whole = room, config.group_columns // config.q
        self.resident = self.sums <= self.chunk and (self.blocks == 1 or not self.dot)
        if product.symmetric:
            self.panel, self.band = whole, self.band if self.dot else whole
        elif self.resident:
            self.panel = self.band
        self.to_drain, self.to_write = _latencies(config)
        self.walked = self.arrived = self.fed = self.taken = self.passed = self.drained = 0.0
        self.read = self.written = 0.0

    def cost(self) -> Cost:
        product, group = self.product, self.config.group_columns
        if product.symmetric:
            for before, column in enumerate(range(0, product.columns, group)):
                columns = min(group, product.columns - column)
                self.walked += 1
                for at in range(before):
                    self._panel(columns, self.panel, loads=not (at and self.resident))
                own = min(self.results - before * self.panel, self.panel)
                self._panel(columns, own, loads=False, diagonal=True)
        else:
            for count, columns in pieces(product.columns, group):
                self.repeat(count, partial(self._group, columns))
        burst = self._result_beats(product.columns, min(self.results, self.panel))
        tail = self.memory.write_tail(burst, product.result.far and not product.discard)
        tail = max(tail, log2(self.config.q) + 2) if product.weigh else tail
        share = 0 if product.discard else 0.5 if product.symmetric else 1
        return Cost(
            ttm=self.drained + self.to_write * (not product.discard) + tail,
            beats_read=round(self.read),
            beats_written=round(self.written),
            products=round(math.prod(product.shape) * product.columns * share),
        )

    def _group(self, columns: int) -> None:
        def block(skipped: int = 0) -> None:
            for count, width in pieces(self.results - skipped, self.panel):
                self.repeat(count, partial(self._panel, columns, width, not self.resident))

        self.walked += 1
        first = min(self.results, self.panel)
        self._panel(columns, first, loads=True)
        block(first)
        self.repeat(0 if self.dot else self.blocks - 1, block)

    def _panel(self, columns: int, width: int, loads: bool, diagonal: bool = False) -> None:
        product, chunk = self.product, partial(self._chunk, columns, width, loads, diagonal)

        def block(ends: bool = False) -> None:
            *earlier, (count, last) = pieces(self.sums, self.chunk)
            for times, length in *earlier, (count - 1, last):
                self.repeat(times, partial(chunk, length, False))
            chunk(last, ends)

        self.walked += 2
        self.repeat(self.blocks - 1 if self.dot else 0, block)
        block(ends=True)
        beats = self._result_beats(columns, width, diagonal)
        turns = 1 if self.turned else product.symmetric and not (diagonal and columns <= self.band)
        self.drained = max(self.drained, self.passed + self.to_drain) + beats + 2 + turns
        self.written += beats * product.result.far * (not product.discard)

    def _chunk(
        self, columns: int, width: int, loads: bool, diagonal: bool, length: int, final: bool
    ) -> None:
        self.walked += 1
        if loads and not self.product.discard:
            self._load(columns, length)
        if diagonal and self.dot:
            for first in reversed(range(0, width, self.band)):
                self._band([columns - first], min(width - first, self.band), length, final)
        elif diagonal:
            self._band(
                [columns - at * self.config.q for at in reversed(range(width))],
                width,
                length,
                final,
            )
        else:
            for count, size in pieces(width, self.band):
                self.repeat(count, partial(self._band, [columns], size, length, final))

    def _load(self, columns: int, length: int) -> None:
        matrix, config = self.product.matrix, self.config
        per_beat = config.q >> matrix.wide
        if self.across:
            rows, beats, whole = (
                length,
                ceil_div(columns, per_beat),
                columns == self.product.columns,
            )
        elif self.dot:
            rows, beats, whole = columns, length * self.per_beat // per_beat, length == self.sums
            if self.turned and whole:
                beats = ceil_div(self.product.shape[0], per_beat)
        else:
            rows, beats, whole = columns, ceil_div(length, per_beat), length == self.sums
        slices = 1 if self.across else ceil_div(per_beat, config.r)
        first = self._fetch(rows, beats, whole, matrix.far)
        self.fed = max(max(self.fed, self.taken, first) + rows * beats * slices, self.arrived + 1)

    def _band(self, columns: list[int], size: int, length: int, final: bool) -> None:
        """`columns` pass its tiles: one count for all, or one for each beat of a row."""
        self.walked += 1
        r, per_beat, strip = self.config.r, self.per_beat, self._strip
        step = max(self.sum_step, r // per_beat) if self.dot else r  # a tile may be several strips
        *earlier, (count, last) = pieces(length, step)
        for times, terms in *earlier, (count - 1, last):
            self.repeat(times, partial(strip, columns, size, terms, False))
        strip(columns, size, last, final)

    def _strip(self, columns: list[int], size: int, terms: int, final: bool) -> None:
        r, far = self.config.r, self.product.source.far
        rows, beats = (size, terms) if self.dot else (terms, size)
        self._fetch(rows, beats, beats == self.run, far)
        passing = [count if final and not self.dot else max(count, CARRY) for count in columns]
        if self.dot:
            together = min(ceil_div(r, self.per_beat), beats)
            tiles, loading = ceil_div(beats * self.per_beat, r), rows * together
            whole = self.arrived - (beats - together)
        else:
            tiles, loading, whole = beats, rows, self.arrived - (beats - 1) * (len(columns) == 1)
        for cycles in passing:
            self.fed = max(max(self.fed, self.taken) + loading, whole + 1)
            self.taken = max(self.fed, self.passed)
            self.passed = self.taken + cycles
        if more := tiles - len(passing):
            self.fed = self.taken + (more - 1) * max(loading, cycles) + loading
            self.taken += more * max(loading, cycles)
            self.passed = self.taken + cycles

    def _fetch(self, rows: int, beats: int, whole: bool, far: float) -> float:
        """Brings a strip into the ring. Gives the cycle from which its first beat can be taken."""
        memory = self.memory
        self.walked += 1
        asked = self.walked + TO_REQUEST + memory.first_beat(far) + INTO_RING
        runs, run = (1, rows * beats) if whole else (rows, beats)
        first = max(self.arrived, asked, self.fed - self.config.strip_depth)
        self.arrived = first + memory.read_cycles(runs, run, far)
        self.read += rows * beats * far
        return first

    def _result_beats(self, columns: int, width: int, diagonal: bool = False) -> float:
        product, config = self.product, self.config
        beats = partial(layout.beats, config=config, wide=product.result.wide)
        if self.turned:
            return beats((columns, width))
        if product.symmetric:
            side = self.config.group_columns
            return (
                beats((columns, columns))
                if diagonal
                else beats((side, columns)) + beats((columns, side))
            )
        if self.dot:
            return beats((width, columns))
        fibre = product.shape[:1]
        ratio = beats(fibre) / layout.beats(fibre, config, product.source.wide)
        return columns * width * (2 if product.padded else ratio)
