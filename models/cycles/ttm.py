"""The cost of the TTM unit's commands. rtl/ttm/walker.py explains how a tensor is walked."""

import math
from functools import partial
from typing import NamedTuple

from tucker_fpga.models import layout
from tucker_fpga.models.cycles.cost import Cost
from tucker_fpga.models.cycles.stream import FIFO, Memory, PingPong
from tucker_fpga.models.job import Sizes
from tucker_fpga.models.plan import ceil_div
from tucker_fpga.rtl.config import LONGEST_STRIP, TILE, log2

TO_REQUEST = 4 + FIFO  # the walker's first sweep, and its queue
LAST_TERM = 5  # from a tile's last beat until the drain may start on it
TO_WRITER = 8 + FIFO  # picking a segment, adding it up, scaling it, and the output queue
QUEUED_SEGMENTS = 16 - TO_WRITER  # what the output queue holds beyond those on their way
WALKER = 3  # cycles for a tile that is a panel of its own
PAUSE = 2  # after a tile whose sums go on to the next chunk
THROUGH_RING = 3  # of the strips' buffer, before the queue that every beat passes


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
    contract: bool = False
    padded: bool = False
    balance: bool = False
    symmetric: bool = False
    discard: bool = False
    strips: bool = False


def cost(product: Product, memory: Memory) -> Cost:
    return _Walk(product, memory).cost()


