"""Empties the PEs' buffers, and works out where each result goes."""

from myhdl import always, always_comb, always_seq, concat, modbv

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit, index, unsigned, upto
from tucker_fpga.rtl.common.ports import address, extent, row_count
from tucker_fpga.rtl.config import TILE, Config, log2


@module
def ttm_drain(
    clk: Sig,
    rst: Sig,
    start: Sig,
    command: Bundle,
    tile: Bundle,
    room: Sig,
    scaled: Sig,
    unload: Bundle,
    segment: Bundle,
    done: Sig,
    config: Config,
) -> Hardware:
    """Without `dot`, a segment a cycle, row by row, so that a row's tile is one burst.
    With it, slot by slot: log2(q) cycles in the adder tree, and one more for each further q rows.

    start:   pulses when `command` is new.
    tile:    stream; taken with its last segment. A pause follows one that is not `final`, so that
             its sums are stored before the next chunk's are added to them.
    room:    the way out can take another segment.
    scaled:  the columns' scales are known, which a `final` tile waits for.
    unload:  see `unload_port`.
    segment: flow, in step with `unload.pick`; see `segment_flow`.
    done:    pulses with the last segment.
    """
    q, r, lane_bits, row_bits = config.q, config.r, log2(config.q), log2(config.r)
    half_lanes, addr_bits = config.wide_per_beat, config.beat_addr_bits
    half, slot, row, last_row, level = bit(), index(TILE), index(r), index(r), index(lane_bits)
    column, columns_left, rows = row_count(config), row_count(config), upto(r)
    later_left, left, per_beat = extent(config), extent(config), upto(q)
    group_addr, block_addr, row_addr, addr, next_tile = (address(config) for _ in range(5))
    beyond, next_group, pause, opening = address(config), address(config), unsigned(2), bit()
    emit, result, ends_slots, ends_rows, ends_group = (bit() for _ in range(5))
    # A symmetric command's triangle: the rows that hold results (dot), or the beats passed.
    reach, passed = upto(r), upto(r + TILE)

    @always_comb
    def decide() -> None:
        emit.next = (
            tile.valid
            and room
            and pause == 0
            and (scaled or not tile.final)
            and (not command.dot or level == lane_bits - 1)
        )
        ends_slots.next = slot == tile.last_slot
        ends_rows.next = row == last_row
        left.next = tile.left if slot == 0 else later_left
        per_beat.next = half_lanes if command.wide_source else q

    @always_comb
    def finish_tile() -> None:
        result.next = emit and tile.final
        tile.ready.next = emit and ends_slots and ends_rows
        ends_group.next = emit and ends_slots and ends_rows and tile.ends_group
        long = bool(tile.left > half_lanes if slot == 0 else later_left > half_lanes)
        both = bool(command.padded or (long and not command.wide_source))
        beyond.next = addr + 2 if command.wide and both else addr + 1

    @always_seq(clk.posedge, rst)
    def walk() -> None:
        unload.fetch.next = (tile.valid and level == 0) if command.dot else emit
        unload.fold.next = level != 0 and row == 0 and (emit or level != lane_bits - 1)
        unload.pick.next = emit
        segment.valid.next = emit
        done.next = ends_group and columns_left <= r
        pause.next = concat(tile.ready and not tile.final, pause[1])
        if start:
            half.next = False
            opening.next = True
        elif emit:
            half.next = half != tile.ready
            opening.next = tile.ready
        if command.dot and tile.valid and level != lane_bits - 1:
            level.next = level + 1
        if emit and command.dot:
            row.next = 0 if ends_rows else row + q
            if ends_rows:
                level.next = 0
                slot.next = 0 if ends_slots else slot + 1
        elif emit:
            slot.next = 0 if ends_slots else slot + 1
            if ends_slots:
                row.next = 0 if ends_rows else row + 1

    @always(clk.posedge)
    def groups() -> None:
        count = modbv(0)[row_bits + 1 :]
        if start:
            column.next = 0
            columns_left.next = command.columns
        elif ends_group:
            column.next = column + r
            columns_left.next = columns_left - r
        if start:
            count[:] = r if command.columns > r else command.columns
        else:
            count[:] = r if columns_left > 2 * r else columns_left - r
        if start or ends_group:
            rows.next = count
            last_row.next = (count - 1) >> lane_bits << lane_bits if command.dot else count - 1
            reach.next = 1 if command.symmetric else r
            passed.next = 0 if command.symmetric else r
        elif result:
            if ends_rows and reach != r:
                reach.next = reach + 1
            if tile.ready and passed < r:
                passed.next = passed + TILE

    @always_comb
    def find_next_group() -> None:
        stride = modbv(0)[addr_bits:]
        stride[:] = command.result_pitch
        next_group.next = group_addr + (stride << row_bits)

    @always(clk.posedge)
    def addresses() -> None:
        origin = modbv(0)[addr_bits:]
        skipped = modbv(0)[addr_bits:]
        if start or (tile.ready and tile.ends_block):
            if start or (command.dot and not command.symmetric):
                origin[:] = command.result
            elif tile.ends_group:
                # Without `dot`, a symmetric group begins at the beat that holds its first column.
                skipped[:] = column + r if command.symmetric and not command.dot else 0
                skipped[:] = skipped >> lane_bits - 1
                skipped[0] = skipped[0] and command.wide_source
                origin[:] = next_group + skipped
            else:
                origin[:] = block_addr + command.result_block
            if start or tile.ends_group:
                group_addr.next = command.result if start else next_group
            block_addr.next = origin
            row_addr.next = origin
            addr.next = origin
        elif result and command.dot:
            if ends_rows:
                addr.next = addr + command.result_pitch
        elif result and ends_slots:
            if ends_rows:
                origin[:] = beyond if row == 0 else next_tile
            else:
                origin[:] = row_addr + command.result_pitch
            if row == 0:
                next_tile.next = beyond
            row_addr.next = origin
            addr.next = origin
        elif result:
            addr.next = beyond

    count_bits = max(lane_bits, row_bits) + 1

    @always(clk.posedge)
    def describe() -> None:
        lanes = modbv(0)[count_bits:]
        exists = False
        unload.slot.next = concat(half, slot)
        unload.row.next = row
        if emit:
            if command.dot:
                lanes[:] = reach if reach < rows else rows
                exists = lanes > row
                lanes[:] = q if lanes > row + q else lanes - row
                segment.mask.next = ((1 << lanes) - 1) << column[lane_bits:]
                segment.addr.next = addr + (((column | row) >> lane_bits) << command.wide)
                segment.last.next = command.symmetric or (
                    ends_rows and (ends_slots or command.columns > r)
                )
            else:
                lanes[:] = per_beat if left > per_beat else left
                exists = passed + slot >= row >> (lane_bits - command.wide_source)
                segment.mask.next = (1 << lanes) - 1
                segment.addr.next = addr
                segment.last.next = ends_slots
                later_left.next = left - per_beat if left > per_beat else command.fibre
            segment.written.next = exists and tile.final and not command.discard
            segment.first.next = tile.first
            segment.final.next = tile.final
            segment.place.next = 0 if opening and tile.opens_panel else segment.place + 1
            segment.row.next = row

    return parts(locals())
