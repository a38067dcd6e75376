"""Adds the lanes' products up to α, β and γ."""

from myhdl import always, always_seq, modbv

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Flow, Hardware, Sig, bit, like, signed
from tucker_fpga.rtl.common.arithmetic import PRODUCT_BITS, adder_tree
from tucker_fpga.rtl.common.wiring import delay
from tucker_fpga.rtl.config import ENERGY_BITS, MAX_ENERGY, Config, log2
from tucker_fpga.rtl.svd.cordic import QUICK_LANES
from tucker_fpga.rtl.svd.lane import DIGIT_BITS, MIXED_BITS
from tucker_fpga.rtl.svd.memory import memory_latency

LANE_LATENCY = 3
MIN_GAMMA = -1 << ENERGY_BITS


@module
def svd_sums(
    clk: Sig,
    rst: Sig,
    tag: Bundle,
    squares: Bundle,
    mixed: Bundle,
    sums: Bundle,
    kind: Sig,
    clipped: Sig,
    config: Config,
) -> Hardware:
    """Exact sums, saturated once at the end. α and β share their multipliers and their tree.

    tag:     flow, in step with the memory reads of B.
    sums:    flow, a tree and five cycles after a pair's last word of B, with the pair's `kind`. As
             in the CORDICs, a build with many lanes takes two levels of the tree in a cycle.
    clipped: pulses with sums that were saturated.
    squares, mixed: flows of the lanes' products; see `svd_lane`.
    """
    levels, bits = log2(config.p), PRODUCT_BITS + log2(config.max_row)
    limit, cycles = 1 << bits - 1, (levels + 1) // 2 if config.p >= QUICK_LANES else levels
    square, product = (
        Flow(value=signed(PRODUCT_BITS + levels)),
        Flow(value=signed(MIXED_BITS + levels)),
    )
    square_tree = adder_tree(clk, rst, squares, square, config.p, PRODUCT_BITS, cycles)
    mixed_tree = adder_tree(clk, rst, mixed, product, config.p, MIXED_BITS, cycles)
    late = like(tag)
    follow = delay(clk, rst, late, tag, memory_latency(config) + LANE_LATENCY + cycles)
    alpha, beta, gamma = (signed(bits) for _ in range(3))
    complete, complete_kind = bit(), like(kind)

    @always(clk.posedge)
    def accumulate() -> None:
        high = modbv(0, min=-limit, max=limit)
        complete_kind.next = late.kind
        if square.valid and late.second:
            high[:] = product.value << DIGIT_BITS
            beta.next = square.value + (0 if late.first_word else beta)
            gamma.next = gamma + high
        elif product.valid:
            alpha.next = square.value + (0 if late.first_word else alpha)
            gamma.next = product.value + (0 if late.first_word else gamma)

    @always(clk.posedge)
    def narrow() -> None:
        excess = modbv(0, min=-limit, max=limit)
        if complete:
            kind.next = complete_kind
            sums.alpha.next = alpha if alpha[bits:ENERGY_BITS] == 0 else MAX_ENERGY
            sums.beta.next = beta if beta[bits:ENERGY_BITS] == 0 else MAX_ENERGY
            excess[:] = gamma >> ENERGY_BITS
            if excess == 0 or excess == -1:
                sums.gamma.next = gamma
            else:
                sums.gamma.next = MIN_GAMMA if gamma < 0 else MAX_ENERGY

    @always_seq(clk.posedge, rst)
    def advance() -> None:
        complete.next = late.valid and late.second and late.last_word
        sums.valid.next = complete
        # γ² ≤ αβ, so γ never saturates alone.
        clipped.next = complete and (alpha[bits:ENERGY_BITS] != 0 or beta[bits:ENERGY_BITS] != 0)

    return parts(locals())
