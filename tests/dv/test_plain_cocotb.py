"""Plain cocotb and pyuvm tests, as `[cocotb.NAME]` runs them."""

import re
import shlex
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from plain_project import ADDS, HEAD, Plain

from tucker_fpga.dv.sim.simulators import SIMULATORS

VERDICTS = """
import os, random
import pytest, pyuvm
from cocotb.triggers import Timer

@cocotb.test()
async def sees_inside(dut):
    await added(dut, 200, 100)
    assert dut.u_adder.wide.value == 44 + 100 and dut.TOP_BIT.value == 7

@cocotb.test()
async def miscounts(dut):
    assert await added(dut, 3, 4) == 8

@cocotb.test(skip=True)
async def is_skipped(dut):
    assert False

@cocotb.test()
async def skips_itself(dut):
    pytest.skip("not today")

@cocotb.test(expect_fail=True)
async def fails_as_expected(dut):
    assert await added(dut, 1) == 2

@cocotb.test(expect_fail=True)
async def passes_against_expectation(dut):
    await added(dut, 1)

@cocotb.test(expect_error=KeyError)
async def errs_as_expected(dut):
    await added(dut, {}[0])

@cocotb.test(timeout_time=50, timeout_unit="ns")
async def times_out(dut):
    await added(dut, *[1] * 100)

@cocotb.test()
async def has_a_task_that_fails(dut):
    async def monitor():
        assert dut.WIDTH.value == 9
    cocotb.start_soon(monitor())
    await added(dut, 1)

@cocotb.test()
async def has_no_clock(dut):
    await dut.clk.rising_edge

@cocotb.test()
async def leaves(dut):
    os._exit(0)

@cocotb.test()
async def is_old(dut):
    await added(dut, 1)
    cocotb.fork(added(dut))

@cocotb.test()
@cocotb.parametrize(step=[1, cocotb.Param(2, "a, b"), 256])
async def takes(dut, step):
    assert await added(dut, step) == step

@pyuvm.test()
class Uvm(pyuvm.uvm_test):
    async def run_phase(self):
        self.raise_objection()
        self.total = await added(cocotb.top, 5)
        self.drop_objection()

    def check_phase(self):
        assert self.total == 5

@pyuvm.test()
class UvmThatOnlyLogs(pyuvm.uvm_test):
    def check_phase(self):
        self.logger.error("a mismatch")
"""
PASSED = (
    *("sees_inside", "fails_as_expected", "errs_as_expected", "Uvm", "UvmThatOnlyLogs"),
    *("takes/step=1", "takes/step=a, b"),
)
FAILED = {
    "miscounts": r"tests/test_acc.py:15: AssertionError: assert 7 == 8",
    "passes_against_expectation": "passed but we expected a failure",
    "times_out": "SimTimeoutError",
    "has_a_task_that_fails": "tests/test_acc.py:44: AssertionError",
    "has_no_clock": "no clock was running",
    "leaves": "left no result",
    "is_old": "has no attribute 'fork'.* written for cocotb 1",
    "takes/step=256": "tests/helpers.py:12: ValueError",
}

RANDOM = """
import random
import numpy as np
from cocotb_coverage.coverage import CoverPoint

@CoverPoint("acc.parity", xf=lambda step: step % 2, bins=[0, 1, 2])
def sample(step):
    pass

@cocotb.test()
@cocotb.parametrize(first=[random.randrange(10**9)])
async def draws(dut, first):
    steps = [random.randrange(256) for _ in range(20)] + np.random.randint(256, size=20).tolist()
    print("steps", steps)
    [*map(sample, steps)]
    assert await added(dut, *steps) == sum(steps) % 256
"""


@pytest.mark.parametrize("sim", SIMULATORS)
def test_each_test_is_a_run_with_cocotbs_verdict(tmp_path, sim):
    box = Plain(tmp_path, VERDICTS)
    done = box.regress(sim=sim)
    statuses = dict.fromkeys(PASSED, "passed") | dict.fromkeys(FAILED, "failed")
    statuses |= dict.fromkeys(("is_skipped", "skips_itself"), "skipped")
    assert {name: run["status"] for name, run in done.runs.items()} == statuses
    assert (done.code, done.results["passed"], done.results["skipped"]) == (1, 7, 2)
    for name, message in FAILED.items():
        assert re.search(message, done.runs[name]["message"]), done.runs[name]["message"]
    assert done.runs["UvmThatOnlyLogs"]["warnings"] == [
        "it passed, though it logged an error: a mismatch",
        "it passed without simulating any time",
    ]
    suites = ElementTree.parse(box.root / "build/out/junit.xml").getroot()
    assert (
        suites.get("skipped") == "2" and suites.find(".//skipped[@message='not today']") is not None
    )
    assert b"sees_inside" not in box.log(done.runs["miscounts"])
    assert "assert 7 == 8" in done.runs["miscounts"]["excerpt"]

    words = shlex.split(done.runs["takes/step=a, b"]["reproduce"])
    listed = box.command(*words[words.index("regress") :], "--list")
    assert listed.said == "acc.takes/step=a, b default seed 1\n"


