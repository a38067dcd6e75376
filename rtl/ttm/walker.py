"""Cuts a TTM command into sweeps."""

from enum import IntEnum, auto

from myhdl import always, always_comb, always_seq, modbv

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit, enumerated, like, ordinal, upto
from tucker_fpga.rtl.common.ports import address, row_count, span
from tucker_fpga.rtl.config import LONGEST_STRIP, TILE, Config, log2


class State(IntEnum):
    IDLE = 0
    GROUP = auto()
    PANEL = auto()
    CHUNK = auto()
    LOAD = auto()
    TILES = auto()


@module
def ttm_walker(
    clk: Sig, rst: Sig, start: Sig, command: Bundle, sweep: Bundle, config: Config
) -> Hardware:
    """The loops are, from the outside in: groups of r columns, blocks, panels, chunks and tiles.

    Each chunk's coefficients are loaded before its tiles. A sum of one chunk loads them once for
    the whole group, and the first panel of a symmetric command takes them from its own tiles.

    start:   pulses when `command` is new.
    command: see `ttm_command`.
    sweep:   stream; see `sweep_stream`.
    """
    r, depth, row_bits, tile_bits = config.r, config.coef_depth, log2(config.r), log2(TILE)
    half_bits, lane_bits, depth_bits = log2(config.wide_per_beat), log2(config.q), log2(depth)
    dot_panel, strip_room = config.total_depth // max(1, r // config.q), config.strip_depth // 2
    addr_bits, doublings = config.beat_addr_bits, log2(LONGEST_STRIP // TILE)
    state, block = enumerated(State), ordinal(command.blocks)
    # What follows from the command alone.
    by_lanes, by_fibres, paired, long_dwell = (bit() for _ in range(4))
    beat_bits = upto(lane_bits)
    chunk_bits, chunk_steps = upto(depth_bits + lane_bits), like(sweep.steps)
    source_stride, matrix_stride, strip_width = address(config), address(config), like(sweep.strip)
    # The group, the panel, the chunk and the tile in hand.
    column, columns_left, rows = row_count(config), row_count(config), like(sweep.items)
    row_beats, group_matrix, loaded, first_panel = like(rows), address(config), bit(), bit()
    block_addr, panel_addr, width_left = address(config), address(config), span(config)
    panel_width, last_panel = upto(dot_panel), bit()
    step_addr, step_matrix, steps_left = address(config), address(config), span(config)
    steps, dwell_left, dwell_done = like(sweep.steps), span(config), span(config)
    piece, last_piece, tile_addr, tiles_left = upto(depth), bit(), address(config), upto(dot_panel)
    last_tile, ends_chunk, last_block = bit(), bit(), bit()

    @always_comb
    def decode() -> None:
        last_tile.next = state == State.TILES and tiles_left <= TILE
        last_block.next = block == command.blocks

    @always(clk.posedge)
    def size_up() -> None:
        stride = modbv(0)[addr_bits:]
        by_lanes.next = not command.dot
        by_fibres.next = command.contract and not command.dot
        paired.next = command.wide_matrix and not command.wide_source
        beat_bits.next = half_bits if command.wide_matrix else lane_bits
        long_dwell.next = command.dwell > depth
        row_beats.next = ((rows - 1) >> beat_bits) + 1
        if command.dot:  # the steps of a chunk are the largest power of two that fits
            chunk_bits.next = depth_bits
            for place in range(depth_bits):
                if command.dwell > 1 << place:
                    chunk_bits.next = depth_bits - 1 - place
        else:
            chunk_bits.next = depth_bits if command.contract else depth_bits + lane_bits
        chunk_steps.next = 1 << chunk_bits
        stride[:] = command.slab if command.dot else command.width
        source_stride.next = stride << chunk_bits
        stride[:] = command.matrix_pitch
        matrix_stride.next = stride << chunk_bits if command.contract else 2 * depth
        strip_width.next = TILE
        for doubling in range(1, doublings + 1):
            if command.strips and command.steps <= strip_room >> tile_bits + doubling:
                strip_width.next = TILE << doubling

    @always_comb
    def present() -> None:
        sweep.valid.next = state == State.LOAD or state == State.TILES
        sweep.load.next = state == State.LOAD
        sweep.fused.next = command.symmetric and first_panel and sweep.row < r
        sweep.weighed.next = command.balance and first_panel
        sweep.moves_on.next = last_tile and (sweep.final or not by_lanes)
        sweep.ends_block.next = last_tile and sweep.final and last_panel
        sweep.ends_group.next = last_tile and sweep.final and last_panel and last_block
        ends_chunk.next = last_tile and sweep.ready

    @always_comb
    def shape_sweep() -> None:
        sweep.addr.next = step_matrix
        sweep.length.next = piece
        sweep.items.next = rows
        sweep.steps.next = steps
        sweep.apart.next = long_dwell
        if state != State.LOAD:
            sweep.addr.next = tile_addr
            sweep.items.next = tiles_left if last_tile else TILE
        elif by_fibres:
            sweep.items.next = row_beats
        elif by_lanes:
            sweep.length.next = (steps + config.wide_per_beat - 1) >> half_bits
            sweep.steps.next = 1
            sweep.apart.next = not (sweep.first and sweep.final)
        elif paired:
            sweep.addr.next = step_matrix + dwell_done + dwell_done
            sweep.length.next = piece + piece - (last_piece and command.column_beats[0])
        else:
            sweep.addr.next = step_matrix + dwell_done

    @always_seq(clk.posedge, rst)
    def advance() -> None:
        if state == State.IDLE:
            if start:
                state.next = State.GROUP
        elif state == State.GROUP:
            state.next = State.PANEL
        elif state == State.PANEL:
            state.next = State.CHUNK
        elif state == State.CHUNK:
            if loaded or (command.symmetric and first_panel):
                state.next = State.TILES
            else:
                state.next = State.LOAD
        elif state == State.LOAD:
            if sweep.ready:
                state.next = State.TILES
        elif ends_chunk:
            if not sweep.final:
                state.next = State.CHUNK
            elif not sweep.ends_group:
                state.next = State.PANEL
            else:
                state.next = State.GROUP if columns_left > r else State.IDLE
            if sweep.ends_block:
                block.next = 1 if last_block else block + 1

    @always(clk.posedge)
    def walk_groups() -> None:
        stride = modbv(0)[addr_bits:]
        if start:
            column.next = 0
            columns_left.next = command.columns
            group_matrix.next = command.matrix
            sweep.fresh.next = True
        elif ends_chunk and sweep.ends_group:
            if by_fibres:
                stride[:] = column + r
                stride[:] = (stride >> beat_bits) - (column >> beat_bits)
            else:
                stride[:] = command.column_beats
                stride[:] = stride << row_bits
            column.next = column + r
            columns_left.next = columns_left - r
            group_matrix.next = group_matrix + stride
            sweep.fresh.next = False
        if state == State.GROUP:
            rows.next = r if columns_left > r else columns_left
            sweep.opens_group.next = True
        elif sweep.valid and sweep.ready:
            sweep.opens_group.next = False

    @always(clk.posedge)
    def walk_panels() -> None:
        if state == State.GROUP:
            # A symmetric command begins at the group's own columns.
            block_addr.next = command.source
            panel_addr.next = group_matrix if command.symmetric else command.source
            width_left.next = command.width
            if command.symmetric:
                width_left.next = command.width - (column if command.dot else column >> beat_bits)
            first_panel.next = True
            loaded.next = False
            sweep.place.next = 0
        elif state == State.PANEL:
            if command.dot:
                last_panel.next = width_left <= dot_panel
                panel_width.next = width_left if width_left <= dot_panel else dot_panel
            else:
                last_panel.next = width_left <= TILE
                panel_width.next = width_left if width_left <= TILE else TILE
            if sweep.place == 0:
                sweep.strip.next = width_left if width_left < strip_width else strip_width
        elif ends_chunk and sweep.final:
            first_panel.next = False
            loaded.next = sweep.first
            sweep.place.next = 0 if sweep.place + TILE >= sweep.strip else sweep.place + TILE
            if last_panel:
                block_addr.next = block_addr + command.slab
                panel_addr.next = block_addr + command.slab
                width_left.next = command.width
            else:
                panel_addr.next = panel_addr + (command.dwell * dot_panel if command.dot else TILE)
                width_left.next = width_left - panel_width

    @always(clk.posedge)
    def walk_chunks() -> None:
        if state == State.PANEL:
            step_addr.next = panel_addr
            step_matrix.next = group_matrix
            steps_left.next = command.steps
            dwell_left.next = command.dwell
            dwell_done.next = 0
            sweep.first.next = True
        elif state == State.CHUNK:
            steps.next = steps_left if steps_left < chunk_steps else chunk_steps
            piece.next = dwell_left if dwell_left < depth else depth
            last_piece.next = dwell_left <= depth
            sweep.final.next = dwell_left <= depth and steps_left <= chunk_steps
        elif ends_chunk:
            sweep.first.next = False
            if last_piece:
                step_addr.next = step_addr + source_stride
                step_matrix.next = step_matrix + matrix_stride
                steps_left.next = steps_left - steps
                dwell_left.next = command.dwell
                dwell_done.next = 0
            else:
                dwell_left.next = dwell_left - depth
                dwell_done.next = dwell_done + depth

    @always(clk.posedge)
    def walk_tiles() -> None:
        if state == State.CHUNK:
            tile_addr.next = step_addr + dwell_done
            tiles_left.next = panel_width
            sweep.row.next = 0
            sweep.opens_panel.next = True
        elif state == State.TILES and sweep.ready:
            tile_addr.next = tile_addr + command.dwell * TILE
            tiles_left.next = tiles_left - TILE
            sweep.opens_panel.next = False
            if sweep.row < r:
                sweep.row.next = sweep.row + TILE

    return parts(locals())
