"""From a beat to what each lane of the array takes."""

from myhdl import always, always_seq, block, modbv

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, signed
from tucker_fpga.rtl.common.wiring import joined, slices, wire
from tucker_fpga.rtl.config import LIFT, MATRIX_BITS, TENSOR_BITS, WIDE_SLOT_BITS, Config, log2


def lane_fields(data: Sig) -> list[tuple[Sig, Sig, Sig]]:
    """Each lane's narrow element of a beat, its wide element, and its part of that.

    A wide element belongs to a lane in each half. The lower lane's part is its low LIFT bits, and
    the upper lane's the rest.
    """
    narrow, slot = slices(data, TENSOR_BITS, TENSOR_BITS), slices(data, MATRIX_BITS, WIDE_SLOT_BITS)
    digit = slices(data, LIFT, WIDE_SLOT_BITS)
    digit += [data(at + MATRIX_BITS, at + LIFT) for at in range(0, len(data), WIDE_SLOT_BITS)]
    return list(zip(narrow, slot * 2, digit, strict=True))


@module
def ttm_split(
    clk: Sig, rst: Sig, beat: Bundle, data: Sig, skew: Bundle, config: Config
) -> Hardware:
    """The PEs hold 16 bits, so a wide element of a tile takes two of them. Padding becomes 0.

    beat: flow of `beat_payload`, with the beat's `data`.
    skew: a cycle later, what a `rotator` takes: a tile's parts or the matrix's values, and the
          amount that puts the element of term k and item i in lane (k mod r + i) mod q.
    """
    half, lane_bits, row_bits = config.wide_per_beat, log2(config.q), log2(config.r)
    skewed = [signed(MATRIX_BITS) for _ in range(config.q)]
    lane = [
        _lane(clk, beat, *fields, at, half, skewed[at])
        for at, fields in enumerate(lane_fields(data))
    ]
    whole = joined(skewed)
    out = wire(skew.data, whole)

    @always_seq(clk.posedge, rst)
    def advance() -> None:
        skew.valid.next = beat.valid

    @always(clk.posedge)
    def locate() -> None:
        amount = modbv(0)[lane_bits:]
        if beat.valid:
            amount[:] = beat.term[row_bits:] + beat.item[lane_bits:] - beat.skipped
            skew.amount.next = amount

    return parts(locals())


@block
def _lane(
    clk: Sig, beat: Bundle, narrow: Sig, slot: Sig, digit: Sig, at: int, half: int, skewed: Sig
) -> Hardware:
    place = at % half

    @always(clk.posedge)
    def choose() -> None:
        if not beat.valid:
            pass
        elif beat.lanes <= (place if beat.wide else at):
            skewed.next = 0
        elif beat.wide:
            skewed.next = slot.signed()
            if beat.hold:
                skewed.next[TENSOR_BITS:] = digit
        else:
            skewed.next = narrow.signed()

    return parts(locals())
