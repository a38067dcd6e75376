"""`compress`: within the error once decoded, in few bytes, on any build and backend."""

import json
import re
from dataclasses import fields
from pathlib import Path

import iris_sample_data
import nibabel
import numpy as np
import pytest
from tensors import decaying, planted, real

from tucker_fpga import InputError, RunError, compress, decompose, load
from tucker_fpga.cli import main
from tucker_fpga.host.coding import rounding
from tucker_fpga.host.files.read import read_tensor
from tucker_fpga.runs import execution

X = decaying((20, 16, 12))
NOISE = np.random.default_rng(0).normal(size=(40, 9, 7))


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def decoded_error(x, result, scale=1):
    """As a reader of its file finds it."""
    result.save("out.tkz")
    assert Path("out.tkz").stat().st_size == result.bytes
    back, x = load("out.tkz").reconstruct() / scale, x / np.float64(scale)
    assert (back.shape, back.dtype.kind) == (x.shape, x.dtype.kind)
    error = np.linalg.norm(back - x) / np.linalg.norm(x)
    assert result.relative_error == pytest.approx(error, rel=1e-6, abs=1e-12)
    return error


def test_pines_190_at_three_percent_is_under_its_bar():
    x = real("indian_pines")[:90, :70, :190].transpose(2, 0, 1)
    result = compress(x, 0.03)
    assert 0.0298 < decoded_error(x, result) <= 0.03
    assert result.bytes < 12_000  # the bar is 16,000


def test_a_smaller_error_takes_more_bytes_and_little_of_it_is_left_unused():
    sizes = []
    for max_error in (0.3, 0.03, 1e-3, 1e-5):
        result = compress(X, max_error)
        assert 0.95 * max_error < decoded_error(X, result) <= max_error
        assert result.input_bits == (27 if max_error < 1e-4 else 16)
        sizes.append(result.bytes)
    assert sizes == sorted(set(sizes))


def test_noise_takes_little_more_than_information_theory_allows():
    x = np.random.default_rng(0).normal(size=(36, 36, 36))
    assert 8 * compress(x, 2**-4).bytes / x.size < 4 + 0.8  # 0.25 for scalar steps, 0.3 for factors


@pytest.mark.parametrize("max_error", [0.9, 0.01])
@pytest.mark.parametrize(
    "x",
    [
        np.ones((1, 1)),
        np.full((5, 4, 3), 7, np.uint8),
        np.eye(40, dtype=bool),
        NOISE[:, :1, 0],
        NOISE.astype(">f2").T,
        300 + NOISE,
        np.where(NOISE > 3, 1e6, NOISE),
        (NOISE + 1j * NOISE[::-1]).astype(np.complex64),
        1j * NOISE[0],
        decaying((3, 2, 1, 3, 2, 3)),
    ],
)
def test_awkward_tensors(x, max_error):
    assert decoded_error(x, compress(x, max_error)) <= max_error


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_the_scale_does_not_matter(scale):
    result = compress(X * scale, 0.01)
    assert decoded_error(X * scale, result, scale) <= 0.01
    assert result.bytes == pytest.approx(compress(X, 0.01).bytes, abs=20)


def test_a_zero_tensor():
    result = compress(np.zeros((50, 40, 30)), 0.01)
    assert (result.rank, result.relative_error, result.reconstruct().any()) == ((1, 1, 1), 0, False)


def test_the_ranks_follow_the_tensor_and_not_its_size(monkeypatch):
    jobs, execute = [], execution.execute
    monkeypatch.setattr(
        execution, "execute", lambda *a, **k: jobs.append(sorted(a[1].rank)) or execute(*a, **k)
    )
    result = compress(planted((130, 120, 20), (40, 6, 10), noise=0.01)[0], 0.05)
    assert result.rank == (40, 6, 10)
    assert jobs == [[20, 32, 32], [20, 32, 64]]


def test_the_error_is_measured_and_not_trusted(monkeypatch):
    within = rounding.within
    monkeypatch.setattr(rounding, "within", lambda c, f, m, a, g: within(c, f, m, 1.3 * a, g))
    assert decoded_error(X, compress(X, 0.02)) <= 0.02