def test_seeds_differ_and_repeat_and_their_coverage_merges_under_waivers(tmp_path):
    box = Plain(tmp_path, RANDOM)
    box.write("regressions/suites/acc.toml", '[[run]]\nbench = "acc"\ntests = "draws"\nseeds = 2')
    box.write("regressions/signoff.toml", "toggle = 90\n")
    done = box.regress(sim="verilator")
    steps = {run["seed"]: re.search(rb"steps .*", box.log(run))[0] for run in done.runs.values()}
    assert (
        len(done.runs) == 2 and steps[1][:40] != steps[2][:40] and steps[1][-40:] != steps[2][-40:]
    )
    assert done.results["problems"] == ["functional coverage is 66.66%, under 100% (1 hole)"]
    assert done.results["coverage"]["line"] == 100

    waiver = '[[waiver]]\nbin = "acc.parity.2"\ncategory = "unreachable"\nreason = "It is odd."'
    box.write("regressions/waivers/acc.toml", waiver)
    assert box.command("merge", "build/out").code == 0
    assert "functional" in box.results("build/regress/merged")["coverage_judged"]

    again = box.regress("--seed", 2)
    ((name, run),) = again.runs.items()
    assert done.runs[name]["seed"] == 2 and steps[2] in box.log(run)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD, "test_acc.py has no cocotb test"),
        ("import absent\n", "tests/test_acc.py:1: ModuleNotFoundError"),
        ("raise SystemExit(0)\n", "SystemExit"),
        ("from cocotb.binary import BinaryValue\n", "written for cocotb 1"),
    ],
)
def test_a_module_that_gives_no_test_fails_beside_one_that_does(tmp_path, text, message):
    box = Plain(tmp_path)
    box.write("tests/test_a.py", HEAD + ADDS)
    box.write("tests/test_acc.py", text)
    box.edit("dv.toml", "test_acc.py", "test_*.py")
    done = box.regress()
    assert done.code == 1 and message in done.runs["*"]["message"]


def test_the_tests_follow_the_configuration_and_get_their_own_setting(tmp_path):
    box = Plain(
        tmp_path,
        """
import os, pathlib, shared

@cocotb.test()
@cocotb.parametrize(bit=range(len(cocotb.top.step)))
async def sets(dut, bit):
    assert (os.environ["BITS"], cocotb.plusargs["mode"]) == (f"{len(dut.step)} bits", shared.MODE)
    assert pathlib.Path("vectors.txt").read_text() == pathlib.Path("../rtl/vectors.txt").read_text()
    assert not os.path.exists("made.txt")
    pathlib.Path("made.txt").touch()
    pathlib.Path("report.txt").write_text("new")
    assert await added(dut, 1 << bit) == 1 << bit
""",
    )
    box.bench_keys('env = { BITS = "${WIDTH} bits" }\nplusargs = "+mode=x"\npython_path = "lib"')
    box.bench_keys("[configs]\none = { WIDTH = 1 }\ntwo = { WIDTH = 2 }")
    box.write("lib/shared.py", "MODE = 'x'")
    for name in ("tests/vectors.txt", "rtl/vectors.txt", "tests/report.txt"):
        box.write(name, "old")
    box.write("regressions/suites/acc.toml", '[[run]]\nbench = "acc"\nconfigs = ["one", "two"]')
    done = box.regress()
    ran = [(run["test"], run["config"], run["message"]) for run in done.results["runs"]]
    assert ran == [("sets/bit=0", "one", ""), ("sets/bit=0", "two", ""), ("sets/bit=1", "two", "")]
    assert box.read("tests/report.txt") == "old" and not (box.root / "tests/made.txt").exists()

    box.edit("regressions/suites/acc.toml", "configs", 'tests = ["*", "set"]\nconfigs')
    assert "unknown test of acc 'set'" in box.regress().said


@pytest.mark.parametrize(
    "spoil",
    ["Path('vectors.txt').write_text('new')", "os.remove('vectors.txt')", "open('../made', 'x')"],
)
def test_a_run_does_not_see_what_an_earlier_one_did_to_its_folder(tmp_path, spoil):
    box = Plain(
        tmp_path,
        f"""
import os
from pathlib import Path

@cocotb.test()
@cocotb.parametrize(turn=[1, 2])
async def spoils(dut, turn):
    assert Path("vectors.txt").read_text() == "old"
    {spoil}
""",
    )
    box.write("tests/vectors.txt", "old")
    assert box.regress().results["passed"] == 2


