"""Pipelined sums and bit lengths."""

from myhdl import always, always_seq, block, modbv

from tucker_fpga.rtl.common.wiring import wire
from tucker_fpga.rtl.config import log2
from tucker_fpga.rtl.hierarchy import module, parts
from tucker_fpga.rtl.signals import Bundle, Hardware, Sig, bit, signed


@module
def adder_tree(
    clk: Sig, rst: Sig, terms: Bundle, total: Bundle, count: int, width: int
) -> Hardware:
    """The exact sum of `count` signed values, log2(count) cycles later.

    terms: flow of `values`.
    total: flow of `value`.
    """
    levels = log2(count)
    valid = [terms.valid, *(bit() for _ in range(levels - 1)), total.valid]
    node = [terms.values]
    node += [[signed(width + up) for _ in range(count >> up)] for up in range(1, levels + 1)]
    level = [
        _level(clk, rst, valid[up], valid[up + 1], node[up], node[up + 1]) for up in range(levels)
    ]
    root = wire(total.value, node[-1][0])
    return parts(locals())


@block
def _level(clk: Sig, rst: Sig, go: Sig, done: Sig, terms: list[Sig], sums: list[Sig]) -> Hardware:
    pair = [_add(clk, go, terms[2 * at], terms[2 * at + 1], sums[at]) for at in range(len(sums))]

    @always_seq(clk.posedge, rst)
    def advance() -> None:
        done.next = go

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
    """`int.bit_length` of an unsigned value, one cycle after `enable`."""
    doublings, length_bits = (width - 1).bit_length(), len(length)

    @always(clk.posedge)
    def encode() -> None:
        below = modbv(0)[width:]
        found = modbv(0)[length_bits:]
        if enable:
            # Isolate the highest one, so that the encoder is a plain OR and not a long chain.
            below[:] = value
            for step in range(doublings):
                below[:] = below | (below >> (1 << step))
            below[:] = below ^ (below >> 1)
            for place in range(width):
                found[:] = found | ((place + 1) if below[place] else 0)
            length.next = found

    return parts(locals())
