"""Finds the scale of each column of a contraction, from the length of that column."""

from enum import IntEnum, auto

from myhdl import always, always_comb, always_seq, block, modbv

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import (
    Bundle,
    Flow,
    Hardware,
    Ram,
    Sig,
    bit,
    enumerated,
    index,
    like,
    signed,
    unsigned,
    upto,
)
from tucker_fpga.rtl.common.arithmetic import PRODUCT_BITS, bit_length, wide_multiplier
from tucker_fpga.rtl.common.wiring import delay, select
from tucker_fpga.rtl.config import MAX_SHIFT, SHIFT_BITS, Config, log2
from tucker_fpga.rtl.ttm.meter import meter_latency
from tucker_fpga.rtl.ttm.ports import column_energy, lane_scale

# A column's energy over the next power of four is 4 to 16 sixteenths. Below these it is boosted
# by a quarter and by a half, which brings it to at least 9 and never to 16.
QUARTER_BELOW, HALF_BELOW = 10, 7


class State(IntEnum):
    WEIGH = 0
    SETTLE = auto()
    ENCODE = auto()
    FLUSH = auto()
    SCALED = auto()


@module
def ttm_balance(
    clk: Sig,
    rst: Sig,
    command: Bundle,
    column: Bundle,
    buses: Bundle,
    tile: Bundle,
    ready: Sig,
    weighed: Sig,
    row: Sig,
    scales: list[Bundle],
    config: Config,
) -> Hardware:
    """Adds up the energies of a group's columns, and encodes them when its first result is due.

    command: see `ttm_command`. Without `balance`, every scale is the command's.
    column:  flow from `ttm_meter`, which has the energies with `dot`.
    buses:   flow from `ttm_array`, whose squares are the energies without it.
    tile:    the stream that the drain takes.
    ready:   the scales of the group at the drain are known.
    weighed: pulses as they become so. The next group's energies may then come.
    scales:  the `lane_scale` of each lane of a segment, one cycle after that segment's `row`.
    """
    q, r, settling = config.q, config.r, meter_latency(config)
    state, waited, at = enumerated(State), index(settling), index(r)
    by_rows, by_lanes = Ram(column_energy(config), r), [column_energy(config) for _ in range(r)]
    energy_bits, bus_energy, squaring, first = len(by_rows[0]), column_energy(config), bit(), bit()
    weigh = [
        _weigh(clk, buses.valid, value, squaring, first, total)
        for value, total in zip(buses.values, by_lanes, strict=True)
    ]
    pick = select(bus_energy, by_lanes, at)
    picked, encoded = Flow(row=at), Flow(row=like(at))
    follow = delay(clk, rst, encoded, picked, 3)
    energy, late_energy, length = (
        column_energy(config),
        column_energy(config),
        upto(energy_bits + 1),
    )
    encoding, bits, sixteenths, found = bit(), upto(energy_bits // 2 + 1), unsigned(4), lane_scale()
    measure = bit_length(clk, encoding, energy, length, energy_bits)
    by_row, row_scale = [lane_scale() for _ in range(r)], lane_scale()
    keep = [_keep(clk, encoded, found, place, by_row[place]) for place in range(r)]
    pick_row = _select_scale(row_scale, by_row, row)
    group = row(log2(r), log2(q)) if r > q else row
    by_lane = [lane_scale() for _ in range(min(q, r))]
    pick_lane = [
        _select_scale(by_lane[place], by_row[place::q], group) for place in range(len(by_lane))
    ]
    lane = [_lane(clk, command, row_scale, by_lane[place % r], scales[place]) for place in range(q)]

    @always_comb
    def decode() -> None:
        shift = modbv(0)[SHIFT_BITS + 1 :]
        ready.next = state == State.SCALED or not command.balance
        picked.valid.next = state == State.ENCODE
        weighed.next = state == State.FLUSH and encoded.row == r - 1 and encoded.valid
        encoding.next = state == State.ENCODE or state == State.FLUSH
        shift[:] = command.shift + bits
        found.shift.next = MAX_SHIFT if shift[SHIFT_BITS] else shift
        found.boost.next = (
            2 if sixteenths < HALF_BELOW else (1 if sixteenths < QUARTER_BELOW else 0)
        )

    @always_seq(clk.posedge, rst)
    def advance() -> None:
        squaring.next = buses.valid
        if state == State.WEIGH:
            if command.balance and tile.valid and tile.final:
                state.next = State.SETTLE
        elif state == State.SETTLE:
            waited.next = waited + 1
            if waited == settling - 1:
                waited.next = 0
                state.next = State.ENCODE
        elif state == State.ENCODE:
            at.next = at + 1
            if at == r - 1:
                state.next = State.FLUSH
        elif state == State.FLUSH:
            if weighed:
                state.next = State.SCALED
        elif tile.ready and tile.ends_group:
            state.next = State.WEIGH

    @always(clk.posedge)
    def encode() -> None:
        lifted = modbv(0)[energy_bits + 4 :]
        first.next = buses.first
        if column.valid:
            by_rows[column.row].next = column.energy + (0 if column.first else by_rows[column.row])
        if encoding:
            energy.next = by_rows[at] if command.dot else bus_energy
            late_energy.next = energy
            bits.next = (length + 1) >> 1
            lifted[:] = late_energy << 4
            sixteenths.next = lifted >> (length + length[0])

    return parts(locals())


@block
def _weigh(clk: Sig, enable: Sig, value: Sig, add: Sig, first: Sig, total: Sig) -> Hardware:
    square = signed(PRODUCT_BITS)
    squarer = wide_multiplier(clk, enable, value, value, square)

    @always(clk.posedge)
    def accumulate() -> None:
        if add:
            total.next = square + (0 if first else total)

    return parts(locals())


@block
def _keep(clk: Sig, encoded: Bundle, found: Bundle, row: int, scale: Bundle) -> Hardware:
    @always(clk.posedge)
    def load() -> None:
        if encoded.valid and encoded.row == row:
            scale.shift.next = found.shift
            scale.boost.next = found.boost

    return parts(locals())


@block
def _select_scale(chosen: Bundle, options: list[Bundle], position: Sig) -> Hardware:
    shift = select(chosen.shift, [option.shift for option in options], position)
    boost = select(chosen.boost, [option.boost for option in options], position)
    return parts(locals())


@block
def _lane(clk: Sig, command: Bundle, of_row: Bundle, of_lane: Bundle, scale: Bundle) -> Hardware:
    @always(clk.posedge)
    def choose() -> None:
        if command.balance:
            scale.shift.next = of_lane.shift if command.dot else of_row.shift
            scale.boost.next = of_lane.boost if command.dot else of_row.boost
        else:
            scale.shift.next = command.shift
            scale.boost.next = 0

    return parts(locals())
