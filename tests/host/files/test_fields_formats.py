"""Zarr, NRRD, MRC, FITS, ENVI and BART. The real FITS files are from Astropy's test data."""

import base64
import gzip
import json
import pickle
import shutil
import struct
from pathlib import Path

import mrcfile
import netCDF4
import nibabel
import nrrd
import numpy as np
import pytest
import zarr
from astropy.io import fits
from samples import X, notes, same, shipped, succeeds, unread, values
from spectral.io import envi
from test_tensor_files import Toucher

from tucker_fpga.host.files.read import read_tensor

Z = X + 1j * X[::-1]
GAPS = X[0, 0, 0] == X


def axes(path, key=None):
    return read_tensor(Path(path), key)[1]["axes"]


def bart(stem, x, sizes=None):
    sizes = [*(sizes or x.shape), *[1] * 16][:16]
    Path(f"{stem}.hdr").write_text(f"# Dimensions\n{' '.join(map(str, sizes))} \n# Creator\nBART\n")
    Path(f"{stem}.cfl").write_bytes(x.astype("<c8").tobytes("F"))


def mrc(name, x, **fields):
    with mrcfile.new(name, x, "gzip" if name.endswith("gz") else None, overwrite=True) as file:
        for field, value in fields.items():
            file.header[field] = value


WRITERS = {
    "x.zarr": lambda x: zarr.save_array("x.zarr", x),
    "x.nrrd": lambda x: nrrd.write("x.nrrd", x),
    "x.nhdr": lambda x: nrrd.write("x.nhdr", x, {"encoding": "raw"}),
    "x.mrc": lambda x: mrc("x.mrc", x),
    "x.map.gz": lambda x: mrc("x.map.gz", x),
    "x.fits": lambda x: fits.writeto("x.fits", x),
    "x.fits.gz": lambda x: fits.writeto("x.fits.gz", x),
    "x.img": lambda x: envi.save_image("x.hdr", x),
    "x.cfl": lambda x: bart("x", x),
}


@pytest.mark.filterwarnings("ignore:Data array contains NaN")
@pytest.mark.parametrize("name", WRITERS)
def test_from_the_file_and_back(name):
    x = np.float32(X)
    x[1, 2, 3] = np.nan
    WRITERS[name](x)
    assert same(values(name), x)
    assert not notes(name)
    succeeds("decompose", name, "--rank", "7,6,5", "--fill", X[1, 2, 3], "-o", "out.npz")
    succeeds("reconstruct", "out.npz", "-o", "back.npy")
    assert np.allclose(np.load("back.npy"), X, atol=0.2)


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("damage", ["header", "body", "foreign"])
def test_damaged(name, damage, capfd):
    WRITERS[name](np.random.default_rng(0).normal(size=(20, 20, 20)).astype("f4"))
    path = max(
        (each for each in Path().rglob("*") if each.is_file()), key=lambda p: p.stat().st_size
    )
    data = path.read_bytes()
    path.write_bytes({"header": data[:60], "body": data[:-9000], "foreign": b"1,2\n" * 600}[damage])
    assert "x." in unread(capfd, name)


@pytest.mark.parametrize("name", ["x.zarr", "x.nrrd", "x.mrc", "x.fits", "x.img", "x.cfl"])
def test_past_the_limits_is_refused_before_it_is_loaded(name):
    WRITERS[name](np.float32(X))

    def check(shape):
        raise MemoryError(shape)

    with pytest.raises(MemoryError, match="7, 6, 5"):
        read_tensor(Path(name), check=check)


@pytest.mark.parametrize("name", ["x.zarr", "x.mrc", "x.img", "x.cfl"])
def test_the_phase_is_kept(name):
    WRITERS[name](np.complex64(Z))
    assert same(values(name), Z)


@pytest.mark.parametrize("version", [2, 3])
def test_zarr_as_xarray_writes_it(version):
    group = zarr.open_group("x.zarr", zarr_format=version, attributes={"title": "Sea"})

    def add(name, data, names, fill=None, **attributes):
        layout = {"dimension_names": names}
        if version == 2:
            layout, attributes["_ARRAY_DIMENSIONS"] = {"fill_value": fill}, names
        elif fill is not None:
            spelled = base64.b64encode(struct.pack("<d", fill)).decode()
            attributes["_FillValue"] = spelled if data.dtype.kind == "f" else fill
        group.create_array(name, data=data, attributes=attributes, **layout)

    grid = ["time", "y", "x"]
    add("t", np.int16(X), grid, int(X[0, 0, 0]), scale_factor=0.5, units="K", coordinates="lat")
    add("lat", X[0], grid[1:], nested={"a": None})
    add("time", np.arange(7), grid[:1], units="days since 2000-01-01")
    assert same(values("x.zarr"), np.where(GAPS, np.nan, X / 2))
    succeeds("decompose", "x.zarr", "--rank", "2", "--fill", "0", "-o", "out.npz")
    succeeds("reconstruct", "out.npz", "--slice", "2:4", "-o", "back.nc")
    with netCDF4.Dataset("back.nc") as file:
        assert (file.title, file["t"].units, file["t"].dimensions) == ("Sea", "K", tuple(grid))
        assert file["time"][:].tolist() == [2, 3]
        assert same(file["lat"][:], X[0])
    add("f", X, grid, X[0, 0, 0])
    assert same(values("x.zarr", "f"), np.where(GAPS, np.nan, X))


