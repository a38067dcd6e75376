"""Ranks the rows by length."""

from enum import IntEnum, auto

from myhdl import always, always_comb, always_seq, block, concat, modbv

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
    unsigned,
    upto,
)
from tucker_fpga.rtl.config import ENERGY_BITS, GAP_BITS, MAX_ENERGY, Config


class State(IntEnum):
    IDLE = 0
    LOAD = auto()
    SCAN = auto()
    SETTLE = auto()
    UNLOAD = auto()


@module
def svd_select(
    clk: Sig,
    rst: Sig,
    clear: Sig,
    command: Bundle,
    norm: Bundle,
    measured: Sig,
    start: Sig,
    busy: Sig,
    energy: Sig,
    gap: Sig,
    place: Sig,
    row: Sig,
    config: Config,
) -> Hardware:
    """A row's place is the number of rows that beat it: longer ones, or equal ones before it.

    A few cells count that at once, so n rows take about n²/cells cycles.

    norm:     flow of the squared lengths (`alpha`) of rows 0, 1, ... since `clear`.
    measured: they have all come. It follows the last by two cycles, and `clear` by as many.
    energy:   their sum; after `start` and `busy`, the sum of the best `command.keep`.
    gap:      see `svd_report`; a cycle after `busy` falls.
    row:      the row in place `place`, one cycle later.
    """
    cells = min(8, config.p)
    norms = Ram(unsigned(ENERGY_BITS), config.max_rank)
    order = Ram(index(config.max_rank), config.max_rank, "distributed")  # it feeds a multiplier
    state, cell_count = enumerated(State), index(cells)
    count, base, scan, next_scan = (upto(config.max_rank) for _ in range(4))
    early_norm = unsigned(ENERGY_BITS)  # RAM is too slow to feed the cells' comparators itself
    # Candidates shift in from `chain[0]`, the memory's output, and out of the last cell.
    chain = [
        Bundle(present=bit(), norm=unsigned(ENERGY_BITS), row=like(row), place=like(place))
        for _ in range(cells + 1)
    ]
    fetched, leaving = chain[0], chain[-1]
    loading, shift, compare, term = bit(), bit(), bit(), Flow(value=unsigned(ENERGY_BITS))
    cell = [_cell(clk, shift, compare, fetched, chain[at], chain[at + 1]) for at in range(cells)]

    @always_comb
    def decide() -> None:
        shift.next = loading or state == State.UNLOAD
        if state == State.IDLE or (state == State.LOAD and cell_count == cells - 1):
            next_scan.next = 0
        elif state == State.LOAD or state == State.SCAN:
            next_scan.next = scan + 1
        else:
            next_scan.next = base

    @always_seq(clk.posedge, rst)
    def advance() -> None:
        count.next = 0 if clear else count + norm.valid
        scan.next = next_scan
        loading.next = state == State.LOAD
        compare.next = state == State.SCAN
        adds = bool(
            norm.valid
            or (state == State.UNLOAD and leaving.present and leaving.place < command.keep)
        )
        ends = bool(state == State.UNLOAD and cell_count == cells - 1 and base >= command.rows)
        term.valid.next = adds
        busy.next = start or adds or (state != State.IDLE and not ends)
        measured.next = count == command.rows
        if state == State.IDLE:
            base.next = 0
            if start:
                state.next = State.LOAD
        elif state == State.LOAD:
            cell_count.next = cell_count + 1
            if cell_count == cells - 1:
                base.next = scan + 1
                state.next = State.SCAN
        elif state == State.SCAN:
            if scan + 1 == command.rows:
                state.next = State.SETTLE
        elif state == State.SETTLE:
            state.next = State.UNLOAD
        else:
            cell_count.next = cell_count + 1
            if cell_count == cells - 1:
                state.next = State.IDLE if ends else State.LOAD

    row_bits = len(row)

    @always(clk.posedge)
    def memories() -> None:
        if norm.valid:
            norms[count[row_bits:]].next = norm.alpha
        else:
            early_norm.next = norms[next_scan[row_bits:]]
        fetched.norm.next = early_norm
        fetched.row.next = scan
        fetched.present.next = scan < command.rows
        fetched.place.next = 0
        if state == State.UNLOAD and leaving.present:
            order[leaving.place].next = leaving.row
        row.next = order[place]

    @always(clk.posedge)
    def add_up() -> None:
        total = modbv(0)[ENERGY_BITS + 1 :]
        term.value.next = norm.alpha if norm.valid else leaving.norm
        if clear or start:
            energy.next = 0
        elif term.valid:
            total[:] = energy + term.value
            energy.next = MAX_ENERGY if total[ENERGY_BITS] else total

    last_kept, first_dropped, drops = unsigned(ENERGY_BITS), unsigned(ENERGY_BITS), bit()

    @always(clk.posedge)
    def note_edge() -> None:
        if state == State.UNLOAD and leaving.present and leaving.place + 1 == command.keep:
            last_kept.next = leaving.norm
        if state == State.UNLOAD and leaving.present and leaving.place == command.keep:
            first_dropped.next = leaving.norm

    @always_seq(clk.posedge, rst)
    def find_gap() -> None:
        longer = modbv(0)[ENERGY_BITS + 2 * GAP_BITS :]
        if start:
            drops.next = command.keep < command.rows
        longer[:] = first_dropped << 2 * GAP_BITS
        gap.next = drops and longer < last_kept

    return parts(locals())


@block
def _cell(clk: Sig, shift: Sig, compare: Sig, rival: Bundle, left: Bundle, own: Bundle) -> Hardware:
    @always(clk.posedge)
    def count() -> None:
        if shift:
            own.present.next = left.present
            own.norm.next = left.norm
            own.row.next = left.row
            own.place.next = left.place
        elif compare and concat(rival.norm, own.row) > concat(own.norm, rival.row):
            own.place.next = own.place + 1

    return parts(locals())
