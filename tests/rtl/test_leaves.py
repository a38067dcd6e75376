"""The arithmetic blocks in MyHDL's own simulator, against the model.

The benches run the converted Verilog, and conversion can change what an expression means.
"""

import numpy as np
import pytest
from myhdl import Simulation, StopSimulation, delay

from tucker_fpga.dv.hdl.signals import Bundle, Flow, bit, reset, signed, unsigned
from tucker_fpga.models import cordic
from tucker_fpga.models.fixed import round_shift, saturate
from tucker_fpga.models.svd import ROUGH_BITS, SETTLED_BITS
from tucker_fpga.rtl.config import (
    ENERGY_BITS,
    LIFT,
    MATRIX_BITS,
    MATRIX_FRACTION,
    PRESETS,
    SHIFT_BITS,
    TENSOR_BITS,
)
from tucker_fpga.rtl.svd import lane
from tucker_fpga.rtl.svd.angle import svd_angle
from tucker_fpga.rtl.svd.ports import rotation_flow, sums_flow, word_address
from tucker_fpga.rtl.svd.rsqrt import rsqrt, rsqrt_ports
from tucker_fpga.rtl.ttm.pe import ttm_pe
from tucker_fpga.rtl.ttm.ports import TERM_BITS, column_scale
from tucker_fpga.rtl.ttm.scaler import ttm_scaler

TINY = PRESETS["tiny"]


def run(block, clk, script):
    """`script` is a generator that yields how many clock cycles to run."""
    finished = []

    def drive():
        for cycles in script:
            for level in (False, True) * cycles:
                clk.next = level
                yield delay(1)
        finished.append(True)
        raise StopSimulation

    Simulation(block, drive()).run(quiet=True)
    assert finished


def assign(bundle, **values):
    for name, value in values.items():
        getattr(bundle, name).next = value


def numbers(bits, count, seed):
    """Signed values of every length, and in one of five the least or the greatest."""
    rng, limit = np.random.default_rng(seed), 1 << bits - 1
    values = rng.integers(-limit, limit, count) >> rng.integers(bits, size=count)
    return np.where(rng.random(count) < 0.2, rng.choice([-limit, limit - 1], count), values)


@pytest.mark.parametrize("linked", [False, True])
def test_the_pe_multiplies_the_element_in_use_while_it_takes_the_next(linked):
    clk, chosen, control = bit(), bit(), Bundle(swap=bit(), multiply=bit(), add=bit())
    x, coefficient = unsigned(TENSOR_BITS), signed(MATRIX_BITS)
    partial, total = signed(TERM_BITS + 1), signed(TERM_BITS + 1)
    cases = (numbers(bits, 200, bits).tolist() for bits in (TENSOR_BITS, MATRIX_BITS, TERM_BITS))

    def script():
        for element, factor, earlier in zip(*cases, strict=True):
            chosen.next, x.next = True, element % (1 << TENSOR_BITS)
            yield 1
            control.swap.next, x.next = True, 1
            yield 1
            assign(control, swap=False, multiply=True, add=True)
            coefficient.next, partial.next = factor, earlier
            yield 2
            assert total == element * factor + earlier * linked

    ports = chosen, chosen, x, coefficient, partial if linked else None, total
    run(ttm_pe(clk, control, *ports, linked), clk, script())


@pytest.mark.parametrize("bits", [TENSOR_BITS, MATRIX_BITS])
def test_the_scaler_rounds_and_saturates(bits):
    clk, wide, enable, clipped, scale = bit(), bit(), bit(), bit(), column_scale()
    total, value = signed(TINY.total_bits), signed(MATRIX_BITS)
    totals = numbers(TINY.total_bits, 640, 3).tolist()
    cases = [(number, at % (1 << SHIFT_BITS)) for at, number in enumerate(totals)]
    cases += [(edge + by, LIFT + 1) for edge in (-1 << bits, 0, 1 << bits) for by in range(-3, 3)]

    def script():
        wide.next, enable.next = bits == MATRIX_BITS, True
        for number, places in cases:
            total.next, scale.shift.next = number, places
            yield 3
            exact = round_shift(np.array([number << LIFT], dtype=object), places)
            expected, saturated = saturate(exact, bits)
            assert (int(value), bool(clipped)) == (expected.item(), saturated), (number, places)

    scaler = ttm_scaler(clk, wide, scale, [enable] * 3, total, enable, value, clipped, TINY)
    run(scaler, clk, script())