def test_zarrs_names_become_ones_that_netcdf_allows():
    group = zarr.open_group("x.zarr")
    group.create_array("% wet", data=X, dimension_names=["km/h", "km_h", "(x) "])
    group.create_array("(x) ", data=np.arange(5), dimension_names=["(x) "], attributes={"a/b": 1})
    succeeds("decompose", "x.zarr", "--rank", "2", "-o", "out.npz")
    succeeds("reconstruct", "out.npz", "-o", "back.nc")
    with netCDF4.Dataset("back.nc") as file:
        assert file["_ wet"].dimensions == ("km_h_", "km_h", "_x)_")
        assert (file["_x)_"][:].tolist(), file["_x)_"].a_b) == ([0, 1, 2, 3, 4], 1)


@pytest.mark.parametrize("version", [2, 3])
def test_of_omes_pyramid_the_full_size_is_taken(version):
    pyramid = {"axes": [{"name": name} for name in "cyx"], "datasets": [{"path": p} for p in "01"]}
    scales = {"multiscales": [pyramid]}
    scales = scales if version == 2 else {"ome": scales}
    image = zarr.open_group("x.zarr", zarr_format=version, attributes=scales)
    for group in (image, image.create_group("labels/cells", attributes=scales)):
        group["0"], group["1"] = X, X[:, ::2, ::2]
    assert same(values("x.zarr"), X)
    assert axes("x.zarr") == ["channel", "y", "x"]
    assert values("x.zarr", "1").shape == (7, 3, 3)


def test_zarr_zipped_in_part_or_with_several_arrays(capfd):
    group = zarr.open_group("store")
    group.create_array("a/x", data=X, chunks=(1, 6, 5))
    group["b"] = X[0]
    assert "--key: 'a/x' (7x6x5), 'b' (6x5)" in unread(capfd, "store")
    shutil.make_archive("inside", "zip", "store")
    shutil.make_archive("above", "zip", ".", "store")
    for path in ("store", "store/zarr.json", "inside.zip", "above.zip"):
        assert same(values(path, "a/x"), X)
    Path("store/a/x/c/3/0/0").unlink()
    assert "1 of the 7 chunks are not stored" in notes("store/a/x")
    shutil.make_archive("other", "zip", "store/a/x/c")
    assert "no Zarr store in it" in unread(capfd, "other.zip")


def test_zarrs_pickles_are_never_read(capfd):
    group = zarr.open_group("x.zarr", zarr_format=2)
    group.create_array("x", data=X, attributes={"_ARRAY_DIMENSIONS": ["name", "y", "x"]})
    group.create_array("name", shape=7, dtype=str, attributes={"_ARRAY_DIMENSIONS": ["name"]})
    described = json.loads(Path("x.zarr/name/.zarray").read_text())
    described |= {"compressor": {"id": "pickle"}}
    Path("x.zarr/name/.zarray").write_text(json.dumps(described))
    Path("x.zarr/name/0").write_bytes(pickle.dumps(Toucher()))
    assert same(values("x.zarr", "x"), X)
    assert "pickles, which are never read" in unread(capfd, "x.zarr", "--key", "name")
    assert not Path("unpickled").exists()


def test_nrrd_becomes_nifti_in_its_place():
    fields = {
        "space": "left-posterior-superior",
        "space directions": [[np.nan] * 3, [0, 2, 0], [3, 0, 0], [0, 0, 4]],
        "space origin": [10, 20, 30],
        "kinds": ["list", "domain", "domain", "domain"],
        "content": "PRIVATE",
    }
    nrrd.write("x.nrrd", np.stack([X, 2 * X]), fields)
    assert axes("x.nrrd") == ["list", "x", "y", "z"]
    succeeds("decompose", "x.nrrd", "--rank", "2,7,6,5", "-o", "out.npz")
    assert b"PRIVATE" not in Path("out.npz").read_bytes()
    succeeds("reconstruct", "out.npz", "-o", "back.nii")
    back = nibabel.load("back.nii")
    assert np.allclose(back.get_fdata()[..., 1], 2 * X, atol=0.5)
    assert np.allclose(back.affine @ [1, 2, 3, 1], [-16, -22, 42, 1])


