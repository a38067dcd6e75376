"""The wheel holds everything, and an install works away from the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = ("api", "soc", "regressions", "tb", "host", "models", "rtl", "dv")
UV = (sys.executable, "-m", "uv")


def run(*words, **options):
    done = subprocess.run(words, capture_output=True, text=True, timeout=1800, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy of the tree without leftovers, which could put stale files in the wheel."""
    copy = tmp_path_factory.mktemp("source")
    leftovers = shutil.ignore_patterns("__pycache__", "*.egg-info", ".*")
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, copy / folder, ignore=leftovers)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    return copy


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    shutil.copytree(source, folder / "source")
    (folder / "source/dv/sim/__pycache__").mkdir()
    (folder / "source/dv/sim/__pycache__/left.cpython-311.pyc").touch()
    run(sys.executable, "-m", "build", "--wheel", "--outdir", folder, folder / "source")
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def git_url(source, tmp_path_factory):
    folder = shutil.copytree(source, tmp_path_factory.mktemp("git") / "a clone")
    git = ["git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    run(*git, "init")
    run(*git, "add", ".")
    run(*git, "commit", "--no-gpg-sign", "--message", "Copy the tree")
    return f"git+{folder.as_uri()}"


def test_the_wheel_holds_every_source_and_data_file_and_nothing_else(source, wheel):
    wanted = {
        f"tucker_fpga/{file.relative_to(source).as_posix().removeprefix('api/')}"
        for folder in FOLDERS
        for file in (source / folder).rglob("*")
        if file.is_file()
    }
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert held == wanted


def test_the_tutorial_works_from_an_installed_wheel(wheel, tmp_path):
    """The environment has the wheel, and borrows the libraries of this one but not its sources."""
    venv, home = tmp_path / "the venv", tmp_path / "my block"
    run(sys.executable, "-m", "venv", "--without-pip", venv)
    run(sys.executable, "-m", "pip", "--python", venv / "bin/python", "install", "--no-deps", wheel)
    (next(venv.glob("lib/*/site-packages")) / "ours.pth").write_text(sysconfig.get_path("purelib"))
    home.mkdir()
    env = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    env |= {"PATH": f"{venv / 'bin'}{os.pathsep}{env['PATH']}", "TUCKER_JOBS": "1"}
    env |= {"TUCKER_CACHE": env.get("TUCKER_CACHE") or str(ROOT / "build/cache")}
    env |= {"GIT_CONFIG_GLOBAL": os.devnull, "EMAIL": "test@example.invalid"}
    env |= dict.fromkeys(("GIT_AUTHOR_NAME", "GIT_COMMITTER_NAME"), "test")
    env |= {"CHECKOUT": str(ROOT)}
    where = "import tucker_fpga.dv as dv; print(dv.__file__)"
    assert run("python", "-c", where, env=env, cwd=home).startswith(str(venv))

    page, printed = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8"), ""
    for language, body in re.findall(r"^```(\w+)\n(.*?)^```", page, re.DOTALL | re.MULTILINE):
        if language == "text":
            assert body.strip() in printed
        elif language == "sh":
            for line in body.splitlines():
                done = subprocess.run(
                    line, shell=True, cwd=home, env=env, text=True, capture_output=True
                )
                assert done.returncode == line.endswith("# fails"), done.stdout + done.stderr
                printed = done.stdout
        else:
            name, appended = re.match(r"# ([\w/.]+)(, at the end)?", body).groups()
            (home / name).parent.mkdir(exist_ok=True)
            with (home / name).open("a" if appended else "w", encoding="utf-8") as file:
                file.write(body)
    closed = json.loads((home / "build/regress/verilator/results.json").read_text())
    assert closed["coverage"].pop("property") is None and set(closed["coverage"].values()) == {100}
    assert len(closed["coverage_judged"]) == 7


@pytest.mark.parametrize(
    ("platform", "has_verilator"),
    [
        ("x86_64-manylinux_2_28", True),
        ("aarch64-manylinux_2_28", False),
        ("aarch64-apple-darwin", True),
    ],
)
def test_uv_resolves_the_package(platform, has_verilator):
    words = ("pip", "compile", "--python-platform", platform, "--extra", "files", "pyproject.toml")
    pins = run(*UV, *words, "--constraint", "requirements.lock", cwd=ROOT)
    assert "\nnumpy==" in pins
    assert ("\nverilator==" in pins) == has_verilator


def test_the_model_and_the_devices_need_no_simulator():
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['verilator', 'cocotb', 'litex', 'myhdl']))\n"
        "import numpy, tucker_fpga; from tucker_fpga.host.backends import litex, uio\n"
        "print(tucker_fpga.decompose(numpy.eye(4), 2).rank)"
    )
    assert run(sys.executable, "-c", script, env=os.environ | {"PATH": ""}) == "(2, 2)\n"


@pytest.mark.install
@pytest.mark.parametrize("installer", ["pip", "uv"])
@pytest.mark.parametrize("origin", ["wheel", "git_url"])
def test_a_fresh_install_works_in_an_awkward_place(installer, origin, request, tmp_path):
    home = tmp_path / "my work"
    (home / "models").mkdir(parents=True)
    (home / "models/__init__.py").write_text("raise SystemExit('the wrong models package')\n")
    old = home / "old tools/verilator"
    old.parent.mkdir()
    old.write_text('#!/bin/sh\ntouch "$0.ran"\necho "Verilator 5.006 2023-01-22"\nexit 1\n')
    old.chmod(0o755)
    np.save(home / "a tensor.npy", np.random.default_rng(0).normal(size=(9, 7, 5)))

    # Nothing of the checkout's environment or of its build cache may help.
    ours = str(Path(sys.executable).parent)
    path = [str(old.parent), *(part for part in os.get_exec_path() if part != ours)]
    prefixes = ("PYTHON", "TUCKER", "VIRTUAL_ENV", "VERILATOR")
    env = {name: value for name, value in os.environ.items() if not name.startswith(prefixes)}
    here = {"cwd": home, "env": env | {"PATH": os.pathsep.join(path)}}
    run(sys.executable, "-m", "venv", "the venv", **here)
    pins = ("--constraint", ROOT / "requirements.lock")
    pip = [home / "the venv/bin/pip", "install"]
    if installer == "uv":
        pip = [*UV, "pip", "install", "--python", home / "the venv/bin/python"]
    run(*pip, *pins, request.getfixturevalue(origin), **here)
    tucker = home / "the venv/bin/tucker-fpga"

    words = ("a tensor.npy", "--rank", "3", "--json")
    assert json.loads(run(tucker, "decompose", *words, **here))["rank"] == [3, 3, 3]
    if (installer == "pip") != (origin == "wheel"):
        return  # the builds below take minutes, and each installer and origin has them once
    run(tucker, "generate", "--config", "tiny", "--out", "the ip", **here)
    assert list((home / "the ip").rglob("tucker_top.v"))
    words += ("--backend", "verilator", "--config", "tiny")
    assert json.loads(run(tucker, "decompose", *words, **here))["matches_model"] is True
    run(tucker, "regress", "--sim", "verilator", "--suite", "smoke", "--bench", "rsqrt", **here)
    results = json.loads((home / "build/regress/verilator/results.json").read_text())
    assert results["passed"] and not results["failed"]
    assert not old.with_suffix(".ran").exists()
