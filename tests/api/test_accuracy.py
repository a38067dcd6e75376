"""With default settings, tensors that people really have end close to the best error."""

import math
import warnings
from dataclasses import replace

import numpy as np
import pytest
from tensors import allowed_error, best_error, decaying, planted, real

from tucker_fpga import decompose
from tucker_fpga.cli import main
from tucker_fpga.models import reference
from tucker_fpga.models.defaults import make_job
from tucker_fpga.models.job import Outcome
from tucker_fpga.runs import accuracy, execution


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def check(x, rank, best):
    result = decompose(x, rank, progress=False)
    assert result.relative_error <= allowed_error(x, best)
    assert (result.converged, result.saturated) == (True, False)


@pytest.mark.parametrize(
    ("draw", "rank", "best"),
    [
        (lambda rng: 288 + 0.25 * rng.standard_normal((8, 8, 8)), 6, 5.15e-4),
        (lambda rng: rng.random((12, 12, 12)), 10, 0.2528),
        (lambda rng: 1 + rng.random((64, 64, 64)), 64, 0),
        (lambda rng: rng.random((2, 3, 30, 30)), (2, 3, 30, 30), 0),
        (lambda rng: rng.standard_normal((15000, 6)), (6, 6), 0),
        slow(lambda rng: rng.standard_normal((100, 100, 100)), 100, 0),
    ],
)
def test_flat_spectra_offsets_and_full_ranks(draw, rank, best):
    check(draw(np.random.default_rng(0)), rank, best)


@pytest.mark.parametrize(
    ("name", "rank", "best"),  # of converged float64 HOOI
    [
        ("A1B", (20, 15, 15), 1.111e-3),
        ("hybrid", (5, 30, 30), 7.14e-5),
        ("hybrid", (8, 50, 50), 2.86e-5),
        ("coffee", (50, 50, 3), 0.10299),
        ("carphone", (20, 40, 40, 3), 0.0786),
        slow("astronaut", (150, 150, 3), 0.0340),
        slow("indian_pines", (128, 128, 50), 0.01296),
    ],
)
def test_real_data(name, rank, best):
    check(real(name), rank, best)


def test_one_rank_for_a_photo():
    x = real("astronaut")
    with pytest.warns(UserWarning, match="the rank is 50x50x3: it is cut to the size of mode 2"):
        check(x, 50, 0.09184)


@pytest.mark.parametrize(
    ("shape", "rank"),
    [
        ((15000, 6), (3, 3)),
        slow((15000, 6), (50, 6)),
        slow((512, 512, 3, 3), (256, 256, 3, 3)),
        slow((17, 640, 16200), (17, 50, 50)),
        slow((10000, 10000, 2), (50, 50, 2)),
        slow((64,) * 4, (32,) * 4),
    ],
    ids=str,
)
def test_long_modes_and_large_cores(shape, rank):
    x, best = planted(shape, rank, noise=0.1)
    check(x, rank, best)


def with_outlier():
    x = planted((40, 40, 40), (4, 4, 4), noise=0.02)[0].astype(float)
    x[3, 5, 7] = 1e5
    return x


def test_an_outlier_is_named_and_the_cure_works():
    x = with_outlier()
    best = best_error(x, (5, 5, 5))
    with pytest.warns(UserWarning, match="--input-bits 27 .* far larger than the rest"):
        narrow = decompose(x, 5)
    with warnings.catch_warnings(action="error"):
        wide = decompose(x, 5, input_bits=27)
    assert 2 * best < narrow.relative_error <= allowed_error(x, best)
    assert wide.relative_error <= allowed_error(x, best, bits=27)
    assert narrow.rounding_error == pytest.approx(allowed_error(x, 0) / 2, rel=1e-3)


def test_the_command_warns_of_rounding_only_where_it_matters(tmp_path, capsys):
    exact = planted((9, 8, 7), (2, 2, 2), noise=0)[0]
    for x, words in ((with_outlier(), 2), (exact, 1), (decaying((9, 8, 7)), 0)):
        np.save(tmp_path / "x.npy", x)
        assert main(["decompose", str(tmp_path / "x.npy"), "--rank", "5"]) == 0
        err = capsys.readouterr().err
        found = ["warning: rounding" in err and "--input-bits 27" in err, "clip them" in err]
        assert found == [words > 0, words > 1]


@pytest.mark.parametrize(("name", "rank"), [("kinetic", (4, 4, 4, 4)), ("A1B", (20, 15, 15))])
def test_the_start_alone_is_a_truncated_hosvd(name, rank):
    x = real(name)
    result = decompose(x, rank, iterations=0)
    assert (result.iterations, result.converged, result.init) == (0, False, "svd")
    peer = reference.relative_error(x, *reference.st_hosvd(x, rank))
    assert result.relative_error <= 1.015 * peer


@pytest.mark.parametrize("options", [{}, {"init": "random"}])
def test_factors_are_principal_vectors(options):
    x, rank = real("covid19_serology"), (8, 3, 4)
    core, factors = decompose(x, rank, tol=1e-4, **options)
    peer_core, peer_factors = reference.hooi(x, rank)
    for mode, (ours, theirs) in enumerate(zip(factors, peer_factors, strict=True)):
        gram = reference.gram(core, mode)
        norms = np.sqrt(gram.diagonal())
        assert (np.diff(norms) < 0).all()
        assert np.allclose(gram / np.outer(norms, norms), np.eye(len(gram)), atol=0.01)
        values = np.sqrt(reference.gram(peer_core, mode).diagonal())
        apart = np.r_[True, values[:-1] > 1.2 * values[1:], False]
        clear = apart[:-1] & apart[1:]
        assert clear.any()
        assert (abs((ours * theirs).sum(axis=0))[clear] > 0.99).all()


@pytest.mark.parametrize(
    ("name", "rank", "options"),
    [
        ("hybrid", (8, 50, 50), {"input_bits": 27}),
        ("covid19_serology", (8, 3, 4), {"init": "random"}),
    ],
)
def test_the_error_by_iteration_is_that_of_a_run_which_stops_there(name, rank, options):
    x = real(name)
    runs = [decompose(x, rank, iterations=count, tol=0, **options) for count in (1, 2, 3)]
    measured = [run.relative_error for run in runs]
    assert runs[-1].error_by_iteration == pytest.approx(measured, rel=0.01)


def test_a_missed_iteration_leaves_the_others_their_errors():
    total = 2**50
    kept, gain = [total // 2, math.nan, 3 * total // 4], [total // 2, math.nan, 1]
    outcome = Outcome(np.zeros(1), 0, [], 3, 0, True, False, total, kept, gain)
    job = make_job((4, 4), (2, 2))
    wanted = pytest.approx([0.5**0.5, math.nan, 0.5], nan_ok=True)
    assert accuracy.error_by_iteration(job, outcome, 0.5) == wanted
    assert accuracy.error_by_iteration(replace(job, schedule="paper"), outcome, 0.4) == wanted


def test_progress_claims_no_more_than_the_registers_tell(monkeypatch, capsys):
    monkeypatch.setattr(execution, "QUIET_SECONDS", 0)
    decompose(decaying((6, 5, 4)), (6, 5, 4), iterations=1)
    assert capsys.readouterr().err == "iteration 1: error below 0.1%\n"
