"""The examples pass on both simulators, and fail on a planted bug."""

import json

import pytest
import pythondata_cpu_picorv32
from regression_sandbox import ROOT, Scratch

from tucker_fpga.dv.project.designs import load_design
from tucker_fpga.dv.project.settings import Project
from tucker_fpga.dv.runner.builder import lint_messages

SIMULATORS = ("verilator", "icarus")


@pytest.mark.parametrize("sim", SIMULATORS)
@pytest.mark.parametrize("example", ["gcd", "picorv32_divider"])
def test_an_example_closes_its_coverage(tmp_path, example, sim):
    box = Scratch(tmp_path)
    project = ROOT / "examples" / example / "dv.toml"
    done = box.run("regress", "--project", project, "--sim", sim, "--jobs", 1, "--out", "out")
    assert done.returncode == 0, done.stdout
    results = box.results("out")
    assert results["coverage"]["functional"] == 100 and "functional" in results["coverage_judged"]
    assert results["coverage"]["toggle"] == (100 if sim == "verilator" else None)
    assert f"--project {project}" in results["runs"][0]["reproduce"].replace("'", "")


def test_the_plain_example_passes_on_icarus(tmp_path):
    """The tutorial's test runs it on Verilator."""
    box = Scratch(tmp_path, "uart")
    assert "2 of 2 runs passed" in box.run("regress", "--sim", "icarus").stdout


def test_the_verilog_example_waives_its_lint_warnings():
    project = Project.load(ROOT / "examples/picorv32_divider")
    assert not lint_messages(project, load_design(project, "divider", "default"))


@pytest.mark.parametrize("sim", SIMULATORS)
def test_a_bug_in_the_myhdl_example_fails(tmp_path, sim):
    box = Scratch(tmp_path, "gcd")
    box.edit("rtl/gcd.py", "twos.next = twos + 1", "twos.next = 1")
    done = box.run("regress", "--sim", sim, "--suite", "smoke", "--no-rerun")
    assert done.returncode == 1 and "value: expected 128, got 2" in done.stdout


@pytest.mark.parametrize("sim", SIMULATORS)
def test_a_bug_in_the_verilog_example_fails(tmp_path, sim):
    box = Scratch(tmp_path, "picorv32_divider")
    with open(pythondata_cpu_picorv32.data_file("picorv32.v")) as file:  # noqa: PTH123
        box.write("rtl/picorv32.v", file.read())
    box.edit("rtl/picorv32.v", " && |pcpi_rs2)", ")")  # the sign of a division by zero
    listed = '{ package = "pythondata-cpu-picorv32", file = "verilog/picorv32.v" }'
    box.edit("dv.toml", listed, '"rtl/picorv32.v"')
    done = box.run("regress", "--sim", sim, "--test", "random", "--no-rerun")
    assert done.returncode == 1 and "rd: expected 4294967295, got 1" in done.stdout


@pytest.mark.slow
def test_the_myhdl_example_is_proved_and_a_gate_reruns_the_proof_that_a_change_touches(tmp_path):
    box = Scratch(tmp_path, "gcd", proofs=True)
    assert box.run("formal", "--jobs", 1).returncode == 0
    assert json.loads(box.read("build/formal/report.json"))["proved"] == 2
    box.commit()
    box.edit("tb/formal/handshake.sv", "!(operands_ready && divisor_valid)", "!operands_ready")
    done = box.run("gate", "--jobs", 1)
    assert done.returncode == 1 and "nothing was simulated" in done.stdout
    assert "one_pair_at_a_time is failed" in done.stdout
    box.git("checkout", ".")
    box.edit("rtl/gcd.py", "    @always_comb", "    # A remark.\n    @always_comb")
    assert "proofs" not in box.run("gate", "--jobs", 1).stdout


@pytest.mark.parametrize("sim", SIMULATORS)
def test_an_assert_in_myhdl_fails_the_run_with_its_text_and_line(tmp_path, sim):
    box = Scratch(tmp_path, "gcd")
    line = "        if state == State.IDLE:\n"
    holds, fails = 'assert twos < width, "too many twos"', 'assert state != 2, "an answer"'
    box.edit("rtl/gcd.py", line, f"        {holds}\n        {fails}\n{line}")
    number = box.read("rtl/gcd.py").splitlines().index(f"        {fails}") + 1
    done = box.run("regress", "--sim", sim, "--suite", "smoke", "--no-rerun", "--no-coverage")
    assert done.returncode == 1
    (run, *_) = box.results(f"build/regress/{sim}")["runs"]
    assert f"gcd.py:{number}: an answer" in run["message"]


def test_an_absurd_width_is_refused_at_once(tmp_path):
    box = Scratch(tmp_path, "gcd")
    done = box.run("regress", "--sim", "icarus", "--suite", "smoke", "--config", "width=100000000")
    assert done.returncode != 0
    assert "a signal of 100,000,000 bits is too wide" in done.stdout + done.stderr
