"""`tucker_fpga.decompose`, and what lies between it and the engine."""

import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import released_runs
import tensorly
from tensors import decaying

import tucker_fpga
from tucker_fpga import InputError, decompose
from tucker_fpga.host.files import plot
from tucker_fpga.host.prepare.options import MOST_ITERATIONS, MOST_SWEEPS, SCHEDULES
from tucker_fpga.host.prepare.quantise import quantise, starting_matrices
from tucker_fpga.models import reference
from tucker_fpga.models.defaults import make_job
from tucker_fpga.rtl import regmap
from tucker_fpga.rtl.config import PRESETS
from tucker_fpga.runs import execution

X, RANK = decaying((12, 9, 7)), (5, 4, 3)


def test_the_public_names():
    assert tucker_fpga.__all__ == [
        "InputError",
        "Result",
        "RunError",
        "compress",
        "decompose",
        "load",
    ]
    assert not hasattr(tucker_fpga, "compose")


def test_the_result_goes_straight_into_tensorly():
    before = X.copy()
    result = decompose(X, RANK)
    core, factors = result
    assert (core.shape, [a.shape for a in factors]) == (RANK, [(12, 5), (9, 4), (7, 3)])
    assert result[0] is core
    assert tensorly.tucker_tensor.TuckerTensor(result).rank == result.rank == RANK
    error = np.linalg.norm(X - tensorly.tucker_to_tensor(result)) / np.linalg.norm(X)
    assert result.relative_error == pytest.approx(error, rel=1e-9)
    assert result.error_by_iteration[-1] == pytest.approx(error, abs=1e-3)
    assert result.compression_ratio == 756 / (60 + 60 + 36 + 21)
    assert (result.cycles, result.cycles_by_unit, result.matches_model) == (None, None, None)
    assert np.array_equal(X, before)


@pytest.mark.parametrize("shape", [(9, 8), (1, 9, 8), (6, 5, 4, 3), (4, 3, 1, 4, 3), (3,) * 6])
def test_orders_two_to_six(shape):
    x, rank = decaying(shape, rate=0.4), [min(size, 2) for size in shape]
    best = reference.relative_error(x, *reference.hooi(x, rank))
    assert decompose(x, rank).relative_error <= 1.02 * best


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_a_tolerance_of_zero_runs_every_iteration(schedule):
    result = decompose(X, RANK, schedule=schedule, iterations=7, tol=0)
    assert (result.iterations, result.converged, result.schedule) == (7, False, schedule)


def test_sweeps_and_seed_reach_the_engine():
    def first(**options):
        return decompose(X, RANK, schedule="paper", iterations=1, **options).relative_error

    assert first(sweeps=4) < first() != first(seed=1)


@pytest.mark.parametrize("scale", [1e-200, 1e200, 1e-305, 1e305])
def test_the_scale_of_the_values_does_not_matter(scale):
    plain, scaled = decompose(X, RANK), decompose(X * scale, RANK)
    assert scaled.relative_error == pytest.approx(plain.relative_error, rel=1e-9)
    assert np.allclose(scaled.core / scale, plain.core)
    assert decompose(X * scale, max_error=0.1).rank == decompose(X, max_error=0.1).rank


def test_a_core_beyond_float64_is_refused():
    with pytest.raises(InputError, match="overflows"):
        decompose(np.full((9, 9), 1e308), 1)


@pytest.mark.parametrize("dtype", [bool, np.int8, np.int64, np.uint64, np.float16])
def test_integer_extremes_are_not_wrapped(dtype):
    x = (X > 0).astype(dtype)
    if np.issubdtype(dtype, np.integer):
        x *= dtype(np.iinfo(dtype).min or np.iinfo(dtype).max)
    for magnitude in (False, True):
        wanted = decompose(abs(x.astype(float)) if magnitude else x.astype(float), RANK)
        assert np.array_equal(decompose(x, RANK, magnitude=magnitude).core, wanted.core)


