"""The power of two that brings a short row near unit length, with no rounding."""

from myhdl import always, always_comb, always_seq, concat, modbv

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit, unsigned, upto
from tucker_fpga.rtl.common.arithmetic import bit_length
from tucker_fpga.rtl.config import ENERGY_BITS, MATRIX_FRACTION, MAX_ENERGY
from tucker_fpga.rtl.svd.ports import Operation

LIFTED_BITS = 2 * MATRIX_FRACTION + 1  # of the energy of a row that is from 1 to √2 long
MARGIN_BITS, DISCOUNT_BITS = 6, 10
GUIDE_BITS, MARGIN = ENERGY_BITS + MARGIN_BITS, (1 << MARGIN_BITS) - 1


@module
def svd_lift(
    clk: Sig, rst: Sig, start: Sig, operation: Sig, norm: Bundle, factor: Bundle
) -> Hardware:
    """Every write of a row rounds it, and a row of a few units drowns in that.

    Jacobi needs the rows in proportion. So LIFT_TOGETHER lifts none further than all can go
    with their energy below 1/32, in which the first row's counts as a 1,024th. Only a first row
    that dwarfs the others is lifted less than they are, and by three bits at most. Beyond that,
    Jacobi would turn it towards them.

    start:  pulses when `operation` is new.
    norm:   flow of the squared lengths (`alpha`) of rows 0, 1, ...
    factor: flow of the whole `value` for each row of a lift, three cycles later.
    """
    later, others, guide = bit(), unsigned(ENERGY_BITS), unsigned(GUIDE_BITS)
    lifting, guided, sized, guide_bits = bit(), bit(), bit(), upto(GUIDE_BITS)
    guide_length = bit_length(clk, guided, guide, guide_bits, GUIDE_BITS)

    @always_comb
    def decode() -> None:
        lifting.next = operation == Operation.LIFT or operation == Operation.LIFT_TOGETHER

    @always_seq(clk.posedge, rst)
    def advance() -> None:
        later.next = norm.valid or (later and not start)
        guided.next = norm.valid and lifting
        sized.next = guided
        factor.valid.next = sized

    @always(clk.posedge)
    def compute() -> None:
        total = modbv(0)[ENERGY_BITS + 1 :]
        shared = modbv(0)[GUIDE_BITS:]
        if norm.valid and operation == Operation.MEASURE:
            total[:] = others + norm.alpha if later else norm.alpha >> DISCOUNT_BITS
            others.next = MAX_ENERGY if total[ENERGY_BITS] else total
        if norm.valid and lifting:
            together = bool(operation == Operation.LIFT_TOGETHER)
            shared[:] = concat(others, modbv(MARGIN)[MARGIN_BITS:]) if together else 0
            guide.next = norm.alpha | shared
        if sized:
            factor.value.next = 1
            if guide_bits < LIFTED_BITS:
                factor.value.next = 1 << (LIFTED_BITS - guide_bits >> 1)

    return parts(locals())
