"""Measures the source or the result as it passes, which saves a pass over it."""

from myhdl import always, always_comb, always_seq, block, modbv

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Flow, Hardware, Sig, bit, like, signed, unsigned
from tucker_fpga.rtl.common.arithmetic import add_in_pairs
from tucker_fpga.rtl.common.wiring import joined, ripple
from tucker_fpga.rtl.config import LIFT, MATRIX_BITS, TENSOR_BITS, Config, log2
from tucker_fpga.rtl.ttm.ports import TERM_BITS
from tucker_fpga.rtl.ttm.split import lane_fields


@module
def ttm_meter(
    clk: Sig,
    rst: Sig,
    start: Sig,
    command: Bundle,
    beat: Bundle,
    data: Sig,
    result: Bundle,
    energy: Sig,
    busy: Sig,
    config: Config,
) -> Hardware:
    """A lane's value times its part is a narrow element's square, or a share of a wide one's.

    command: see `ttm_command`.
    beat:    flow of `beat_payload`, with the beat's `data`. Those that are `fresh` count.
    result:  flow of the `data` of each beat of results, whose padding is 0.
    energy:  the sum of squares of the one or the other, since `start`.
    busy:    from the cycle after a beat until `energy` has it.
    """
    q, half, beat_bits = config.q, config.wide_per_beat, 2 * (MATRIX_BITS - 1) + log2(config.q)
    limit = 1 << beat_bits
    taken, wide = Flow(data=like(data), lanes=like(beat.lanes)), bit()
    valid = [bit() for _ in range(log2(half) + 3)]
    follow, in_flight = ripple(clk, rst, valid), joined(valid)
    terms = [signed(TERM_BITS) for _ in range(q)]
    lane = [
        _term(clk, taken, valid[0], wide, *fields, at, half, terms[at])
        for at, fields in enumerate(lane_fields(taken.data))
    ]
    low, high = (signed(TERM_BITS + log2(half)) for _ in range(2))
    lower_tree = add_in_pairs(clk, valid[1:], terms[:half], low)
    upper_tree = add_in_pairs(clk, valid[1:], terms[half:], high)
    beat_energy, multiplying, joining, adding = unsigned(beat_bits), valid[0], *valid[-2:]

    @always_comb
    def choose() -> None:
        taken.valid.next = result.valid if command.weigh else beat.valid and beat.fresh
        taken.data.next = result.data if command.weigh else data
        taken.lanes.next = q if command.weigh else beat.lanes
        busy.next = in_flight != 0

    @always_seq(clk.posedge, rst)
    def advance() -> None:
        multiplying.next = taken.valid

    @always(clk.posedge)
    def accumulate() -> None:
        lifted = modbv(0, min=-limit, max=limit)
        wide.next = command.wide if command.weigh else command.wide_source
        if joining:
            lifted[:] = high
            lifted[:] = lifted << LIFT if wide else lifted
            beat_energy.next = lifted + low
        if start:
            energy.next = 0
        elif adding:
            energy.next = energy + beat_energy

    return parts(locals())


@block
def _term(
    clk: Sig,
    beat: Bundle,
    multiplying: Sig,
    wide: Sig,
    narrow: Sig,
    slot: Sig,
    digit: Sig,
    at: int,
    half: int,
    term: Sig,
) -> Hardware:
    value, part, place = signed(MATRIX_BITS), signed(TENSOR_BITS), at % half

    @always(clk.posedge)
    def multiply() -> None:
        if not beat.valid:
            pass
        elif beat.lanes <= (place if wide else at):
            value.next = 0
            part.next = 0
        elif wide:
            value.next = slot.signed()
            part.next = digit
        else:
            value.next = narrow.signed()
            part.next = narrow.signed()
        if multiplying:
            term.next = value * part

    return parts(locals())