class _Walk:
    def __init__(self, product: Product, memory: Memory) -> None:
        self.product, self.memory, self.config = product, memory, memory.config
        config, shape, mode = self.config, product.shape, product.mode
        inner = layout.beats(shape[: max(mode, 1)], config, product.source.wide)
        higher = math.prod(shape[mode + 1 :])
        self.dot = (mode == 0) != product.contract
        along, across = (shape[mode], higher) if mode else (higher, 1)
        if self.dot:
            self.dwell, self.width, self.steps, self.blocks = inner, along, across, 1
            self.chunk_steps = max(config.coef_depth >> (inner - 1).bit_length(), 1)
        else:
            self.dwell, self.width, self.steps, self.blocks = 1, inner, along, across
            self.chunk_steps = config.coef_depth * (1 if product.contract else config.q)
        self.resident = self.steps <= self.chunk_steps and self.dwell <= config.coef_depth
        self.strip = TILE
        while product.strips and self.strip < LONGEST_STRIP:
            if 4 * self.strip * self.steps > config.strip_depth:
                break
            self.strip *= 2
        first_far = product.source.far if product.symmetric else product.matrix.far
        start = memory.first_beat(first_far) + TO_REQUEST + THROUGH_RING * product.strips + FIFO
        self.stream = PingPong(start, LAST_TERM, memory.gap(product.source.far))

    def cost(self) -> Cost:
        product, config, stream = self.product, self.config, self.stream
        groups, rest = divmod(product.columns, config.r)
        if product.symmetric:
            for column in range(0, product.columns, config.r):
                self._group(min(config.r, product.columns - column), column)
        else:
            stream.repeat(groups, partial(self._group, config.r))
            if rest:
                self._group(rest)
        last_rows, last_slots = rest or config.r, self.width % TILE or TILE
        last_burst = self._result_beats(last_rows) * last_slots / last_rows
        if self.dot:
            whole = product.columns <= config.r and not product.symmetric
            last_burst = self._result_beats(last_rows) * (last_slots if whole else 1)
        if product.strips:  # the first tile needs the last row of its strip
            stream.written += (min(self.strip, self.width) - min(TILE, self.width)) * (
                self.steps - 1
            )
        tail = self.memory.write_tail(last_burst, product.result.far and not product.discard)
        share = 0.5 if product.symmetric and not product.discard else 1
        return Cost(
            ttm=stream.written + TO_WRITER + tail,
            beats_read=round(stream.counted[0]),
            beats_written=round(stream.counted[1]),
            products=0
            if product.discard
            else round(math.prod(product.shape) * product.columns * share),
        )

    def _group(self, rows: int, column: int = 0) -> None:
        """`column` is where a symmetric command's group begins."""
        config, stream = self.config, self.stream
        per_beat = config.wide_per_beat if self.product.source.wide else config.q
        width = self.width - (column if self.dot else column // per_beat)
        panel = config.total_depth // max(config.r // config.q, 1) if self.dot else TILE
        if self.resident:
            panel = width
        self._panel(rows, min(width, panel), opens=True)
        for count, size in _pieces(max(width - panel, 0), panel):
            stream.repeat(count, partial(self._panel, rows, size))

        def block() -> None:
            for count, size in _pieces(width, panel):
                stream.repeat(count, partial(self._panel, rows, size))

        stream.repeat(self.blocks - 1, block)

    def _panel(self, rows: int, width: int, opens: bool = False) -> None:
        loads = not self.product.symmetric if opens else not self.resident
        chunks = [
            (count, steps, piece)
            for times, steps in _pieces(self.steps, self.chunk_steps)
            for count, piece in (
                (times * pieces, size)
                for pieces, size in _pieces(self.dwell, self.config.coef_depth)
            )
        ]
        for at, (count, steps, piece) in enumerate(chunks, 1):
            chunk = partial(self._chunk, rows, width, steps, piece, loads)
            self.stream.repeat(count - (at == len(chunks)), chunk)
        chunk(final=True, weighs=opens and self.product.balance)

    def _chunk(
        self,
        rows: int,
        width: int,
        steps: int,
        piece: int,
        loads: bool,
        final: bool = False,
        weighs: bool = False,
    ) -> None:
        if loads:
            self._load(rows, steps, piece)
        for count, slots in _pieces(width, TILE):
            if weighs:
                self._tile(
                    rows, slots, steps, piece, final, wait=self.config.r + log2(self.config.q) + 5
                )
                count, weighs = count - 1, False
            self.stream.repeat(count, partial(self._tile, rows, slots, steps, piece, final))

    def _load(self, rows: int, steps: int, piece: int) -> None:
        product, config = self.product, self.config
        if self.dot and product.contract:
            runs, run = (
                steps,
                rows * piece * (1 + (product.matrix.wide and not product.source.wide)),
            )
        elif self.dot:
            runs, run = (
                1,
                rows * ceil_div(product.shape[0] * piece, self.dwell * config.wide_per_beat),
            )
        elif product.contract:
            runs, run = steps, layout.beats((rows,), config, product.matrix.wide)
        else:
            runs, run = 1, rows * ceil_div(steps, config.wide_per_beat)
        self.stream.take(runs * run, self.memory.read_cycles(runs, run, product.matrix.far))
        self.stream.count(runs * run * product.matrix.far, 0)

    def _tile(
        self, rows: int, slots: int, steps: int, piece: int, final: bool, wait: int = 0
    ) -> None:
        product, config = self.product, self.config
        run, beats = slots * piece, slots * piece * steps
        if product.strips:
            run = min(self.strip, self.width)
        supply = max(
            self.memory.read_cycles(beats / run, run, product.source.far), 0 if self.dot else WALKER
        )
        segments = ceil_div(rows, config.q) if self.dot else rows
        drain = slots * (segments + (log2(config.q) - 1 if self.dot else 0)) + wait
        writes = slots * self._result_beats(rows) if final and not product.discard else 0
        backlog = QUEUED_SEGMENTS * self._result_beats(rows) / segments
        self.stream.tile(beats, supply, drain if final else drain + PAUSE, writes, backlog)
        self.stream.count(beats * product.source.far, writes * product.result.far)

    def _result_beats(self, rows: int) -> float:
        """Of one accumulator in each of `rows` PE rows."""
        product, config = self.product, self.config
        if self.dot:
            return layout.beats((rows,), config, product.result.wide)
        fibre = product.shape[:1]
        ratio = layout.beats(fibre, config, product.result.wide) / layout.beats(
            fibre, config, product.source.wide
        )
        return rows * (2 if product.padded else ratio)


def _pieces(total: int, most: int) -> list[tuple[int, int]]:
    """How many pieces of which size `total` is cut into."""
    whole, rest = divmod(total, most)
    return [(count, size) for count, size in ((whole, most), (1, rest)) if count and size]
