"""The cost of the TTM unit's commands. rtl/ttm/ports.py explains how a tensor is walked."""

import math
from functools import partial
from typing import NamedTuple

from tucker_fpga.models import layout
from tucker_fpga.models.cycles.cost import Cost
from tucker_fpga.models.cycles.stream import FIFO, PingPong, read_cycles, write_tail
from tucker_fpga.models.layout import ceil_div
from tucker_fpga.rtl.config import TILE, Config, log2

LAST_TERM = 3  # from a tile's last beat until the drain may start on it
TO_WRITER = 5 + FIFO  # picking a segment, scaling it, and the output queue
QUEUED_SEGMENTS = 16 - TO_WRITER  # what the output queue holds beyond those on their way


class _Walk(NamedTuple):
    dot: bool
    dwell: int
    width: int
    steps: int
    blocks: int


def times_mode(shape: tuple[int, ...], mode: int, columns: int, wide: bool, config: Config) -> Cost:
    """A narrow tensor times a matrix of `columns` columns along one mode."""
    inner, higher = _inner_and_higher(shape, mode, config)
    if mode == 0:
        walk = _Walk(True, inner, higher, 1, 1)
    else:
        walk = _Walk(False, 1, inner, shape[mode], higher)
    column_beats = ceil_div(shape[mode], config.wide_per_beat)
    return _cost(walk, shape, columns, column_beats, wide, config)


def times_other_modes(shape: tuple[int, ...], mode: int, columns: int, config: Config) -> Cost:
    """A narrow tensor's unfolding along `mode` times a matrix. The result is wide."""
    inner, higher = _inner_and_higher(shape, mode, config)
    if mode == 0:
        walk = _Walk(False, 1, inner, higher, 1)
        column_beats = ceil_div(higher, config.wide_per_beat)
    else:
        walk = _Walk(True, inner, shape[mode], higher, 1)
        column_beats = layout.beats(shape, config, wide=True) // shape[mode]
    return _cost(walk, shape, columns, column_beats, True, config)


def _inner_and_higher(shape: tuple[int, ...], mode: int, config: Config) -> tuple[int, int]:
    return layout.beats(shape[: max(mode, 1)], config, wide=False), math.prod(shape[mode + 1 :])


def _cost(
    walk: _Walk, shape: tuple[int, ...], columns: int, column_beats: int, wide: bool, config: Config
) -> Cost:
    per_beat = config.wide_per_beat if wide else config.q
    beats_per_segment = ceil_div(shape[0], per_beat) / ceil_div(shape[0], config.q)
    stream = PingPong(LAST_TERM, config)

    def result_beats(rows: int) -> float:
        """Of one accumulator in each of `rows` PE rows."""
        return ceil_div(rows, per_beat) if walk.dot else rows * beats_per_segment

    def tile(rows: int, slots: int) -> None:
        run = slots * walk.dwell
        # The address generator spends a cycle on each run, and one on the tile.
        supply = max(read_cycles(walk.steps, run, config), walk.steps + 1)
        segments = ceil_div(rows, config.q) if walk.dot else rows
        drain = segments + (log2(config.q) - 1 if walk.dot else 0)
        backlog = QUEUED_SEGMENTS * result_beats(rows) / segments
        stream.tile(walk.steps * run, supply, slots * drain, slots * result_beats(rows), backlog)

    def block(rows: int) -> None:
        stream.repeat(walk.width // TILE, partial(tile, rows, TILE))
        if walk.width % TILE:
            tile(rows, walk.width % TILE)

    def group(rows: int) -> None:
        stream.take(rows * column_beats, read_cycles(rows, column_beats, config))
        stream.repeat(walk.blocks, partial(block, rows))

    groups, rest = divmod(columns, config.r)
    stream.repeat(groups, partial(group, config.r))
    if rest:
        group(rest)

    last_rows, last_slots = rest or config.r, walk.width % TILE or TILE
    if walk.dot:
        last_burst = result_beats(last_rows) * (last_slots if columns <= config.r else 1)
    else:
        last_burst = last_slots * beats_per_segment
    source_beats = ceil_div(columns, config.r) * layout.beats(shape, config, wide=False)
    results = groups * result_beats(config.r) + result_beats(rest)
    return Cost(
        ttm=stream.written + TO_WRITER + write_tail(last_burst),
        beats_read=columns * column_beats + source_beats,
        beats_written=round(results * walk.width * walk.blocks),
        products=math.prod(shape) * columns,
    )