def test_modes_that_the_build_cannot_reduce_are_left_whole():
    long = np.random.default_rng(0).normal(size=(131, 5, 4))
    with pytest.warns(UserWarning, match="cannot hold the factor of mode 0"):
        result = compress(long, 0.1, config="tiny")
    assert (result.modes, decoded_error(long, result) <= 0.1) == ((1, 2), True)
    noise, config = np.random.default_rng(0).normal(size=(64, 8, 8)), "tiny,svd_words=1024"
    with pytest.warns(UserWarning, match="cannot hold the factor of mode 0"):
        assert decoded_error(noise, compress(noise, 0.1, config=config)) <= 0.1
    with pytest.raises(InputError, match=r"for --max-error 0\.1, .* svd_words is 1024") as caught:
        compress(noise, 0.1, config=config, modes=(0, 1))
    assert re.search(r"--config \S+ would hold it", str(caught.value))


def test_the_result_is_what_its_file_holds_and_can_be_used_as_any():
    result = compress(X, 0.05, modes=(2, 0))
    result.save("out.tkz")
    loaded = load("out.tkz")
    for field in fields(result):
        np.testing.assert_equal(getattr(loaded, field.name), getattr(result, field.name))
    assert loaded.modes == (0, 2)
    assert all(np.allclose(a.T @ a, np.eye(a.shape[1])) for a in loaded.factors)
    assert np.allclose(loaded.reconstruct("3, ::2"), result.reconstruct()[3, ::2])
    loaded.save("out.npz")
    assert np.array_equal(load("out.npz").core, result.core)
    with pytest.raises(InputError, match=r"after compress in \.tkz"):
        decompose(X, 2).save("plain.tkz")


def test_the_rtl_gives_the_same_values():
    x = X[:9, :7, :5]
    model, rtl = (compress(x, 0.1, config="tiny", backend=name) for name in ("model", "verilator"))
    assert np.array_equal(rtl.reconstruct(), model.reconstruct())
    assert rtl.matches_model
    assert rtl.cycles == sum(rtl.cycles_by_unit.values()) > 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"max_error": 1e-9}, "arithmetic"),
        ({"max_error": 1e-6, "input_bits": 16}, "--input-bits 27"),
    ],
)
def test_an_error_out_of_reach_names_its_cause(options, cause):
    with pytest.raises(RunError, match=f"was not reached.*{cause}"):
        compress(X, **options)


@pytest.mark.parametrize(
    ("source", "back"),
    [
        (Path(nibabel.__file__).parent / "tests/data/functional.nii", "back.nii"),
        (Path(iris_sample_data.path, "ostia_monthly.nc"), "back.nc"),
    ],
)
def test_the_command_keeps_the_metadata_that_a_npz_keeps(source, back, capsys):
    words = [str(source), "--fill", "290", "--json"]
    assert main(["compress", *words, "--max-error", "0.02", "-o", "out.tkz"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["bytes"] == Path("out.tkz").stat().st_size
    assert main(["reconstruct", "out.tkz", "-o", "all.npy"]) == 0
    x = np.nan_to_num(read_tensor(source)[0].astype(float), nan=290)
    error = np.linalg.norm(np.load("all.npy") - x) / np.linalg.norm(x)
    assert summary["relative_error"] == pytest.approx(error)
    assert main(["decompose", *words, "--rank", "1", "--iterations", "0", "-o", "out.npz"]) == 0
    headers = []
    for name in ("out.npz", "out.tkz"):
        assert main(["reconstruct", name, "--slice", "2:9:3", "-o", back]) == 0
        headers.append(read_tensor(Path(back))[1])
    assert {"affine", "variables"} & headers[0].keys()
    np.testing.assert_equal(*headers)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["-o", "out.tkz"], "--max-error"),
        (["--max-error", "5", "-o", "out.tkz"], "0.05 for 5%"),
        (["--max-error", "0.1", "-o", "out.npz"], "must end in .tkz"),
        (["--max-error", "0.1", "-o", "x.npy"], "is the input file"),
        (["--max-error", "0.1", "-o", "out.tkz"], "1 NaN"),
        (["--max-error", "0.1", "--impute"], "--fill VALUE"),
    ],
)
def test_the_command_refuses_in_one_line(words, cause, capsys):
    np.save("x.npy", np.where(X.max() == X, np.nan, X))
    assert main(["compress", "x.npy", *words]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert [path.name for path in Path().iterdir()] == ["x.npy"]