def test_nrrds_other_forms(capfd):
    nrrd.write("z.nrrd", np.stack([Z.real, Z.imag]), {"kinds": ["complex", *["domain"] * 3]})
    assert same(values("z.nrrd"), Z)
    head = "NRRD0004\ntype: UChar\ndimension: 2\nsizes: 3 2\nencoding: ASCII\n"
    Path("text").write_text(head + "old min: -1\nold max: 2.5\n\n1 2 3\n4 5 6\n")
    assert same(values("text"), [[1, 4], [2, 5], [3, 6]])
    assert "-1 to 2.5 were quantised" in notes("text")
    for data, cause in {"s%03d.raw 1 2 1": "in several files", "gone.raw": "gone.raw"}.items():
        Path("x.nhdr").write_text(f"{head}data file: {data}\n")
        assert cause in unread(capfd, "x.nhdr")


def test_mrcs_bytes_are_signed_unless_the_file_says_otherwise():
    stored = np.uint8(X).view(np.int8)
    mrc("x.mrc", stored)
    assert same(values("x.mrc"), stored)
    data = bytearray(Path("x.mrc").read_bytes())
    for flags, wanted in ((0, X), (1, stored)):
        data[152:160] = b"IMOD" + struct.pack("<i", flags)
        Path("x.mrc").write_bytes(data)
        assert same(values("x.mrc"), wanted)
    mrc("old.mrc", stored, dmin=0, dmax=199, map=b"", machst=0)
    assert same(values("old.mrc"), X)


def test_mrcs_axes_and_modes(capfd):
    mrc("x.mrc", np.float32(X), mapc=3, mapr=1, maps=2)
    assert axes("x.mrc") == ["y", "x", "z"]
    mrc("x.mrcs", np.float32(X), ispg=0)
    assert axes("x.mrcs") == ["frame", "row", "column"]
    mrc("volumes", np.float32([X, X]))
    assert same(values("volumes"), [X, X])
    with Path("x.mrc").open("ab") as file:
        file.write(bytes(40))
    assert "40 bytes larger" in notes("x.mrc")
    data = Path("x.mrc").read_bytes()
    Path("x.mrc").write_bytes(data[:92] + b"wxyz" + data[96:])
    assert "extended header is longer" in unread(capfd, "x.mrc")
    mrc("x.mrc", np.float32(X), mode=101)
    assert "values of 4 bits" in unread(capfd, "x.mrc")


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
@pytest.mark.parametrize(("scale", "zero"), [(1, 0), (0.25, -3), (1, 2**15)])
@pytest.mark.parametrize("blank", [None, 0])
def test_fits_scale_and_blank(kind, scale, zero, blank):
    stored = np.int16(X - X[0, 0, 0])
    unit = kind(stored)
    unit.header.update(BSCALE=scale, BZERO=zero, **({} if blank is None else {"BLANK": blank}))
    fits.HDUList([fits.PrimaryHDU(), unit]).writeto("x.fits")
    wanted = np.where(GAPS & (blank == 0), np.nan, np.float64(stored) * scale + zero)
    assert same(values("x.fits"), wanted)


@pytest.mark.parametrize("dtype", ["i1", "u2", "u4", "u8"])
def test_fits_of_the_other_signedness(dtype):
    x = (X - 100 * (dtype == "i1")).astype(dtype)
    fits.writeto("x.fits", x)
    assert values("x.fits").dtype == dtype
    assert same(values("x.fits"), x)


def test_fits_extensions(capfd):
    units = [
        fits.ImageHDU(X + n, name=name, ver=n) for n, name in enumerate(["SCI", "SCI", "ERR"], 1)
    ]
    units[0].header.update(CTYPE1="RA---TAN", CTYPE2="DEC--TAN", CTYPE3="FREQ")
    table = fits.BinTableHDU.from_columns([fits.Column("a", "E", array=X[0, 0])], name="LOG")
    fits.HDUList([fits.PrimaryHDU(), *units, table]).writeto("x.fits")
    assert "--key: 'SCI,1' (7x6x5), 'SCI,2' (7x6x5), 'ERR' (7x6x5)" in unread(capfd, "x.fits")
    for key, n in {"SCI,2": 2, "err": 3, "1": 1}.items():
        assert same(values("x.fits", key), X + n)
    assert axes("x.fits", "1") == ["freq", "dec", "ra"]
    assert "a table" in unread(capfd, "x.fits", "--key", "LOG")
    whole = Path("x.fits").read_bytes()
    Path("x.fits").write_bytes(whole[: whole.rindex(b"XTENSION") - 900])  # into the padding
    assert same(values("x.fits", "ERR"), X + 3)
    Path("x.fits").write_bytes(whole[: whole.rindex(b"XTENSION") + 900])
    assert "end of the file is damaged" in notes("x.fits", "ERR")


