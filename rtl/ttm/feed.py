"""Tells the array what each beat from memory is."""

from myhdl import always, always_comb, always_seq, concat, modbv

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit, index, like, ordinal, upto
from tucker_fpga.rtl.common.ports import extent, row_count
from tucker_fpga.rtl.config import TILE, Config, log2

UNUSED = ("addr", "apart", "strip", "place")


@module
def ttm_feed(
    clk: Sig,
    rst: Sig,
    start: Sig,
    command: Bundle,
    sweep: Bundle,
    read: Bundle,
    tag: Bundle,
    data: Sig,
    lanes: Sig,
    tile: Bundle,
    drained: Sig,
    weighed: Sig,
    config: Config,
) -> Hardware:
    """Counts through each sweep, one beat a cycle.

    start:   pulses when `command` is new.
    sweep:   stream of `sweep_stream` without the UNUSED fields, taken with its last beat.
    read:    stream of the sweeps' beats.
    tag:     flow, one cycle after a beat is taken; see `beat_tag`. With it come the beat's `data`
             and the number of its `lanes` that hold elements and not padding.
    tile:    flow, with the tag of a tile's last beat.
    drained: pulses when a half of the buffers is free again. With none free, a tile waits.
    weighed: pulses when a group's column energies have been used. The next group waits for that.
    """
    q, r, half_lanes, lane_bits = config.q, config.r, config.wide_per_beat, log2(config.q)
    half_bits, slot_bits, column_bits = lane_bits - 1, log2(TILE), len(command.columns) + 1
    full_halves, half, upper, weighing, opening = upto(2), bit(), bit(), bit(), bit()
    beat, item, step = ordinal(sweep.length), like(sweep.items), ordinal(sweep.steps)
    summand, step_summand = (index(config.coef_depth * q) for _ in range(2))
    left, first_left, next_left, group_left = (extent(config) for _ in range(4))
    column, per_beat = row_count(config), upto(q)
    by_fibres, pairing, take, ends_word, ends_item, ends_step, ends_sweep = (
        bit() for _ in range(7)
    )
    in_pairs = bit()

    @always(clk.posedge)
    def size_up() -> None:
        by_fibres.next = command.contract and not command.dot
        # Two beats of a column fill a word, unless each lane of a wide source has two PEs.
        in_pairs.next = command.wide_matrix and not bool(
            command.wide_source if command.dot else command.contract
        )

    @always_comb
    def decode() -> None:
        wide = bool(command.wide_matrix if sweep.load else command.wide_source)
        per_beat.next = half_lanes if wide else q
        pairing.next = sweep.load and in_pairs
        ends_item.next = beat == sweep.length
        read.ready.next = (
            sweep.valid
            and (sweep.load or full_halves != 2)
            and not (weighing and sweep.opens_group and opening)
        )

    @always_comb
    def close_step() -> None:
        take.next = read.valid and read.ready
        ends_word.next = upper or ends_item or not pairing
        ends_step.next = ends_item and item + 1 == sweep.items

    @always_comb
    def close_sweep() -> None:
        ends_sweep.next = ends_step and step == sweep.steps
        sweep.ready.next = take and ends_step and step == sweep.steps
        if left > per_beat:
            next_left.next = left - per_beat
        else:
            next_left.next = command.fibre if ends_word else 0

    @always_seq(clk.posedge, rst)
    def advance() -> None:
        full_halves.next = full_halves + (sweep.ready and not sweep.load) - drained
        tag.valid.next = take
        tile.valid.next = sweep.ready and not sweep.load
        if start:
            half.next = False
            opening.next = True
        elif take:
            half.next = half != (ends_sweep and not sweep.load)
            opening.next = ends_sweep
        if take and sweep.opens_group and opening:
            weighing.next = command.balance
        elif weighed:
            weighing.next = False

    @always_seq(clk.posedge, rst)
    def count() -> None:
        if take:
            beat.next = 1 if ends_item else beat + 1
            upper.next = not ends_word
            if ends_sweep:
                item.next = 0
                step.next = 1
                summand.next = 0
                step_summand.next = 0
            elif ends_step:
                item.next = 0
                step.next = step + 1
                summand.next = summand + 1
                step_summand.next = summand + 1
            elif ends_item:
                item.next = item + 1
                summand.next = step_summand
            elif ends_word:
                summand.next = summand + 1

    @always_comb
    def find_next_group() -> None:
        # Without `dot`, a symmetric group begins at the beat that holds its first column.
        skipped = modbv(0)[column_bits:]
        if command.symmetric and not command.dot:
            skipped[:] = column + r
            skipped[half_bits:] = 0
            skipped[half_bits] = skipped[half_bits] and command.wide_source
        else:
            skipped[:] = 0
        group_left.next = command.fibre - skipped

    @always(clk.posedge)
    def follow_fibre() -> None:
        if start:
            column.next = 0
            left.next = command.fibre
            first_left.next = command.fibre
        elif not take or (sweep.load and not command.dot):
            pass
        elif ends_sweep and sweep.ends_group:
            column.next = column + r
            left.next = group_left
            first_left.next = group_left
        elif ends_sweep and sweep.moves_on:
            left.next = next_left
            first_left.next = next_left
        elif ends_step or (ends_item and command.dot):
            left.next = first_left
        else:
            left.next = next_left

    @always(clk.posedge)
    def describe() -> None:
        if take:
            data.next = read.data
            if left > per_beat or (sweep.load and not command.dot):
                lanes.next = per_beat
            else:
                lanes.next = left
            tag.load.next = sweep.load or sweep.fused
            tag.row.next = item if sweep.load else sweep.row + item
            tag.upper.next = upper
            tag.run.next = not sweep.load
            if sweep.load or command.dot or command.contract:
                tag.word.next = summand
            else:
                tag.word.next = summand >> lane_bits
            tag.lane.next = column if by_fibres else summand
            tag.slot.next = concat(half, item[slot_bits:])
            tag.first.next = step == 1 and beat == 1
            tag.fresh.next = sweep.fresh and not sweep.load
            tag.weighed.next = sweep.weighed and bool(
                sweep.load if command.dot else not sweep.load and item == 0
            )
            tag.first_weighed.next = sweep.first and step == 1 and beat == 1
            tag.wide.next = per_beat == half_lanes
            tile.last_slot.next = item
            tile.left.next = first_left
            tile.first.next = sweep.first
            tile.final.next = sweep.final
            tile.opens_panel.next = sweep.opens_panel
            tile.ends_block.next = sweep.ends_block
            tile.ends_group.next = sweep.ends_group

    return parts(locals())
