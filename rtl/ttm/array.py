"""The q × r array of PEs, with its column buses, row buses and way out."""

from myhdl import always, always_comb, always_seq, block

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Flow, Hardware, Sig, bit, like, only, signed, without
from tucker_fpga.rtl.common.wiring import register, select, stage, wire
from tucker_fpga.rtl.config import MATRIX_BITS, SUM_BITS, Config, log2
from tucker_fpga.rtl.ttm.pe import pe_controls, ttm_pe


@module
def ttm_array(
    clk: Sig,
    rst: Sig,
    dot: Sig,
    contract: Sig,
    tag: Bundle,
    operands: Bundle,
    buses: Bundle,
    unload: Bundle,
    sums: list[Sig],
    upper_sums: list[Sig],
    config: Config,
) -> Hardware:
    """Takes a beat a cycle. A term is in its accumulator five cycles after it is fed.

    dot, contract: see `ttm_command`. With `contract` alone, a loaded beat has a coefficient for
                   each of several rows. All of them store it, and each reads its own lane.
    tag, operands: flow of beats; see `beat_tag` and `lane_operands`.
    buses:         flow of the `values` on the row buses for each beat that is `weighed` as it runs.
    unload:        see `unload_port`.
    sums:          PE row `unload.row`. With `dot`, lane l has the sum over the lower half of row
                   `unload.row` + l mod r, and `upper_sums` that over the upper half.
    """
    q, r, half = config.q, config.r, config.q // 2
    control, by_fibres, pick, pick_row = pe_controls(config), bit(), bit(), like(unload.row)
    # A beat is written to the PEs as it comes, and runs a cycle later, so it can meet itself.
    running = Flow(
        **vars(only(tag, "word", "lane", "slot", "first", "weighed", "first_weighed")),
        x=operands.parts,
    )
    reading = like(running)
    terms = like(without(reading, "word"))
    multiplying = like(only(terms, "valid", "slot", "first", "x"))
    to_read = stage(clk, rst, reading, running)
    to_terms = stage(clk, rst, terms, without(reading, "word"))
    to_multiply = stage(clk, rst, multiplying, only(terms, "valid", "slot", "first", "x"))

    @always_comb
    def address() -> None:
        running.valid.next = tag.valid and tag.run
        control.write_word.next = tag.word
        control.read.next = reading.valid
        control.word.next = reading.word
        control.hold.next = terms.valid and control.dot
        control.multiply.next = multiplying.valid

    @always_seq(clk.posedge, rst)
    def advance() -> None:
        control.add.next = multiplying.valid
        buses.valid.next = terms.valid and terms.weighed
        pick.next = unload.pick

    @always(clk.posedge)
    def follow() -> None:
        by_fibres.next = contract and not dot
        control.dot.next = dot  # the array's own copy, which goes to every PE
        buses.first.next = terms.first_weighed
        control.slot.next = multiplying.slot
        control.first.next = multiplying.first
        pick_row.next = unload.row

    write = [[bit(), bit()] for _ in range(r)]
    stored = [[signed(MATRIX_BITS) for _ in range(q)] for _ in range(r)]
    result = [[signed(SUM_BITS) for _ in range(r)] for _ in range(q)]
    own_lane = [like(tag.lane) for _ in range(r)]

    row_control = [
        _row_control(by_fibres, tag, terms.lane, at, q, *write[at], own_lane[at]) for at in range(r)
    ]
    row_bus = [
        ttm_row_bus(clk, terms.valid, stored[at], own_lane[at], buses.values[at]) for at in range(r)
    ]
    pe = [
        [
            ttm_pe(
                clk,
                control,
                unload,
                write[row][column // half],
                operands.values[column],
                stored[row][column],
                buses.values[row],
                multiplying.x[column],
                result[2 * column % q][row],
                result[(2 * column + 1) % q][row],
                result[column][row],
                column < half,
                config,
            )
            for column in range(q)
        ]
        for row in range(r)
    ]

    # The tree's last level is added after the way out, so the next fetch need not wait for it.
    group = pick_row(log2(r), log2(q)) if r > q else pick_row
    even, odd = ([signed(SUM_BITS) for _ in range(min(q, r))] for _ in range(2))
    pick_even = [select(even[at], result[0][at::q], group) for at in range(len(even))]
    pick_odd = [select(odd[at], result[1][at::q], group) for at in range(len(odd))]
    way_out = [
        ttm_way_out(clk, pick, control.dot, result[at], pick_row, even[at % r], sums[at])
        for at in range(q)
    ]
    upper_way_out = [register(clk, pick, upper_sums[at], odd[at % r]) for at in range(q)]
    return parts(locals())


@module
def ttm_row_bus(clk: Sig, enable: Sig, stored: list[Sig], lane: Sig, bus: Sig) -> Hardware:
    """`bus` is the coefficient that PE `lane` of a row has `stored`, one cycle after `enable`."""
    coefficient = [like(value) for value in stored]
    copy = [wire(*pair) for pair in zip(coefficient, stored, strict=True)]

    @always(clk.posedge)
    def drive() -> None:
        if enable:
            bus.next = coefficient[lane]

    return parts(locals())


@block
def _row_control(
    by_fibres: Sig, tag: Bundle, lane: Sig, row: int, q: int, lower: Sig, upper: Sig, own_lane: Sig
) -> Hardware:
    """A lower beat is written to both halves, so no lane of a word is ever left undefined."""
    narrow_beat, wide_beat, place = row // q, 2 * row // q, row % q

    @always_comb
    def decode() -> None:
        own_beat = int((wide_beat if tag.wide else narrow_beat) if by_fibres else row)
        chosen = bool(tag.row == own_beat)
        lower.next = tag.valid and tag.load and chosen and not tag.upper
        upper.next = tag.valid and tag.load and chosen
        own_lane.next = lane | (place if by_fibres else 0)

    return parts(locals())


@module
def ttm_way_out(
    clk: Sig, pick: Sig, dot: Sig, column: list[Sig], row: Sig, folded: Sig, total: Sig
) -> Hardware:
    """A cycle after `pick`, `total` is `row` of a `column` of results, or with `dot` `folded`."""
    result = [like(value) for value in column]
    copy = [wire(*pair) for pair in zip(result, column, strict=True)]

    @always(clk.posedge)
    def choose() -> None:
        if pick:
            total.next = folded if dot else result[row]

    return parts(locals())
