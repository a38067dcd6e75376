"""Pipelined sums, products and bit lengths."""

from functools import partial

from myhdl import always, always_comb, block, concat, modbv

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit, signed
from tucker_fpga.rtl.common.wiring import ripple, wire
from tucker_fpga.rtl.config import MATRIX_BITS, log2

LOW_BITS = 17  # a DSP48E2 can add the product of the one before it, shifted right so far
PART_LIMIT = 1 << LOW_BITS
HIGH_BITS = 2 * MATRIX_BITS - LOW_BITS
PRODUCT_BITS = 2 * MATRIX_BITS


@module
def adder_tree(
    clk: Sig, rst: Sig, terms: Bundle, total: Bundle, count: int, width: int, cycles: int
) -> Hardware:
    """The exact sum of `count` signed values, so many `cycles` later.

    terms: flow of `values`.
    total: flow of `value`.
    """
    valid = [terms.valid, *(bit() for _ in range(cycles - 1)), total.valid]
    tree = add_in_pairs(clk, valid, terms.values, total.value, log2(count) - cycles)
    follow = ripple(clk, rst, valid)
    return parts(locals())


@block
def add_in_pairs(
    clk: Sig, valid: list[Sig], terms: list[Sig], total: Sig, doubled: int = 0
) -> Hardware:
    """`total` is the sum of the `terms`. Each level takes a cycle, and the next of `valid`.

    The last cycles, so many as are `doubled`, take two levels each.
    """
    width, levels = len(terms[0]), log2(len(terms))
    node = [terms]
    node += [[signed(width + up) for _ in range(len(terms) >> up)] for up in range(1, levels + 1)]
    unclocked, enables = range(levels - 2 * doubled, levels, 2), iter(valid)
    adder = []
    for up in range(levels):
        add = _add_at_once if up in unclocked else partial(_add, clk, next(enables))
        adder += [add(*node[up][2 * at : 2 * at + 2], each) for at, each in enumerate(node[up + 1])]
    root = wire(total, node[-1][0])
    return parts(locals())


@block
def _add_at_once(left: Sig, right: Sig, result: Sig) -> Hardware:
    @always_comb
    def add() -> None:
        result.next = left + right

    return parts(locals())


@block
def _add(clk: Sig, enable: Sig, left: Sig, right: Sig, result: Sig) -> Hardware:
    @always(clk.posedge)
    def add() -> None:
        if enable:
            result.next = left + right

    return parts(locals())


@module
def bit_length(clk: Sig, enable: Sig, value: Sig, length: Sig, width: int) -> Hardware:
    """`length` is `int.bit_length` of the unsigned `value`, one cycle after `enable`."""
    levels = width.bit_length()

    @always(clk.posedge)
    def encode() -> None:
        # A knockout between blocks that double in size, so that no path is long. Bit i stands
        # for the block that starts there: `live` if it holds a one, and `digit` is one binary
        # digit of its highest one's place.
        live = modbv(0)[width + 1 :]
        upper = modbv(0)[width + 1 :]
        digit = modbv(0)[width + 1 :]
        found = modbv(0)[levels:]
        if enable:
            for place in range(levels):
                live[:] = value << 1
                for level in range(levels):
                    upper[:] = live >> (1 << level)
                    live[:] = live | upper
                    digit[:] = upper & (digit >> (1 << level)) | ~upper & digit
                    digit[:] = upper if level == place else digit
                found[place] = digit[0]
            length.next = found

    return parts(locals())


@block
def wide_multiplier(clk: Sig, multiply: Sig, add: Sig, a: Sig, b: Sig, product: Sig) -> Hardware:
    """Two DSP blocks. They take `a` and `b` with `multiply`, and `product` follows `add`."""
    low, high = signed(MATRIX_BITS + LOW_BITS), signed(HIGH_BITS)

    @always(clk.posedge)
    def halves() -> None:
        part = modbv(0, min=-PART_LIMIT, max=PART_LIMIT)
        upper = modbv(0)[HIGH_BITS:]
        if multiply:
            part[:] = b[LOW_BITS:]
            low.next = a * part
            part[:] = b >> LOW_BITS
            high.next = a * part
        if add:
            upper[:] = high + (low >> LOW_BITS)
            product.next = concat(upper, low[LOW_BITS:]).signed()

    return parts(locals())