def test_a_small_regression_starts_one_simulator_and_no_worker_nor_any_large_library(tmp_path):
    """Each of those takes longer than its tests."""
    counts = "import os\nwith open(os.environ['STARTS'], 'a') as file: file.write('x')\n"
    box = Plain(tmp_path, counts + ADDS + ADDS.replace("adds", "again"))
    box.bench_keys(f'env = {{ STARTS = "{tmp_path}/starts" }}')
    script = """
import sys
from tucker_fpga.cli import main
from tucker_fpga.dv.runner import builder, execute, server
execute.isolated, builder._QUICK_SECONDS, server._PATIENCE = None, 600, 600
code = main(["regress", "--sim", "icarus", "--jobs", "2"])
sys.exit(code or " ".join({"numpy", "myhdl", "cocotb"} & sys.modules.keys()) or 0)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=box.root, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "starts").read_text() == "x"


def test_a_build_that_is_not_quick_goes_to_a_worker(tmp_path, monkeypatch):
    monkeypatch.setattr("tucker_fpga.dv.runner.builder._QUICK_SECONDS", 1e-9)
    monkeypatch.setenv("TUCKER_CACHE", str(tmp_path / "cache"))
    assert Plain(tmp_path).regress().results["passed"] == 1


def test_nothing_in_the_shell_excuses_a_test(tmp_path, monkeypatch):
    unknown = "@cocotb.test()\nasync def reads_x(dut):\n    int(dut.total.value)\n"
    box = Plain(tmp_path, ADDS.replace("== 7", "== 8") + unknown)
    for name, value in (
        ("PYTHONOPTIMIZE", 1),
        ("COCOTB_TEST_FILTER", "x"),
        ("COCOTB_RESOLVE_X", "zeros"),
    ):
        monkeypatch.setenv(name, str(value))
    assert box.regress().results["failed"] == 2
    box.bench_keys('env = { COCOTB_RESOLVE_X = "zeros" }')
    assert box.regress().runs["reads_x"]["status"] == "passed"


def test_a_bench_whose_tests_are_all_skipped_is_no_pass(tmp_path):
    done = Plain(tmp_path, ADDS.replace("test()", "test(skip=True)")).regress()
    assert done.code == 1 and "skipped" in done.results["problems"][0]


def test_tests_that_lean_on_one_another_can_run_together(tmp_path):
    follows = "@cocotb.test()\nasync def follows(dut):\n    assert dut.total.value == 7\n"
    box = Plain(tmp_path, ADDS + follows)
    assert box.regress().runs["follows"]["status"] == "failed"
    box.bench_keys("together = true")
    assert box.regress().runs["all"]["status"] == "passed"
    box.edit("tests/test_acc.py", "value == 7", "value == 8")
    assert box.regress().runs["all"]["message"].startswith("follows: tests/test_acc.py:9")


def test_a_thread_that_an_import_starts_is_there_in_every_test(tmp_path):
    box = Plain(
        tmp_path,
        """
import threading, time
thread = threading.Thread(target=time.sleep, args=[600], daemon=True)
thread.start()

@cocotb.test()
@cocotb.parametrize(turn=[1, 2])
async def lives(dut, turn):
    assert thread.is_alive()
""",
    )
    assert box.regress().results["passed"] == 2


def test_a_test_that_hangs_takes_no_other_with_it(tmp_path):
    box = Plain(tmp_path, "@cocotb.test()\nasync def a_hang(dut):\n    while True: pass\n" + ADDS)
    box.write(
        "regressions/suites/acc.toml",
        '[[run]]\nbench = "acc"\ntests = "a_*"\ntimeout=2\n[[run]]\nbench = "acc"\ntests = "adds"',
    )
    runs = box.regress().runs
    assert (runs["a_hang"]["cause"], runs["adds"]["status"]) == ("timeout", "passed")


def test_a_failure_gets_waves_in_the_projects_format_and_can_stop_the_rest(tmp_path):
    box = Plain(tmp_path, ADDS.replace("== 7", "== 8") + ADDS.replace("adds", "later"))
    box.write("dv.toml", f'waves = "fst"\n{box.read("dv.toml")}')
    done = box.regress("--fail-fast", rerun=True)
    assert (done.code, done.results["not_run"], done.runs["adds"]["flaky"]) == (1, 1, False)
    assert is_fst(box.log(done.runs["adds"], "waves"))
    assert b" wide " in box.log(
        box.regress("--waves", "VCD", "--test", "later").runs["later"], "waves"
    )


@pytest.mark.slow
def test_verilator_writes_fst(tmp_path):
    box = Plain(tmp_path)
    assert is_fst(box.log(box.regress("--waves", "fst", sim="verilator").runs["adds"], "waves"))


def is_fst(data):
    """A header block of 329 bytes whose end time is set, or such a file packed whole."""
    return data[0] == 254 or (data[:9] == (329).to_bytes(9) and any(data[17:25]))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("modules =", "module =", "did you mean 'modules'"),
        ("tests/test_acc.py", "test_acc", "there is no file"),
        ("tests/test_acc.py", "rtl/acc.sv", "modules must list Python files"),
        ('design = "acc"', 'design = "ac"', "unknown design 'ac'"),
        ('design = "acc"', 'sims = "questa"', "unknown simulator 'questa'"),
        ('design = "acc"', 'plusargs = "mode=1"', "a plusarg starts with +"),
        ('design = "acc"', 'env = { COCOTB_TEST_FILTER = "a" }', "cannot be set here"),
        ('design = "acc"', 'env = { A = "${WIDE}" }', "unknown parameter 'WIDE'"),
        ('design = "acc"', 'directory = "test"', "which is not a folder"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, old, new, message):
    box = Plain(tmp_path)
    box.edit("dv.toml", old, new)
    done = box.regress()
    assert done.code and message in done.said
