"""The fast schedule says "converged" only when little is left to gain."""

from pathlib import Path

import numpy as np
import pytest

import tucker_fpga
from tucker_fpga.host.prepare import quantise
from tucker_fpga.models import engine, reference
from tucker_fpga.models.cycles.order import best_axes
from tucker_fpga.models.defaults import default_tolerance, make_job
from tucker_fpga.models.judge import LEAST_GAIN, Judge
from tucker_fpga.rtl.config import PRESETS

PAPER = PRESETS["paper"]
RESIDUAL = 2**46
POOR, GOOD = 4 * RESIDUAL - 1, 4 * RESIDUAL  # kept energies


def decompose(tensor, rank, **settings):
    job, quantised = make_job(tensor.shape, rank, **settings), quantise.quantise(tensor)
    outcome, _ = engine.run(job, PAPER, quantised.values, quantise.starting_matrices(job))
    found = quantise.dequantise(job, outcome, quantised.peak)
    return outcome, reference.relative_error(tensor, *found)


def judge(kept, tolerance, score=0):
    made = Judge(make_job((8, 8, 8), (2, 2, 2), tolerance=tolerance), PAPER, kept + RESIDUAL)
    made.kept = kept
    made.add_gain(score, later=False)
    return made


def answers(made, number):
    return [made.iteration_is_quiet(number), made.step_is_quiet(number)]


@pytest.mark.parametrize("tolerance", [None, 0.002])
def test_a_start_on_a_saddle_goes_on_to_the_optimum(tolerance):
    tensor = np.load(Path(__file__).with_name("stops_early.npz"))["tensor"]
    outcome, error = decompose(tensor, (3, 3, 1, 1, 3, 5), tolerance=tolerance)
    assert outcome.converged
    assert error == pytest.approx(0.707, abs=0.001)  # the saddle is at 0.811


@pytest.mark.parametrize(
    ("shape", "rank"),
    [((26, 21), (9, 14)), ((21, 26), (14, 9)), ((300, 90), (9, 14)), ((26, 9, 21), (4, 2, 14))],
)
def test_a_rank_above_the_product_of_the_others_goes_first(shape, rank):
    """Anywhere else its gain is not measured, and the first iteration may seem to have none."""
    assert best_axes(make_job(shape, rank), PAPER)[0] == rank.index(14)


def test_small_matrices_end_near_their_truncated_svd():
    rng = np.random.default_rng(0)
    for _ in range(20):
        matrix = rng.normal(size=(26, 4)) @ rng.normal(size=(4, 21))
        matrix += 0.1 * rng.normal(size=matrix.shape)
        best = np.linalg.norm(np.linalg.svd(matrix, compute_uv=False)[9:]) / np.linalg.norm(matrix)
        assert tucker_fpga.decompose(matrix, (9, 14)).relative_error < 1.005 * best


@pytest.mark.parametrize("offset", [2, 10, 100, 1000])
def test_a_start_finds_a_dominant_vector_exactly(offset):
    rng = np.random.default_rng(offset)
    for seed in range(20):
        matrix = offset + rng.normal(size=rng.integers(2, 7, size=2))
        best = np.linalg.norm(np.linalg.svd(matrix, compute_uv=False)[1:]) / np.linalg.norm(matrix)
        _, error = decompose(matrix, (1, matrix.shape[1]), max_iterations=0, seed=seed)
        assert error < 1.005 * np.hypot(best, 2e-5)


@pytest.mark.parametrize(
    ("draw", "offset", "size", "rank"),
    [("normal", 0, 50, 33), ("uniform", 0, 50, 33), ("uniform", 0, 64, 21), ("normal", 10, 50, 17)],
)
def test_a_flat_spectrum_ends_near_float_hooi(draw, offset, size, rank):
    tensor = offset + getattr(np.random.default_rng(0), draw)(size=(size,) * 3)
    outcome, error = decompose(tensor, (rank,) * 3)
    best = reference.relative_error(tensor, *reference.hooi(tensor, (rank,) * 3, 1e-5))
    assert outcome.converged
    assert error < 1.008 * best


@pytest.mark.parametrize(
    ("kept", "tolerance", "waits"),
    [(POOR, 2**-8 - 2**-32, True), (POOR, 2**-8, False), (GOOD, 2**-8 - 2**-32, False)],
)
def test_a_poor_fit_at_a_fine_tolerance_waits_for_32_iterations(kept, tolerance, waits):
    made = judge(kept, tolerance)
    assert made.is_settled(kept, gap=True) != waits
    assert answers(made, 1) == answers(made, 31) == [not waits] * 2
    assert answers(made, 32) == [True] * 2


@pytest.mark.parametrize(("kept", "share"), [(GOOD, 1), (POOR, 4)])
def test_a_poor_fit_has_a_quarter_of_the_first_allowance(kept, share):
    allowed = (RESIDUAL - (kept + RESIDUAL) // 2**22) // 64 // share + LEAST_GAIN
    assert answers(judge(kept, 1 / 64, allowed // 2), 1) == [True, True]
    assert answers(judge(kept, 1 / 64, allowed // 2 + 1), 1) == [True, False]
    assert answers(judge(kept, 1 / 64, allowed), 1) == [True, False]
    assert answers(judge(kept, 1 / 64, allowed + 1), 1) == [False, False]


@pytest.mark.parametrize("kept", [GOOD, POOR])
def test_a_mode_is_settled_by_the_whole_allowance(kept):
    made = judge(kept, 1 / 64)
    assert made.is_settled(kept + 3 * RESIDUAL // 64, gap=False)
    assert not made.is_settled(kept + 5 * RESIDUAL // 64, gap=False)


@pytest.mark.parametrize("kept", [GOOD, POOR])
def test_nothing_is_quiet_at_a_tolerance_of_0(kept):
    made = judge(kept, 0)
    assert not any([*answers(made, 1), *answers(made, 200), made.is_settled(kept, gap=True)])


@pytest.mark.parametrize(
    ("shape", "rank", "tolerance"),
    [
        ((128, 127), (1, 1), 0.0005),
        ((128, 128), (1, 1), 0.004),
        ((16, 32, 31), (4, 4, 4), 5e-6),
        ((16, 32, 32), (4, 4, 4), 0.002),
        ((16, 32, 32), (4, 1, 4), 5e-6),
        ((12,) * 4, (2,) * 4, 0.0005),
        ((8,) * 5, (2,) * 5, 0.0001),
        ((6,) * 6, (2,) * 6, 0.0001),
        ((50, 50, 40), (10, 10, 33), 0.015),
        ((50, 50, 40), (10, 10, 34), 0.0075),
        ((50, 50, 40), (10, 20, 40), 0.015),
    ],
)
def test_the_default_tolerance_follows_the_shape_and_the_rank(shape, rank, tolerance):
    assert default_tolerance(shape, rank, "fast") == pytest.approx(tolerance)
    assert (
        default_tolerance(shape, rank, "paper") == default_tolerance(shape, rank, "cold") == 0.004
    )
