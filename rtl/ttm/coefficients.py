"""Keeps the matrix, and gives the PEs r terms of a column in each cycle."""

from myhdl import always, always_comb, block, concat, modbv

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Flow, Hardware, Sig, bit, index, like, unsigned, upto
from tucker_fpga.rtl.common.memory import BLOCK_LATENCY, block_ram
from tucker_fpga.rtl.common.rotator import rotator, rotator_latency, rotator_ports
from tucker_fpga.rtl.common.wiring import delay, joined, ripple, slices
from tucker_fpga.rtl.config import MATRIX_BITS, Config, log2


def coefficient_latency(config: Config) -> int:
    return 1 + BLOCK_LATENCY + rotator_latency(config.q) + 1


@module
def ttm_coefficients(
    clk: Sig,
    rst: Sig,
    pitch: Sig,
    beat: Bundle,
    skewed: Sig,
    column: Bundle,
    terms: Bundle,
    config: Config,
) -> Hardware:
    """Term k of column j lies in bank (k mod r + j) mod q, in one set of banks for each q PE rows.

    So a beat touches each bank once, whether its lanes are terms or columns. The RAM has two
    halves, and each chunk begins in the other than the last. A long one wraps around.

    pitch:  see `command_cuts`.
    beat:   flow of `beat_payload`. Those to `load` are written in the next cycle, from `skewed`.
    column: flow; see `column_flow`. It sees the beats of earlier cycles.
    terms:  flow of its `values`, `coefficient_latency` cycles later. Those that the tile does not
            count are 0.
    """
    q, r, half = config.q, config.r, config.wide_per_beat
    lane_bits, row_bits, block_bits = log2(q), log2(r), log2(config.panel_blocks)
    sets, depth, item_bits = max(r // q, 1), 2 * config.panel_blocks * q, len(beat.item)
    narrow_terms, wide_terms = min(q, r), min(half, r)
    origin, count, written_set = index(q), upto(q), index(sets)
    write_block = index(2 * config.panel_blocks)
    fetch, reading = Flow(addr=index(depth)), bit()
    read_flags = ripple(clk, rst, [column.valid, fetch.valid, reading])

    @always_comb
    def decode() -> None:
        first_lane = modbv(0)[lane_bits:]
        first_lane[:] = beat.term[row_bits:] + beat.item[lane_bits:]
        origin.next = first_lane
        written_set.next = beat.term[row_bits:] >> lane_bits
        if not (beat.valid and beat.load):
            count.next = 0
        elif beat.across:
            count.next = half if beat.wide else q
        else:
            count.next = wide_terms if beat.wide else narrow_terms

    @always(clk.posedge)
    def locate() -> None:
        number = modbv(0)[block_bits + 1 :]
        if beat.valid:
            number[:] = beat.term >> row_bits << pitch | beat.item[item_bits:lane_bits]
            write_block.next = number ^ beat.half << block_bits
        if column.valid:
            number[:] = column.word << pitch | column.column[item_bits:lane_bits]
            number[:] = number ^ column.half << block_bits
            fetch.addr.next = concat(number, column.column[lane_bits:])

    addr, values = [index(depth) for _ in range(q)], slices(skewed, MATRIX_BITS, MATRIX_BITS)
    place = [_place(clk, beat, origin, write_block, at, addr[at]) for at in range(q)]
    stores = [Flow(addr=addr[at % q], data=values[at % q]) for at in range(sets * q)]
    words = [unsigned(MATRIX_BITS) for _ in stores]
    enable = [
        _enable(clk, origin, count, written_set, at // q, at % q, store.valid)
        for at, store in enumerate(stores)
    ]
    bank = [
        block_ram(clk, store, fetch, reading, word, MATRIX_BITS, depth)
        for store, word in zip(stores, words, strict=True)
    ]

    back, read = Bundle(valid=column.valid, amount=index(q)), Flow(amount=index(q))
    counted, late = Bundle(valid=column.valid, terms=column.terms), Flow(terms=like(column.terms))
    to_turn = delay(clk, rst, read, back, 1 + BLOCK_LATENCY)
    to_count = delay(clk, rst, late, counted, coefficient_latency(config) - 1)
    given = [
        Bundle(valid=read.valid, data=joined(words[at : at + q]), amount=read.amount)
        for at in range(0, len(words), q)
    ]
    turned = [rotator_ports(q)[1] for _ in range(sets)]
    unskew = [rotator(clk, rst, *pair, q) for pair in zip(given, turned, strict=True)]
    rows = [value for each in turned for value in slices(each.data, MATRIX_BITS, MATRIX_BITS)][:r]
    keep = [
        _keep(clk, turned[at // q].valid, late.terms, at, rows[at], terms.values[at])
        for at in range(r)
    ]
    kept_flags = ripple(clk, rst, [late.valid, terms.valid])

    @always_comb
    def turn_back() -> None:
        back.amount.next = (q - column.column[lane_bits:]) % q

    return parts(locals())


@block
def _place(clk: Sig, beat: Bundle, origin: Sig, block_: Sig, bank: int, addr: Sig) -> Hardware:
    """A bank takes the column of the element that has been turned to it."""
    column, lane_bits = like(origin), len(origin)

    @always(clk.posedge)
    def locate() -> None:
        element = modbv(0)[lane_bits:]
        if beat.valid:
            element[:] = bank - origin if beat.across else 0
            column.next = beat.item[lane_bits:] | element

    @always_comb
    def assemble() -> None:
        addr.next = concat(block_, column)

    return parts(locals())


@block
def _enable(
    clk: Sig, origin: Sig, count: Sig, chosen: Sig, own: int, bank: int, write: Sig
) -> Hardware:
    lane_bits = len(origin)

    @always(clk.posedge)
    def decode() -> None:
        element = modbv(0)[lane_bits:]
        element[:] = bank - origin
        write.next = count != 0 and chosen == own and element < count

    return parts(locals())


@block
def _keep(clk: Sig, enable: Sig, terms: Sig, row: int, value: Sig, kept: Sig) -> Hardware:
    @always(clk.posedge)
    def mask() -> None:
        if enable:
            kept.next = value.signed() if terms > row else 0

    return parts(locals())
