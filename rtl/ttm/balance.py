"""Finds the scale of each column, from the length of that column."""

from myhdl import always, always_comb, modbv

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import (
    Bundle,
    Flow,
    Hardware,
    Sig,
    bit,
    like,
    signed,
    unsigned,
    upto,
)
from tucker_fpga.rtl.common.arithmetic import PRODUCT_BITS, adder_tree, bit_length, wide_multiplier
from tucker_fpga.rtl.common.memory import BLOCK_LATENCY
from tucker_fpga.rtl.common.wiring import delay, register, ripple
from tucker_fpga.rtl.config import MAX_SHIFT, SHIFT_BITS, Config, log2
from tucker_fpga.rtl.ttm.ports import column_energy
from tucker_fpga.rtl.ttm.totals import total_controls, ttm_carry, ttm_total

# A column's energy over the next power of four is 4 to 16 sixteenths. Below these it is boosted
# by a quarter and by a half, which brings it to at least 9 and never to 16.
QUARTER_BELOW, HALF_BELOW = 10, 7


def balance_latency(config: Config) -> int:
    """Squares, their tree and their total; then its length, its top bits, and the scale."""
    return 2 + log2(config.r) + 1 + 3


@module
def ttm_balance(
    clk: Sig, rst: Sig, command: Bundle, terms: Bundle, carry: Bundle, scale: Bundle, config: Config
) -> Hardware:
    """Adds up a column's squares as the array adds up its products, in a total for each slot.

    command: see `ttm_command`. Without `balance`, every scale is the command's.
    terms:   flow of a column's `values`.
    carry:   with it, see `carry_flow`.
    scale:   see `column_scale`; `balance_latency` cycles after the terms of a final tile.
    """
    r, levels, energy = config.r, log2(config.r), column_energy(config)
    energy_bits, shift_bits = len(energy), SHIFT_BITS + 1
    weighing, squares = [bit(), bit()], Flow(values=[signed(PRODUCT_BITS) for _ in range(r)])
    to_add = ripple(clk, rst, [*weighing, squares.valid])
    squarer = [
        wide_multiplier(clk, *weighing, value, value, square)
        for value, square in zip(terms.values, squares.values, strict=True)
    ]
    part = Flow(value=signed(PRODUCT_BITS + levels))
    tree = adder_tree(clk, rst, squares, part, r, PRODUCT_BITS, log2(r))
    weighed = Bundle(**vars(carry) | {"valid": weighing[0]})
    early, control = like(carry), total_controls(config)
    to_read = delay(clk, rst, early, weighed, 2 + levels - BLOCK_LATENCY)
    carrier = ttm_carry(clk, rst, early, control, config)
    addend = part.value(min(energy_bits, PRODUCT_BITS + levels - 1), 0)
    adder = ttm_total(clk, control, addend, energy, energy_bits, config)
    measuring = [bit(), bit(), bit()]
    to_measure = ripple(clk, rst, [part.valid, *measuring])
    late_energy, length, bits = like(energy), upto(energy_bits + 1), upto(energy_bits // 2 + 1)
    sixteenths, (lengthening, lifting, scaling) = unsigned(4), measuring
    measure = bit_length(clk, lengthening, energy, length, energy_bits)
    keep = register(clk, lengthening, late_energy, energy)
    weighs = weighing[0]

    @always_comb
    def choose() -> None:
        weighs.next = terms.valid and command.balance

    @always(clk.posedge)
    def encode() -> None:
        lifted = modbv(0)[energy_bits + 4 :]
        shift = modbv(0)[shift_bits:]
        if lifting:
            bits.next = (length + 1) >> 1
            lifted[:] = late_energy << 4
            lifted[:] = lifted >> (length + length[0])
            sixteenths.next = lifted[4:]
        if scaling:
            shift[:] = command.shift + bits
            scale.shift.next = MAX_SHIFT if shift[SHIFT_BITS] else shift[SHIFT_BITS:]
            scale.boost.next = (
                2 if sixteenths < HALF_BELOW else (1 if sixteenths < QUARTER_BELOW else 0)
            )
        elif not command.balance:
            scale.shift.next = command.shift
            scale.boost.next = 0

    return parts(locals())