@pytest.mark.parametrize("name", ["m13.fits", "m13_rice.fits", "scale.fits", "comp.fits"])
def test_real_fits(name):
    path = next(shipped("astropy", "io/fits").rglob(name))
    assert np.allclose(values(path), fits.getdata(path), rtol=1e-6)


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
@pytest.mark.parametrize("order", [0, 1])
def test_envi_in_every_layout(interleave, order):
    envi.save_image("x.hdr", np.int16(X), interleave=interleave, byteorder=order, ext=".dat")
    header = Path("x.hdr").read_text().replace(interleave, interleave.title())
    Path("x.hdr").write_bytes(
        header.replace("offset = 0", "offset = 5\nunit = µm").encode("cp1252")
    )
    Path("x.dat").write_bytes(b"hello" + Path("x.dat").read_bytes())
    assert same(values("x.hdr"), X)
    Path("x.hdr").rename("x.dat.HDR")
    assert same(values("x.dat"), X)
    assert axes("x.dat.HDR") == ["row", "column", "band"]


def test_envis_scales_and_marks():
    def save(**fields):
        metadata = {name.replace("_", " "): value for name, value in fields.items()}
        envi.save_image("x.hdr", np.int16(X), metadata=metadata, force=True)

    save(reflectance_scale_factor=8, data_ignore_value=f"{X[0, 0, 0]:e}", bbl=[1, 0, 0, 1, 1])
    assert same(values("x.hdr"), np.where(GAPS, np.nan, X / 8))
    assert "2 of the bands as bad" in notes("x.hdr")
    save(data_gain_values=[1, 2, 3, 4, 5], data_offset_values=[9] * 5, reflectance_scale_factor=8)
    assert same(values("x.hdr"), X * [1, 2, 3, 4, 5] + 9)
    assert "not its reflectance scale factor" in notes("x.hdr")
    save()
    Path("x.hdr").write_text(Path("x.hdr").read_text().replace("byte order = 0", ""))
    assert same(values("x.hdr"), X)
    assert "little-endian is assumed" in notes("x.hdr")
    save(file_compression=1)
    Path("x.img").write_bytes(gzip.compress(Path("x.img").read_bytes()))
    assert same(values("x.hdr"), X)


def test_envis_data_is_not_scrambled_without_a_word(capfd):
    envi.save_image("x.hdr", np.int16(X), interleave="bil")
    assert "x.hdr describes the file" in notes("x.img", shape="7,6,5", dtype="int16")
    shutil.copy("x.img", "x.dat")
    assert "give its data file, x.img or x.dat" in unread(capfd, "x.hdr")
    Path("x.hdr").write_text(Path("x.hdr").read_text().replace("bil", "bli"))
    assert "its interleave is 'bli'" in unread(capfd, "x.img")


@pytest.mark.parametrize("name", ["k.cfl", "k.hdr", "k"])
def test_bart_leaves_out_its_axes_of_one(name):
    bart("k", Z, [1, 7, 1, 6, 1, 1, 1, 1, 1, 1, 5])
    assert same(values(name), Z)
    assert axes(name) == ["phase1", "coil", "time"]


def test_barts_several_arrays_and_lost_header(capfd):
    Path("k.cfl").write_bytes(b"".join(np.complex64(z).tobytes("F") for z in (Z, Z[0])))
    assert "needs k.hdr beside it" in unread(capfd, "k.cfl")
    sections = "# Dimensions\n240\n# SizesDimensions\n3 2\n# MultiDimensions\n7 6 5\n6 5\n"
    Path("k.hdr").write_text(sections)
    assert same(values("k.cfl", "0"), Z)
    assert same(values("k.cfl", "1"), Z[0])


@pytest.mark.parametrize(
    ("head", "cause"),
    [
        ("BYTEORDER I\nNROWS 3\n", "ESRI"),
        ("!INTERFILE :=\n", "Interfile"),
        ("#?RADIANCE\n", "Radiance"),
    ],
)
def test_other_headers_are_not_taken_for_analyze(head, cause, capfd):
    Path("x.hdr").write_text(head)
    assert cause in unread(capfd, "x.hdr")
