"""The gate, on a scratch repository."""

import shutil

import pytest
from regression_sandbox import Sandbox
from ucis_schema import require_valid

from tucker_fpga.dv.gate import changes
from tucker_fpga.dv.project.settings import Project
from tucker_fpga.regressions import PROJECT_FILE

FIFO = "rtl/common/fifo.py"
TIMED = """

class Timed(Reset):
    async def stimulate(self) -> None:
        await super().stimulate()
        start = self.dut.cycle()
        await self.dut.cycles(5)
        self.run.cycle_counts["pause"] = self.dut.cycle() - start
"""


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    box = Sandbox(tmp_path_factory.mktemp("gate"))
    box.write("tb/fifo/tests.py", (box.root / "tb/fifo/tests.py").read_text() + TIMED)
    box.git("init", "--initial-branch=main")
    box.git("commit", "--allow-empty", "-m", "Nothing yet")
    done = box.gate("--record")
    assert done.returncode == 0, done.stdout
    box.git("add", ".")
    box.git("commit", "-m", "Base")
    return box


@pytest.fixture
def box(recorded):
    recorded.git("checkout", "--force", "-B", "work", "main")
    recorded.git("clean", "--force", "-d")
    shutil.rmtree(recorded.root / "build", ignore_errors=True)
    return recorded


def test_a_change_to_docs_simulates_nothing(box):
    box.write("docs/new page.md", "Words.")
    box.git("add", ".")
    box.git("commit", "-m", "Docs")
    done = box.gate()
    assert done.returncode == 0 and "1 file changed" in done.stdout
    assert "nothing was simulated" in done.stdout and box.results("build/gate")["runs"] == []
    require_valid(box.root / "build/gate/coverage.xml")
    assert (box.root / "build/gate/summary.md").read_text() == done.stdout


def test_a_comment_in_the_rtl_simulates_nothing(box):
    box.edit(FIFO, "    head, tail,", "    # A remark.\n    head, tail,")
    done = box.gate()
    assert done.returncode == 0 and "nothing was simulated" in done.stdout


def test_in_this_engine_no_bench_runs_for_merely_importing_the_tops():
    found = changes.impact(Project.load(PROJECT_FILE), ["rtl/ttm/pe.py"], None)
    assert found.hardware and not found.benches


def test_a_wrong_bit_fails(box):
    box.edit(FIFO, "pop.data.next = ram[head]", "pop.data.next = ram[head] ^ 1")
    done = box.gate()
    assert done.returncode == 1 and done.stdout.startswith("## Gate failed")
    assert "the Verilog of tucker_fifo_width64_depth4 changed" in done.stdout
    assert "make regress SIM=verilator BENCH=fifo TEST=random CONFIG=tiny SEED=1" in done.stdout


def test_code_that_never_runs_fails_and_is_shown_at_its_myhdl_line(box):
    old = "        if fetching:\n            head.next = head + 1\n"
    box.edit(FIFO, old, old + "        if stored > depth:\n            head.next = 0\n")
    line = (box.root / FIFO).read_text().splitlines().index("        if stored > depth:") + 1
    done = box.gate()
    assert done.returncode == 1 and box.results("build/gate")["failed"] == 0
    assert "branch coverage is 92.85%, under 100% (1 hole)" in done.stdout
    assert f"{FIFO}:{line} " in done.stdout and 'statement = "if stored > depth:"' in done.stdout


def test_lost_stimulus_fails_on_coverage(box):
    box.edit("regressions/suites/fifo.toml", "configs", 'tests = ["reset", "timed"]\nconfigs')
    done = box.gate()
    assert done.returncode == 1 and "functional coverage is" in done.stdout


def test_more_cycles_fail_until_they_are_recorded(box):
    box.edit("tb/fifo/tests.py", "cycles(5)", "cycles(6)")
    done = box.gate()
    assert done.returncode == 1
    assert box.results("build/gate")["problems"] == [
        "fifo.timed tiny: pause takes 6 cycles, up from 5"
    ]
    assert box.gate("--record").returncode == 0
    assert "cycles = 6" in (box.root / "regressions/baselines/fifo.toml").read_text()


def test_a_lint_warning_fails(box):
    box.edit(FIFO, "    head, tail,", "    spare = bit()\n    head, tail,")
    box.edit(
        FIFO, "    def decide() -> None:\n", "    def decide():\n        spare.next = push.valid\n"
    )
    done = box.gate()
    assert done.returncode == 1
    (problem,) = box.results("build/gate")["problems"]
    assert problem.startswith("lint: %Warning-UNUSEDSIGNAL") and "spare" in problem


def test_a_truncation_fails_until_it_is_waived(box):
    file = "regressions/truncations.toml"
    box.write(file, "")
    box.edit(FIFO, "head.next = head + 1", "head.next = head + (2 * depth + 1)")
    assert box.gate().returncode == 1
    (problem,) = box.results("build/gate")["problems"]
    assert problem.startswith(f"lint: {FIFO}:") and "head has 2 bits, and its value may" in problem
    waiver = '[[truncation]]\nfile = "common/fifo.py"\ntarget = "head"\n'
    box.write(file, waiver)
    refused = box.gate()
    assert refused.returncode == 2 and "reason is missing" in refused.stderr
    box.write(file, waiver + 'reason = "It counts round the ring."')
    assert box.gate().returncode == 0


@pytest.mark.slow
def test_other_benches_run_only_when_coverage_needs_them(box):
    source = 'from tucker_fpga.tb.fifo import tests\nTOP = "fifo"\nclass Only(tests.{}): pass\n'
    box.write("tb/second/__init__.py", "")
    box.write("regressions/suites/second.toml", '[[run]]\nbench = "second"\nconfigs = "tiny"\n')
    for parent, benches in (("Random", {"second"}), ("Reset", {"second", "fifo"})):
        box.write("tb/second/tests.py", source.format(parent))
        assert box.gate().returncode == 0
        assert {run["bench"] for run in box.results("build/gate")["runs"]} == benches


@pytest.mark.parametrize("base", ["nowhere", "--help", "HEAD:Makefile"])
def test_a_base_that_is_no_commit_is_refused(box, base):
    done = box.gate(f"--base={base}")
    assert done.returncode == 2 and "is not a commit" in done.stderr


def test_the_gate_refuses_to_judge_another_checkout(box, tmp_path):
    box.git("init", str(tmp_path))
    done = box.run("gate", cwd=tmp_path)
    assert done.returncode == 2 and "runs the sources in" in done.stderr
