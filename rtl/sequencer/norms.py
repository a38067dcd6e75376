"""Brings the energies that the TTM reports into the units of a wide tensor."""

from myhdl import Signal, always, always_comb, always_seq, modbv

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit, like, unsigned
from tucker_fpga.rtl.config import ENERGY_BITS, MATRIX_BITS, MAX_ENERGY
from tucker_fpga.rtl.sequencer.ports import NORM_BITS

WIDE = MATRIX_BITS - 1  # bits of magnitude
MARGIN_BITS = 6  # ‖X‖² is taken 1/64 larger, for the rounding of later steps
UNKNOWN = (1 << NORM_BITS) - 1  # more bits than any ‖X‖


@module
def hooi_norms(
    clk: Sig,
    rst: Sig,
    does: Bundle,
    energy: Sig,
    wide: Sig,
    narrow_room: Sig,
    progress: Bundle,
    weight: Sig,
    normed: Sig,
    weighed: Sig,
) -> Hardware:
    """Serves NORM and WEIGH, at two bits a cycle.

    energy:   the TTM's: for NORM the input's, and for WEIGH a result's.
    wide:     that result is. If not, ‖X‖ is below 2**`narrow_room` in its units.
    progress: gets `norm_bits` and `total`, as `normed` pulses.
    weight:   the result's energy, from when `weighed` pulses until the next of these steps.
    does:     read only; see `sequencer`.
    """
    energy_bits, scaled_bits = len(energy), len(energy) + 2 * WIDE
    rest, scaled, left = unsigned(energy_bits + 1), unsigned(scaled_bits), like(narrow_room)
    norm_bits = Signal(modbv(UNKNOWN)[NORM_BITS:])
    norming, weighing, more = bit(), bit(), bit()

    @always_comb
    def present() -> None:
        progress.norm_bits.next = norm_bits

    @always_seq(clk.posedge, rst)
    def count() -> None:
        norming.next = does.norm or (norming and more)
        weighing.next = does.weigh or (weighing and more)
        normed.next = norming and not more
        weighed.next = weighing and not more
        if does.norm:
            more.next = energy != 0
            norm_bits.next = 0
        elif does.weigh:
            more.next = wide or narrow_room != 0
        elif more and norming:
            more.next = rest >> 2 != 0
            norm_bits.next = norm_bits + 1
        elif more:
            more.next = left != 1
        if norming and not more:
            progress.total.next = scaled[ENERGY_BITS:]

    @always(clk.posedge)
    def shift() -> None:
        if does.norm or does.weigh:
            rest.next = energy + (energy >> MARGIN_BITS)
            left.next = WIDE if wide else narrow_room
            scaled.next = energy << 2 * WIDE
        elif more:
            rest.next = rest >> 2
            left.next = left - 1
            scaled.next = scaled >> 2
        if weighing and not more:
            fits = bool(scaled[scaled_bits:ENERGY_BITS] == 0)
            weight.next = scaled[ENERGY_BITS:] if fits else MAX_ENERGY

    return parts(locals())