def test_a_zero_tensor():
    result = decompose(np.zeros((5, 4, 3)), 2)
    assert (result.relative_error, result.converged, result.core.any()) == (0, True, False)
    assert decompose(np.zeros((5, 4, 3)), max_error=0.1).rank == (1, 1, 1)


def test_masked_elements_are_missing_values():
    masked = np.ma.masked_greater(X, 0.05)
    with pytest.raises(InputError, match=f"{masked.mask.sum()} NaN"):
        decompose(masked, RANK)
    assert np.array_equal(
        decompose(masked, RANK, fill=0).core, decompose(masked.filled(0), RANK)[0]
    )


def test_the_error_includes_what_quantising_loses():
    x = np.full((30, 30), 1e-5)  # below half a step, beside the spike
    x[0, 0] = 1
    assert decompose(x, 30).relative_error > 0.99 * np.sqrt(899) * 1e-5


def test_signs_do_not_depend_on_the_run_or_the_start():
    first, again = decompose(X, RANK), decompose(X, RANK)
    assert np.array_equal(first.core, again.core)
    cold = [decompose(X, RANK, schedule="cold", tol=1e-6, seed=seed) for seed in range(4)]
    for result in [first, *cold]:
        assert all((a.max(axis=0) >= -a.min(axis=0)).all() for a in result.factors)
    assert all(np.allclose(result.core, cold[0].core, atol=0.02) for result in cold)


@pytest.mark.parametrize("schedule", ["fast", "paper"])
def test_good_starting_factors_leave_nothing_to_do(schedule):
    core, factors = reference.hooi(X, RANK)
    mixed = [1e200 * a @ np.triu(np.ones((a.shape[1],) * 2)) for a in factors]
    result = decompose(X, RANK, init=mixed, schedule=schedule)
    assert (result.iterations, result.converged) == (1, True)
    assert result.relative_error <= 1.001 * reference.relative_error(X, core, factors)


@pytest.mark.parametrize("given", [None, np.zeros, np.ones])
def test_starts_are_completed_to_an_orthonormal_basis(given):
    factors = given and [given(shape) for shape in zip(X.shape, RANK, strict=True)]
    for start in starting_matrices(make_job(X.shape, RANK, "paper"), 3, factors):
        assert np.allclose(start.T @ start / 2**50, np.eye(len(start)), atol=1e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rank": None}, "either --rank or --max-error"),
        ({"max_error": 0.1}, "either --rank or --max-error"),
        ({"rank": None, "max_error": 5}, "0.05 for 5%"),
        ({"backend": "fpga"}, "model, verilator, icarus"),
        ({"schedule": "slow"}, "schedule must be"),
        ({"iterations": -1}, "from 0 to 65535"),
        ({"init": "hosvd"}, "one of svd, random"),
        ({"input_bits": 32}, "one of 16, 27"),
        ({"modes": []}, "one or more different modes"),
        ({"modes": [1, 1]}, "one or more different modes"),
        ({"modes": [-1]}, "counting from 0"),
        ({"modes": "x"}, "such as 0,1"),
        ({"modes": [3], "rank": 2}, "run from 0 to 2"),
        ({"modes": [0, 1]}, "3 ranks for --modes 0,1"),
        (
            {"modes": 0, "rank": 2, "init": [np.ones((12, 2)), np.ones((9, 9)), np.eye(7)]},
            "identity",
        ),
        ({"iterations": 2.5}, "whole number"),
        ({"sweeps": 256}, "from 1 to 255"),
        ({"seed": -1}, "seed must be"),
        ({"tol": np.nan}, "tol must be"),
        ({"fill": np.inf}, "fill must be"),
        ({"init": 3}, "init must be a name or a list of factors, not 3"),
        ({"init": [np.eye(3)]}, "1 starting factors"),
        ({"init": [np.eye(3)] * 3}, r"mode 0 has shape \(3, 3\), not \(12, 5\)"),
        ({"init": [np.full((12, 5), np.nan)] * 3}, "finite real"),
        ({"init": [], "rank": None, "max_error": 0.1}, "need a rank"),
        ({"x": "x.npy"}, "array of numbers"),
        ({"x": [[1, 2], [3]]}, "array of numbers"),
        ({"x": np.ones(4)}, "order 1"),
        ({"x": np.ones((4, 0, 3))}, "empty"),
        ({"x": np.ones((65, 9, 9)), "config": "tiny", "backend": "verilator"}, "max_size=128"),
    ],
)
def test_bad_input_is_refused_before_the_engine_runs(options, cause, monkeypatch):
    monkeypatch.delattr(execution, "execute")
    with pytest.raises(InputError, match=cause):
        decompose(**{"x": X, "rank": RANK, **options})


