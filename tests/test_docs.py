"""The manual's commands parse, the cheap ones run, its Python runs, and its links work."""

import re
import shlex
from pathlib import Path

import iris_sample_data
import nibabel
import numpy as np
import pydicom
import pytest
import scipy.io
import skimage

from tucker_fpga import InputError, cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PYTHON_PAGES = ("README.md", "decompose.md")  # the others show fragments of the source
CHEAP = ("decompose", "compress", "reconstruct", "doctor", "estimate")


def blocks(text, *languages):
    fenced = re.findall(r"^ *```(\w*)\n(.*?)^ *```", text, re.DOTALL | re.MULTILINE)
    return [body.replace("\\\n", " ") for language, body in fenced if language in languages]


def commands(text, program):
    """The arguments of each line of a shell block that starts with the program."""
    pattern = rf"^ *(?:\$ )?(?:\S*/)?{program} (.*?)(?: [|>&].*)?$"
    for block in blocks(text, "", "sh", "bash", "shell", "console"):
        for line in re.findall(pattern, block, re.MULTILINE):
            yield shlex.split(line, comments=True)


def run_page(text):
    for words in commands(text, cli.PROGRAM):
        if "--help" in words or "--version" in words:
            continue
        args = cli.parse(words)
        if args.subcommand in CHEAP and getattr(args, "backend", "model") == "model":
            assert cli.main(words) == 0, shlex.join(words)
    makefile = (ROOT / "Makefile").read_text()
    targets = re.findall(r"^([a-z ]+):", makefile, re.MULTILINE)
    for words in commands(text, "make"):
        named = {word for word in words if re.fullmatch(r"[a-z]+", word)}
        assert named <= set(" ".join(targets).split()), shlex.join(words)
        variables = {word.partition("=")[0] for word in words if "=" in word}
        assert variables <= set(re.findall(r"(\w+)=", makefile)), shlex.join(words)


def prose(text):
    return re.sub(r"```.*?```", "", text, flags=re.DOTALL)


def leads_somewhere(page, link):
    name, _, anchor = link.partition("#")
    target = page.parent / name if name else page
    if not (anchor and target.exists()):
        return target.exists()
    headings = re.findall(r"^#+ (.*)", prose(target.read_text(encoding="utf-8")), re.MULTILINE)
    return anchor in (re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings)


@pytest.fixture(autouse=True)
def _beside_the_files_that_the_manual_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    x = 1 + 0.01 * rng.normal(size=(44, 36, 30))
    for name in ("tensor.npy", "pines190.npy"):
        np.save(name, x)
    scipy.io.savemat("scan.mat", {"Y": x * 1j, "mask": x > 1})
    nibabel.save(nibabel.Nifti1Image(np.where(x > 1.03, np.nan, x), np.eye(4)), "scan.nii.gz")
    x.astype("<f4").tofile("field.f32")
    Path("ocean.nc").symlink_to(Path(iris_sample_data.path, "ostia_monthly.nc"))
    Path("photo.png").symlink_to(Path(skimage.__file__).with_name("data") / "chelsea.png")
    scans = Path(pydicom.__file__).with_name("data") / "test_files/dicomdirtests"
    Path("dicom_folder").symlink_to(scans / "98892001")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page):
    text = page.read_text(encoding="utf-8")
    run_page(text)
    if page.name in PYTHON_PAGES:
        exec("\n".join(blocks(text, "python")), {})
    links = re.findall(r"\]\((?!\w+:)([^)\s]+)", re.sub(r"`[^`\n]*`", "", prose(text)))
    assert not [link for link in links if not leads_somewhere(page, link)]


def test_each_readers_first_command_on_the_readme():
    first_screen = PAGES[0].read_text(encoding="utf-8").partition("\n## ")[0]
    lines = re.findall(r"`((?:make|tucker-fpga) [^`]+)`", prose(first_screen))
    assert len(lines) >= 3
    run_page("\n".join(["```sh", *lines, "```"]))
    assert Path("result.npz").exists()


@pytest.mark.parametrize(
    "line",
    [
        "tucker-fpga regress --simulator icarus",
        "tucker-fpga decompose no.npy --rank 2",
        "make it",
        "make regress SIMULATOR=icarus",
    ],
)
def test_a_wrong_command_is_caught(line):
    with pytest.raises((AssertionError, InputError)):
        run_page(f"```sh\n{line}\n```")


def test_the_manual_stays_short():
    written = [page for page in PAGES if page.name != "registers.md"]
    assert len(written) <= 20
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in written) <= 28_000
