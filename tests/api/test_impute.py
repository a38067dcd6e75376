"""`--impute`: missing values are estimated, and left out of the error."""

import json
from dataclasses import replace

import numpy as np
import pytest
import tensorly
from tensorly.decomposition import tucker
from tensors import real

from tucker_fpga import InputError, decompose
from tucker_fpga.cli import main
from tucker_fpga.runs.imputation import Imputer, Patience

pytestmark = pytest.mark.filterwarnings("error:the estimates are poor")

SHAPE, RANK = (24, 20, 16), (4, 3, 5)


def low_rank(draw, share=0.2, shape=SHAPE, rank=RANK):
    """An exactly low-rank tensor, and the same with a share of it missing."""
    rng = np.random.default_rng(0)
    values = getattr(rng, draw)
    factors = [values(sizes) for sizes in zip(shape, rank, strict=True)]
    whole = tensorly.tucker_to_tensor((values(rank), factors))
    return whole, np.where(rng.random(shape) < share, np.nan, whole)


def error(found, wanted):
    return np.linalg.norm(found - wanted) / np.linalg.norm(wanted)


@pytest.mark.parametrize(
    ("draw", "share", "scale"),
    [
        ("standard_normal", 0.2, 1),
        ("random", 0.2, 1e200),
        ("standard_normal", 0.6, 1e-200),
    ],
)
def test_a_low_rank_tensor_is_recovered(draw, share, scale):
    whole, holed = low_rank(draw, share)
    gaps, given = np.isnan(holed), holed * scale
    result = decompose(given, RANK, impute=True)
    rebuilt = tensorly.tucker_to_tensor(result) / scale
    assert error(rebuilt[gaps], whole[gaps]) < 0.002
    assert result.converged
    assert result.imputed == gaps.sum()
    assert np.array_equal(np.isnan(given), gaps)


@pytest.mark.parametrize(
    ("draw", "shape", "rank", "asked"),
    [("standard_normal", (60, 50), (4, 4), 4), ("random", (20, 20, 20), (3, 3, 3), 5)],
)
def test_weak_and_spare_components_do_not_keep_the_first_estimates(draw, shape, rank, asked):
    whole, holed = low_rank(draw, 0.2, shape, rank)
    gaps = np.isnan(holed)
    rebuilt = tensorly.tucker_to_tensor(decompose(holed, asked, impute=True))
    assert error(rebuilt[gaps], whole[gaps]) < 0.005


def test_the_error_is_over_the_observed_values_and_as_low_as_tensorlys():
    _, holed = low_rank("standard_normal")
    holed += np.random.default_rng(1).normal(size=SHAPE)
    seen = ~np.isnan(holed)
    result = decompose(np.ma.masked_array(np.nan_to_num(holed), ~seen), RANK, impute=True)
    measured = error(tensorly.tucker_to_tensor(result)[seen], holed[seen])
    assert result.relative_error == pytest.approx(measured)
    assert result.relative_error == result.error_by_iteration[-1]
    peer = tucker(np.nan_to_num(holed), RANK, mask=seen, n_iter_max=50, tol=0)
    assert measured < 1.01 * error(tensorly.tucker_to_tensor(peer)[seen], holed[seen])
    assert result.iterations < 40


@pytest.mark.parametrize(("draw", "share"), [("standard_normal", 0.9), ("random", 0.95)])
def test_a_tensor_is_recovered_from_very_few_values(draw, share):
    whole, holed = low_rank(draw, share, (40,) * 3, (2,) * 3)
    gaps, result = np.isnan(holed), decompose(holed, 2, impute=True)
    assert error(result.reconstruct()[gaps], whole[gaps]) < 0.003
    assert result.converged
    assert result.held_out_error < 0.003


def test_real_data_is_estimated_better_than_by_tensorly_and_the_held_out_error_tells_how_well():
    whole = real("indian_pines")[:24, :24, ::8].astype(float)
    gaps = np.random.default_rng(0).random(whole.shape) < 0.7
    result = decompose(np.where(gaps, np.nan, whole), 3, impute=True)
    peer = tucker(np.where(gaps, 0, whole), [3] * 3, mask=~gaps, random_state=0)
    hidden = error(result.reconstruct()[gaps], whole[gaps])
    assert hidden < error(tensorly.tucker_to_tensor(peer)[gaps], whole[gaps])
    assert result.held_out_error == pytest.approx(hidden, rel=0.3)


def test_complex_values_are_estimated_with_a_mode_left_whole():
    whole, holed = (x * np.exp(1j * np.arange(SHAPE[2])) for x in low_rank("standard_normal", 0.4))
    result = decompose(holed, RANK[:2], modes=(0, 1), impute=True)
    assert error(result.reconstruct(), whole) < 0.002
    assert result.imputed == np.isnan(holed).sum()


@pytest.mark.parametrize(("share", "rank", "offset"), [(0.7, 6, 0), (0.1, 1, 300)])
def test_poor_estimates_are_warned_of(share, rank, offset):
    rng = np.random.default_rng(0)
    noise = np.where(rng.random((10, 10, 10)) < share, np.nan, rng.normal(size=(10, 10, 10)))
    with pytest.warns(UserWarning, match="the estimates are poor"):
        decompose(noise + offset, rank, impute=True)


def test_each_run_starts_from_the_last_and_all_cycles_count():
    starts, results = [], []

    def run(tensor, last):
        starts.append(last)
        found = decompose(tensor, RANK, init=last)
        results.append(replace(found, cycles=10 * len(starts), cycles_by_unit={"ttm": 7}))
        return results[-1]

    result = Imputer(low_rank("standard_normal")[1], run, print).run(Patience(runs=3))
    assert starts == [None, *results[:2]]
    assert (result.cycles, result.cycles_by_unit) == (60, {"ttm": 21})
    assert (result.iterations, result.converged) == (3, False)


def test_a_complete_tensor_takes_one_run():
    whole, _ = low_rank("random")
    result = decompose(whole, RANK, impute=True)
    assert np.array_equal(result.core, decompose(whole, RANK).core)
    assert result.imputed == 0


def test_a_tensor_of_zeros_and_a_slice_that_was_never_observed():
    holed = np.zeros((5, 4, 3), np.float32)
    holed[2] = np.inf
    with pytest.warns(UserWarning, match="mode 0 has no observed value at 1 of its indices"):
        result = decompose(holed, 2, impute=True)
    assert (result.relative_error, result.converged, result.imputed) == (0, True, 12)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rank": 1}, "every value of the tensor is missing"),
        ({"rank": 1, "fill": 0}, "not both"),
        ({"max_error": 0.1}, "--impute needs --rank"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(InputError, match=cause):
        decompose(np.full((3, 3), np.nan), impute=True, **options)


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    _, holed = low_rank("standard_normal")
    np.save("x.npy", holed)
    count, words = np.isnan(holed).sum(), ["decompose", "x.npy", "--rank", "4,3,5"]
    assert main(words) == 2
    refusal = capsys.readouterr().err
    assert all(part in refusal for part in (f"has {count} ", "--impute", "--fill VALUE"))
    assert main([*words, "--impute", "--json", "--plot"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["imputed"] == count
    assert 0 < summary["held_out_error"] < 0.002