def test_the_limits_on_settings_are_the_registers():
    registers = regmap.registers(PRESETS["tiny"])
    assert registers["MAX_ITERATIONS"].fields["value"].mask == MOST_ITERATIONS
    assert registers["SWEEPS"].fields["value"].mask == MOST_SWEEPS
    assert set(regmap.schedule_codes()) == set(SCHEDULES)


def test_only_long_runs_show_progress(monkeypatch, capsys):
    for quiet, progress, lines in ((1e9, True, 0), (0, False, 0), (0, True, 3)):
        monkeypatch.setattr(execution, "QUIET_SECONDS", quiet)
        decompose(X, RANK, iterations=3, tol=0, progress=progress)
        out, err = capsys.readouterr()
        assert (out, err.count("iteration")) == ("", lines)


def test_the_rtl_is_run_and_counted():
    x = X[:4, :3, 0]
    model = decompose(x, 2, iterations=0, config="tiny")
    rtl = decompose(x, 2, iterations=0, config="tiny", backend="icarus")
    assert rtl.matches_model
    assert np.array_equal(rtl.core, model.core)
    assert rtl.cycles == sum(rtl.cycles_by_unit.values()) > 0


def test_quantising_and_measuring_hold_no_float_copy(monkeypatch):
    monkeypatch.setattr(reference, "_BLOCK_ELEMENTS", 1 << 14)
    x = np.ones((100, 100, 100), dtype=np.uint8)
    tracemalloc.start()
    values = quantise(x).values
    error = reference.relative_error(x, np.full((1, 1, 1), 0.75), [np.ones((100, 1))] * 3)
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (values.min(), error) == (32767, 0.25)
    assert most < 3 * x.size


@pytest.mark.parametrize(
    ("shape", "modes"),
    [((145, 145, 200), (0, 1)), ((190, 90, 70), (1, 2)), ((9, 1, 8), (0, 2)), ((1, 5), (0, 1))],
)
def test_the_picture_picks_the_image_modes(shape, modes):
    assert plot.image_modes(shape) == modes


@pytest.mark.parametrize("scale", [1, 1e200])
def test_the_picture_shows_the_slices_and_the_curve(scale):
    result = decompose(X * scale, RANK)
    figure = plot.draw(X * scale, *result, [0.5, 0.25], result.relative_error, "")
    shown = [axes.images[0].get_array() for axes in figure.axes[:3]]
    unit = shown[0].max() / X[:, :, 3].max()
    rebuilt = tensorly.tucker_to_tensor(result) / scale
    for image, tensor in zip(shown, (X, rebuilt, X - rebuilt), strict=True):
        assert np.allclose(image / unit, tensor[:, :, 3])
    assert list(figure.axes[3].lines[0].get_ydata()) == [50, 25]


def test_the_picture_of_a_start_alone_has_its_one_error():
    result = decompose(X, RANK, iterations=0)
    curve = plot.draw(X, *result, result.error_by_iteration, result.relative_error, "").axes[3]
    assert curve.lines[0].get_xydata().tolist() == [[0, 100 * result.relative_error]]


@pytest.mark.parametrize("schedule", ["paper", "cold"])
@pytest.mark.parametrize("name", released_runs.JOBS)
def test_the_jacobi_schedules_give_the_released_bits(name, schedule):
    stored = json.loads((Path(__file__).parents[1] / "released/jacobi_results.json").read_text())
    assert released_runs.summary(name, schedule) == stored[schedule][name]
