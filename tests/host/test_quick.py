"""The host's short cuts give what the long way gives."""

from dataclasses import replace

import numpy as np
import pytest

from tucker_fpga import decompose
from tucker_fpga.host.driver import memory
from tucker_fpga.host.prepare.error import MOST_DOUBT, quick_error
from tucker_fpga.host.prepare.quantise import quantise, starting_matrices
from tucker_fpga.host.prepare.values import finite_values
from tucker_fpga.models import engine
from tucker_fpga.models.cycles.order import best_axes, laid_out
from tucker_fpga.models.defaults import make_job
from tucker_fpga.models.reference import relative_error
from tucker_fpga.regressions.benchmarks.host import StandIn
from tucker_fpga.rtl.config import PRESETS, InputError
from tucker_fpga.runs import execution

PAPER, SHAPE = PRESETS["paper"], (60, 50, 45)
RNG = np.random.default_rng(0)
NOISE = RNG.normal(size=SHAPE)
TIES = (np.arange(-32767, 32767) + 0.5).astype(np.float32)


@pytest.mark.parametrize(
    "x",
    [
        NOISE,
        NOISE.T * 1e-33,
        NOISE[::2] * 1e37,
        RNG.integers(-434, 435, SHAPE),  # 434 and 32,767 share factors, so many are exact ties
        *(np.append(np.nextafter(TIES, way), 32767) * 0.37 for way in (TIES, 0, 2 * TIES)),
        np.arange(-32767, 32768),
        *(np.append(TIES, 32767) * unit for unit in RNG.uniform(0.01, 100, 4)),
        np.zeros(5),
    ],
)
def test_float32_is_rounded_to_the_same_integers(x):
    x = x.astype(np.float32)
    quick, exact = quantise(x, quick=True), quantise(x)
    assert np.array_equal(quick.values, exact.values)
    assert quick.rounding == pytest.approx(exact.rounding, rel=1e-3, abs=0)
    assert quick.energy == pytest.approx(exact.energy, rel=2**-20, abs=0)


@pytest.fixture(scope="module")
def offset():
    x = (30 + NOISE).astype(np.float32)
    return x, decompose(x, 6, iterations=0)


def test_the_error_is_found_without_rebuilding(offset):
    x, (core, factors) = offset
    for tensor in (x, np.asfortranarray(x), x.astype(float)):
        found = quick_error(tensor, quantise(tensor, quick=True), core, factors)
        assert found == pytest.approx(relative_error(x, core, factors), rel=MOST_DOUBT / 10)
    rough = x + 18 * np.einsum("i,j,k", *(np.cos(np.arange(size)) for size in SHAPE))
    far = decompose(rough, 6, iterations=0)  # whose first columns alone leave too much in doubt
    found = quick_error(rough, quantise(rough), *far)
    assert found == pytest.approx(far.relative_error, rel=MOST_DOUBT / 10)
    shifted = x + 3  # which the core's energy alone would not show
    found = quick_error(shifted, quantise(shifted, quick=True), core, factors)
    assert found == pytest.approx(relative_error(shifted, core, factors), rel=MOST_DOUBT)


def test_what_only_rebuilding_can_tell_is_left_to_it(offset):
    x, result = offset
    core, factors = result
    for tensor, scale in (
        (result.reconstruct() + 0.01 * NOISE, 1),
        (x * np.float32(1e30), 1e30),
        (x.astype(np.int16), 1),
    ):
        assert quick_error(tensor, quantise(tensor, quick=True), core * scale, factors) is None


def test_an_unchecked_call_on_a_device_gives_the_same_bits(offset, monkeypatch):
    x, expected = offset
    job = make_job(SHAPE, (6, 6, 6), max_iterations=0)
    inputs = quantise(x).values, starting_matrices(job), best_axes(job, PAPER)
    job, values, starts = laid_out(job, *inputs)
    outcome = engine.run(job, PAPER, values, starts)[0]
    device, written = StandIn(job, PAPER, replace(outcome, kept_energy=[0], gain=[0])), {}
    device.write_memory = written.__setitem__
    monkeypatch.setattr(engine, "run", None)
    monkeypatch.setattr(execution, "relative_error", None)
    result = decompose(x, 6, iterations=0, backend=device, check=False)
    assert written[0] == memory.pack(values, PAPER, wide=False)
    assert np.array_equal(result.core, expected.core)
    assert result.matches_model is None
    assert result.relative_error == pytest.approx(expected.relative_error, rel=MOST_DOUBT)


@pytest.mark.parametrize("axes", [(0, 1, 2, 3), (3, 2, 1, 0), (2, 0, 3, 1)])
def test_slabs_of_any_memory_order_make_up_the_documented_layout(axes, monkeypatch):
    monkeypatch.setattr(memory, "_SLAB_BYTES", 1)
    tiny, shape = PRESETS["tiny"], (5, 3, 2, 40)
    x = RNG.integers(-999, 999, np.take(shape, axes), np.int16).transpose(np.argsort(axes))
    job = make_job(shape, (1,) * 4)
    place = memory.place(job, tiny)
    pieces = list(memory.images(job, tiny, place, x, starting_matrices(job)))[:3]
    assert [address for address, _ in pieces] == [0, 16 * 96, 32 * 96]
    padded = np.pad(x, [(0, 3), (0, 0), (0, 0), (0, 0)])
    assert b"".join(data for _, data in pieces) == padded.tobytes("F")


@pytest.mark.parametrize("dtype", ["f2", "f4", ">f4", "f8", "c8"])
def test_large_values_are_finite_and_one_nan_is_not(dtype):
    x = np.full((9, 8), np.finfo(np.dtype(dtype).newbyteorder("=")).max, dtype)
    assert finite_values(x, False, None) is x
    for bad in (np.nan, -np.inf):
        x[:], x[3, 4] = 1, bad
        with pytest.raises(InputError, match=r"index \(3, 4\)"):
            finite_values(x, False, None)
        with pytest.raises(InputError, match=r"index \(3, 4\)"):
            decompose(x, 1)