def test_the_lane_takes_inner_products_and_rotates():
    clk, clipped, write = bit(), bit(), Flow(addr=word_address(TINY), given=bit())
    inner, rotation = lane.inner_controls(TINY), lane.rotation_controls(TINY)
    square, mixed = signed(lane.PRODUCT_BITS), signed(lane.MIXED_BITS)
    preset, word = signed(MATRIX_BITS), signed(MATRIX_BITS)
    ports = clipped, write, preset, word

    def measure(x, y):
        for at, element in enumerate((x, y)):
            assign(write, valid=True, given=True, addr=at)
            preset.next = element
            yield 1
        write.valid.next, inner.memory.reads[0].next, products = False, True, []
        assign(inner, take=True, split=True, multiply=True)
        for cycle in range(5):
            inner.memory.addr.next = cycle % 2
            assign(inner, second=cycle == 3, push=cycle in (1, 2), tail=int(cycle == 2))
            yield 1
            products.append((int(square), int(mixed)))
        (alpha, low), (beta, high) = products[3:]
        assert (alpha, beta, low + (high << lane.DIGIT_BITS)) == (x * x, y * y, x * y)

    def rotate(x, y, x_factor, y_factor, whole):
        assign(rotation, pop=True, multiply=True, combine=True, add=True, whole=whole)
        assign(rotation, x_factor=x_factor, y_factor=y_factor)
        for cycle in range(6):
            assign(rotation, head=cycle % 2, hold_x=cycle == 1, pair_up=cycle == 2)
            yield 1
        assign(write, valid=True, given=False, addr=2)
        inner.memory.addr.next = 2
        yield 2
        total = (x * x_factor << MATRIX_FRACTION * whole) + y * y_factor
        expected, saturated = saturate(round_shift(np.array([total]), MATRIX_FRACTION), MATRIX_BITS)
        assert (int(word), bool(clipped)) == (expected.item(), saturated)

    def script():
        for x, y, x_factor, y_factor in numbers(MATRIX_BITS, (200, 4), 4).tolist():
            yield from measure(x, y)
            yield from rotate(x, y, x_factor, y_factor, whole=False)
            if abs(x * x_factor) < 1 << MATRIX_BITS - 1:  # as it is when a row is scaled
                yield from rotate(x, y, x_factor, y_factor, whole=True)

    run(lane.svd_lane(clk, inner, square, mixed, rotation, *ports, TINY), clk, script())


@pytest.mark.slow
@pytest.mark.parametrize(("cosine_bits", "preset"), [(SETTLED_BITS, "tiny"), (ROUGH_BITS, "paper")])
def test_the_cordics_find_the_rotation(cosine_bits, preset):
    clk, rough, sums, turn = bit(), bit(), sums_flow(), rotation_flow()
    pairs = numbers(ENERGY_BITS + 1, (150, 3), 5)
    pairs[:, :2] &= (1 << ENERGY_BITS) - 1
    pairs[::3] >>= 30
    pairs[::10, 2], pairs[::7, 1] = 0, pairs[::7, 0]
    found = []

    def script():
        rough.next = cosine_bits == ROUGH_BITS
        for at in range(len(pairs) + 60):
            alpha, beta, gamma = pairs[at % len(pairs)].tolist()
            assign(sums, valid=at < len(pairs), alpha=alpha, beta=beta, gamma=gamma)
            yield 1
            if turn.valid:
                found.append([int(turn.cos), int(turn.sin), int(turn.loose)])

    run(svd_angle(clk, reset(), rough, bit(), sums, turn, PRESETS[preset]), clk, script())
    loose = cordic.significant(*pairs.T, cosine_bits)
    assert found == np.transpose([*cordic.rotation(*pairs.T), loose]).tolist()


def test_the_reciprocal_root_finds_the_unit_scale():
    clk, (energy, scale) = bit(), rsqrt_ports()
    alphas = [0, 1, 2, 3, 4, *(numbers(ENERGY_BITS + 1, 100, 6) % (1 << ENERGY_BITS)).tolist()]
    alphas += [(1 << bits) - 1 for bits in range(ENERGY_BITS - 3, ENERGY_BITS + 1)]

    def script():
        for alpha in alphas:
            assign(energy, valid=True, alpha=alpha)
            yield 19
            assert (bool(scale.valid), int(scale.value)) == (True, cordic.unit_scale(alpha))

    run(rsqrt(clk, reset(), energy, scale), clk, script())
