"""The `tucker-fpga` command: its summary, its exit codes and its start-up."""

import json
import signal
import subprocess
import sys
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tensorly

from tucker_fpga import RunError, cli, decompose
from tucker_fpga.cli import main
from tucker_fpga.dv.errors import ToolError
from tucker_fpga.host.backends.run import execute
from tucker_fpga.runs import execution

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
X = np.random.default_rng(0).normal(size=(7, 6, 5))
DECOMPOSE = ["decompose", "x.npy", "--rank", "3,2,4"]


@pytest.fixture(autouse=True)
def _beside_a_tensor(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("x.npy", X)


def tamper(monkeypatch, change):
    """Pass what the model gives through `change`, as if the chosen backend had given that."""
    monkeypatch.setattr(
        execution, "execute", lambda _, *rest, check: change(execute("model", *rest))
    )


def test_the_json_and_the_saved_file(capsys):
    assert main([*DECOMPOSE, "--json", "-o", "out.npz"]) == 0
    summary = json.loads(capsys.readouterr().out)
    wanted = {"shape": [7, 6, 5], "rank": [3, 2, 4], "backend": "model", "config": "paper"}
    wanted |= {"schedule": "fast", "converged": True, "compression_ratio": 210 / 77}
    wanted |= {"cycles": None, "cycles_by_unit": None, "matches_model": None, "format_version": 1}
    assert {key: summary[key] for key in wanted} == wanted
    assert summary["iterations"] == len(summary["error_by_iteration"])
    saved = dict(np.load("out.npz", allow_pickle=False))
    assert saved.pop("format_version") == 1
    assert list(saved) == ["core", "factor_0", "factor_1", "factor_2"]
    assert all(array.dtype == np.float64 for array in saved.values())
    core, *factors = saved.values()
    error = np.linalg.norm(X - tensorly.tucker_to_tensor((core, factors))) / np.linalg.norm(X)
    assert summary["relative_error"] == pytest.approx(error)
    assert np.array_equal(core, decompose(X, (3, 2, 4)).core)


def test_a_mismatch_fails_and_writes_nothing(monkeypatch, capsys):
    tamper(monkeypatch, lambda done: replace(done, matches_model=False, first_difference="core[1]"))
    assert main([*DECOMPOSE, "--backend", "icarus", "--json", "-o", "out.npz"]) == 1
    out, err = capsys.readouterr()
    assert json.loads(out)["matches_model"] is False
    assert err.endswith("tucker-fpga: the RTL differs from the model: core[1]\n")
    assert list(Path().iterdir()) == [Path("x.npy")]
    with pytest.raises(RunError):
        decompose(X, 2, backend="icarus")


def test_saturation_is_reported(monkeypatch, capsys):
    tamper(monkeypatch, lambda done: replace(done, outcome=replace(done.outcome, saturated=True)))
    assert main([*DECOMPOSE, "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["saturated"] is True
    assert "saturation" in err


@pytest.mark.parametrize(
    ("error", "status", "line"),
    [
        (ToolError("g++ failed:\nno room"), 1, "g++ failed: no room"),
        (OSError(28, "No space left"), 1, "[Errno 28] No space left"),
        (MemoryError(), 1, "out of memory"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_failures_take_one_line(error, status, line, monkeypatch, capsys):
    def fail(_):
        raise error

    monkeypatch.setattr(execution, "QUIET_SECONDS", 1e9)
    tamper(monkeypatch, fail)
    assert main(DECOMPOSE) == status
    assert capsys.readouterr().err == f"tucker-fpga: {line}\n"


@pytest.mark.parametrize(
    "words",
    [
        ["decompse"],
        ["decompose", "x.npy"],
        [*DECOMPOSE, "--backend", "fpga"],
        [*DECOMPOSE, "--iter", "3"],
        [*DECOMPOSE, "--config", "q=5,r=4,p=8"],
        ["generate", "--config", "huge"],
        ["demo", "--out", "x.npy"],
    ],
)
def test_bad_usage_takes_one_line(words, capsys):
    assert main(words) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1


@pytest.mark.parametrize(
    ("words", "rank", "fill"),
    [(["--rank", "3", "2", "4"], [3, 2, 4], 0), (["--rank", "2", "--fill", "-1e3"], [2] * 3, -1e3)],
)
def test_values_that_argparse_would_split_or_take_for_flags(words, rank, fill, capsys):
    x = np.where(X > 1, np.nan, X) if fill else X
    np.save("x.npy", x)
    assert main(["decompose", *words, "x.npy", "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["relative_error"] == decompose(x, rank, fill=fill).relative_error


def test_ctrl_c_ends_a_run_cleanly():
    words = [*DECOMPOSE, "--iterations", "65535", "--tol", "0", "-o", "out.npz"]
    with subprocess.Popen(
        [sys.executable, "-m", "tucker_fpga", *words],
        stderr=subprocess.PIPE,
        text=True,
        # A shell starts background jobs with the signal ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert process.stderr.readline().startswith("iteration")
        process.send_signal(signal.SIGINT)
        err = process.stderr.read()
    assert process.returncode == 130
    assert err.endswith("tucker-fpga: interrupted\n")
    assert "Traceback" not in err
    assert list(Path().iterdir()) == [Path("x.npy")]


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "tucker_fpga", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "decompose" in done.stdout
    assert "tucker_fpga.cli" in imported
    assert not imported & {"numpy", "myhdl", "cocotb", "systemrdl", "jinja2"}


@pytest.mark.parametrize("name", [name for names in cli.COMMANDS.values() for name in names])
def test_every_subcommand_has_help(name, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([name, "--help"])
    assert capsys.readouterr().out.startswith(f"usage: tucker-fpga {name}")


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"tucker-fpga {PROJECT['version']}\n"


def test_a_missing_package_names_its_extra(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "tensorly.datasets", None)
    assert main(["demo"]) == 1
    assert capsys.readouterr().err.endswith("is missing: pip install 'tucker-fpga[bench]'\n")
    assert set(cli.EXTRAS) == set(PROJECT["optional-dependencies"]) - {"dev", "files"}


def test_doctor_says_how_to_get_what_is_missing(monkeypatch, capsys):
    assert main(["doctor"]) == 0
    assert "found    g++" in capsys.readouterr().out
    monkeypatch.setenv("PATH", "")
    assert main(["doctor"]) == 1
    out = capsys.readouterr().out
    assert "found    verilator" in out
    assert "apt-get install iverilog" in out


@pytest.mark.parametrize(
    ("words", "name", "magic"),
    [(["--plot"], "$_^$.tucker.png", b"\x89PNG"), (["--plot", "p.PDF"], "p.PDF", b"%PDF")],
)
def test_plot(words, name, magic):
    np.save("$_^$.npy", np.zeros((4, 1, 3)))  # a name that is not valid mathtext
    assert main(["decompose", "$_^$.npy", "--rank", "1", *words]) == 0
    assert Path(name).read_bytes().startswith(magic)


def test_generate():
    assert main(["generate", "--config", "tiny", "--out", "the ip"]) == 0
    assert "q=4,r=4,p=4" in json.loads(Path("the ip/tucker.json").read_text())["config"]


def test_the_demo_on_the_model(capsys):
    assert main(["demo", "--backend", "model"]) == 0
    assert "config small" in capsys.readouterr().out
    assert Path("build/demo/demo.png").read_bytes().startswith(b"\x89PNG")
