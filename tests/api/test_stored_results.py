"""`tucker_fpga.load`, and rebuilding a part of a tensor."""

import math
import subprocess
import sys
from dataclasses import fields, replace
from pathlib import Path

import nibabel
import numpy as np
import pytest
import tensorly

import tucker_fpga
from tucker_fpga import InputError
from tucker_fpga.cli import main
from tucker_fpga.host.files.read import read_tensor

RELEASED = Path(__file__).parents[1] / "released"
X = np.random.default_rng(0).normal(size=(7, 6, 5))


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def result():
    return tucker_fpga.decompose(X, (3, 2, 4))


@pytest.mark.parametrize("iterations", [2, 5000])
def test_load_gives_back_every_field(iterations, result):
    counted = {"cycles": 9, "cycles_by_unit": {"ttm": 4}, "matches_model": True, "imputed": 3}
    counted["_header"] = {"axes": ["a", "b", "c"]}
    result = replace(result, error_by_iteration=[1 / 3] * iterations, **counted)
    result.save("out.npz")
    loaded = tucker_fpga.load("out.npz")
    for field in fields(result):
        np.testing.assert_equal(getattr(loaded, field.name), getattr(result, field.name))


@pytest.mark.parametrize("name", ["result_plain.npz", "result_nifti.npz"])
def test_results_of_the_first_release_open(name):
    """Commit 41b80ab wrote both, at rank 2, from this tensor as .npy and as NIfTI."""
    tensor = np.fromfunction(lambda i, j, k: (i + 1) * (j + 2) + k * k, (6, 5, 4))
    loaded = tucker_fpga.load(RELEASED / name)
    assert np.allclose(loaded.reconstruct(), tensor, atol=0.01)
    assert (loaded.rank, loaded.cycles) == ((2, 2, 2), None)
    assert math.isnan(loaded.relative_error)
    assert main(["reconstruct", str(RELEASED / name), "-o", "back.nii"]) == 0
    back = nibabel.load("back.nii")
    assert np.allclose(back.get_fdata(), tensor, atol=0.01)
    affine = [[0, -2, 0, 10], [3, 0, 0, -20], [0, 0, 4, 30], [0, 0, 0, 1]]
    assert np.array_equal(back.affine, affine if "nifti" in name else np.eye(4))


def test_load_refuses_what_is_no_result():
    np.save("x.npy", X)
    for name, cause in (("x.npy", "not an output"), ("absent.npz", "No such file")):
        with pytest.raises(InputError, match=cause):
            tucker_fpga.load(name)


@pytest.mark.parametrize(
    ("text", "index"),
    [
        (":,:,3", np.s_[:, :, 3]),
        ("-1", -1),
        ("[..., 1:-1]", np.s_[..., 1:-1]),
        (" 1, ..., ::-2 ,", np.s_[1, ..., ::-2]),
        ("2:99,-2,:", np.s_[2:99, np.int64(-2), :]),
        ("1,2,3", (1, 2, 3)),
        ("...", ...),
    ],
)
def test_a_part_is_what_numpy_would_take(text, index, result):
    wanted = tensorly.tucker_to_tensor(result)[index]
    result.save("out.npz")
    assert main(["reconstruct", "out.npz", "--slice", text, "-o", "part.npy"]) == 0
    for found in (np.load("part.npy"), result.reconstruct(index), result.reconstruct(text)):
        assert found.shape == wanted.shape
        assert np.allclose(found, wanted)


@pytest.mark.parametrize(
    ("index", "cause"),
    [
        (":,:,5", "outside mode 2, which runs from 0 to 4"),
        ("-8", "outside mode 0"),
        ("1,1,1,1", "has 4 axes"),
        ("...,1,...", "only one"),
        ("::0", "cannot be 0"),
        (":,4:2", "nothing from mode 1"),
        *((text, "NumPy's notation") for text in ("", "1,,2", "1.5", "a", "1:2:3:4", "[1,2],0")),
        *((index, "whole numbers") for index in (None, True, [1, 2], 1.0, np.s_[0.5:])),
    ],
)
def test_bad_slices(index, cause, result):
    with pytest.raises(InputError, match=cause):
        result.reconstruct(index)


def large(result, size):
    rng = np.random.default_rng(0)
    factors = [rng.normal(size=(size, 50)) for _ in range(3)]
    return replace(result, core=rng.normal(size=(50, 50, 50)), factors=factors)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("part", [":,:,10", "10"])
def test_one_slice_of_a_large_result_takes_little_memory(part, result):
    large(result, 2000).save("out.npz")
    script = "from tucker_fpga.cli import main; main(); print(open('/proc/self/status').read())"
    words = ["reconstruct", "out.npz", "--slice", part, "-o", "part.npy"]
    status = subprocess.check_output([sys.executable, "-c", script, *words], text=True)
    assert int(status.partition("VmHWM:")[2].split()[0]) * 1024 < 200e6
    assert np.load("part.npy").shape == (2000, 2000)


def test_a_whole_that_cannot_fit_in_memory_is_refused(result):
    with pytest.raises(InputError, match="rebuild a part with --slice"):
        large(result, 30000).reconstruct()


def test_save_refuses_what_it_cannot_write(result):
    for name, cause in (("out.npy", "must end in .npz"), ("no/out.npz", "no folder")):
        with pytest.raises(InputError, match=cause):
            result.save(name)
    assert not list(Path().iterdir())


def test_transform_leaves_the_factors_alone(result):
    new, before = np.random.default_rng(1).normal(size=X.shape), np.array(result.factors[0])
    wanted = tensorly.tenalg.multi_mode_dot(new, result.factors, transpose=True)
    assert np.allclose(result.transform(new), wanted)
    assert np.array_equal(result.factors[0], before)
    assert np.allclose(result.transform(X), result.core, atol=1e-2)
    with pytest.raises(InputError, match="NaN"):
        result.transform(new * np.nan)


def test_transform_takes_a_batch_of_any_length():
    partial = tucker_fpga.decompose(X, (2, 4), modes=(1, 2))
    assert np.allclose(partial.transform(X[:3]), partial.core[:3], atol=1e-2)
    with pytest.raises(InputError, match="shape 7x6x4, and the factors take any x 6 x 5"):
        partial.transform(X[..., :4])


@pytest.mark.parametrize(
    ("heading", "name"), [("speed (m/s)", "speed_m_s"), ("% cover", "cover"), ("kg/ha", "kg_ha")]
)
def test_a_tables_heading_becomes_a_name_that_netcdf_allows(heading, name):
    rows = [f"{a},{b},{len(a) * len(b)}.5" for a in ("x", "yy") for b in ("u", "vv", "www")]
    Path("table.csv").write_text("\n".join([f"site,day,{heading}", *rows]))
    assert main(["decompose", "table.csv", "--rank", "2", "-o", "out.npz"]) == 0
    assert main(["reconstruct", "out.npz", "-o", "back.nc"]) == 0
    assert read_tensor(Path("back.nc"))[1]["key"] == name
