"""The start, wide inputs and partial Tucker: in Python, on the command line and in `estimate`."""

import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import tensorly
from tensorly.decomposition import partial_tucker
from tensors import best_error, decaying, planted

from tucker_fpga import decompose, load
from tucker_fpga.cli import main
from tucker_fpga.host.prepare.options import SCHEDULES
from tucker_fpga.host.prepare.quantise import quantise, starting_matrices
from tucker_fpga.models import engine, reference
from tucker_fpga.models.defaults import make_job
from tucker_fpga.rtl.config import PRESETS

X, RANK = decaying((12, 9, 7)), (5, 4, 3)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(capsys, line):
    assert main([*line.split(), "--json"]) == 0
    out, err = capsys.readouterr()
    return json.loads(out), err


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_every_schedule_takes_either_start(schedule):
    best = best_error(X, RANK)
    assert decompose(X, RANK, schedule=schedule).init == ("svd" if schedule == "fast" else "random")
    for init, good in (("svd", True), ("random", False)):
        start = decompose(X, RANK, schedule=schedule, init=init, iterations=0)
        assert (start.relative_error < 1.03 * best) == good
        assert decompose(X, RANK, schedule=schedule, init=init).relative_error < 1.01 * best


def test_no_iterations_project_on_given_factors():
    core, factors = reference.st_hosvd(decaying(X.shape, seed=1), RANK)
    core = reference.reconstruct(X, [factor.T for factor in factors])
    result = decompose(X, RANK, init=factors, iterations=0)
    assert result.init == "given"
    assert np.allclose(result.reconstruct(), reference.reconstruct(core, factors), atol=1e-4)


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_a_wide_input_leaves_less_than_16_bits_can(schedule):
    x = planted((12, 9, 7), RANK, noise=0)[0]
    assert decompose(x, RANK, schedule=schedule, input_bits=27).relative_error < 2e-6


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize(("modes", "rank"), [((2, 0), (3, 5)), ((1,), (4,))])
def test_partial_tucker_is_tensorlys(schedule, modes, rank):
    result = decompose(X, rank, modes=modes, schedule=schedule)
    (core, _), _ = partial_tucker(
        X, [result.rank[m] for m in sorted(modes)], sorted(modes), tol=1e-9
    )
    assert (result.rank, result.modes) == (core.shape, tuple(sorted(modes)))
    for mode in {0, 1, 2} - set(modes):
        assert np.array_equal(result.factors[mode], np.eye(X.shape[mode]))
    error = np.linalg.norm(X - tensorly.tucker_to_tensor(result)) / np.linalg.norm(X)
    assert error == pytest.approx(result.relative_error)
    assert error < 1.01 * np.sqrt(1 - np.vdot(core, core) / np.vdot(X, X))
    stored = core.size + sum(X.shape[mode] * core.shape[mode] for mode in modes)
    assert result.compression_ratio == X.size / stored


def test_a_partial_result_can_start_the_next():
    first = decompose(X, (5, 3), modes=(0, 2))
    for init in (first.factors, first.factors[::2]):
        again = decompose(X, first.rank, modes=first.modes, init=init)
        assert again.iterations == 1
        assert again.relative_error <= 1.0001 * first.relative_error


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_no_work_is_done_on_a_whole_mode(schedule):
    job = make_job(X.shape, RANK, schedule, modes=(0, 2), init="svd")
    _, trace = engine.run(job, PRESETS["paper"], quantise(X).values, starting_matrices(job))
    assert {work.mode for work in trace} == {0, 2}


def test_the_rtl_takes_the_new_options_and_a_whole_mode_saves_cycles():
    options = {"config": "tiny", "backend": "verilator", "input_bits": 27, "iterations": 1}
    partial, full = (
        decompose(X, (5, 3), modes=(0, 2), **options),
        decompose(X, (5, 9, 3), **options),
    )
    assert partial.matches_model
    assert partial.cycles < full.cycles


@pytest.mark.parametrize(
    "options", [{"modes": (0, 1)}, {"iterations": 0}, {"input_bits": 27}], ids=str
)
def test_missing_values_are_imputed_with_the_new_options(options):
    whole = planted((16, 14, 12), (3, 3, 3), noise=0)[0]
    gaps = np.random.default_rng(0).random(whole.shape) < 0.1
    result = decompose(np.where(gaps, np.nan, whole), 3, impute=True, **options)
    assert np.linalg.norm((result.reconstruct() - whole)[gaps]) < 0.01 * np.linalg.norm(whole[gaps])
    assert result.init == "svd"


def test_a_long_identity_is_never_spelt_out(capsys):
    x = planted((6, 12000, 5), (2, 4, 2), noise=0)[0]
    np.save("x.npy", x)
    tracemalloc.start()
    command(capsys, "decompose x.npy --modes 0,2 --rank 2 -o out.npz")
    assert main(["reconstruct", "out.npz", "-o", "back.npy"]) == 0
    result = load("out.npz")
    again = decompose(x, 2, modes=result.modes, init=result.factors)
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert most < 12000**2
    assert Path("out.npz").stat().st_size < x.nbytes
    assert np.load("out.npz")["format_version"] == 2
    assert (result.shape, result.modes, again.rank) == (x.shape, (0, 2), (2, 12000, 2))
    assert np.array_equal(result.factors[1][11998:, 11997:], [[0, 1, 0], [0, 0, 1]])
    assert np.allclose(np.load("back.npy"), x, atol=0.01)
    assert np.allclose(result.reconstruct("1, ::-7"), x[1, ::-7], atol=0.01)


def test_the_command_takes_the_options(capsys):
    np.save("x.npy", X)
    options = "--modes 2 0 --rank 8 --input-bits 27 --iterations 0 --init svd --schedule cold"
    found, err = command(capsys, f"decompose x.npy {options} -o out.npz --plot")
    wanted = {"rank": [8, 9, 7], "modes": [0, 2], "input_bits": 27, "init": "svd"}
    wanted |= {"iterations": 0, "error_by_iteration": [], "converged": False}
    assert {key: found[key] for key in wanted} == wanted
    assert "note: the rank is 8x9x7: it is cut to the size of mode 2\n" in err
    saved = np.load("out.npz")
    assert saved["format_version"] == 1
    assert np.array_equal(saved["factor_1"], np.eye(9))


def test_estimate_takes_the_options(capsys):
    def cycles(options):
        return command(capsys, f"estimate --shape 190,90,70 --rank 28 {options}")[0]["cycles"]

    usual = cycles("")
    assert cycles("--iterations 0") < usual
    assert cycles("--modes 0,1") < cycles("--rank=28,28,70")
    for dearer in ("--input-bits 27", "--open-reads 1", "--iterations 4"):
        assert cycles(dearer) > usual
    assert cycles("--init random --iterations 1") < cycles("--iterations 1")


@pytest.mark.parametrize("size", [64, 128, 256])
def test_the_papers_experiment_fits(size, capsys):
    found, _ = command(capsys, f"estimate --shape {size},{size},{size},{size} --rank 32")
    assert found["fits"]
    assert found["cycles"] > size**4 / PRESETS["paper"].q
