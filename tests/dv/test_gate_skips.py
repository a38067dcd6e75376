"""The gate skips a bench only if it can show that nothing which the bench reads has changed."""

import random
import shutil
from pathlib import Path

import pytest
from gate_project import FILES, Repository
from regression_sandbox import Scratch

from tucker_fpga import cli
from tucker_fpga.dv.gate import hardware, stages
from tucker_fpga.dv.project.settings import Project
from tucker_fpga.dv.project.worker import isolated
from tucker_fpga.dv.report import trend
from tucker_fpga.dv.runner.jobs import Job, Run
from tucker_fpga.dv.runner.results import Regression
from tucker_fpga.dv.runner.session import Session
from tucker_fpga.dv.signoff.verdict import Review, Standard

BREAK_STEP = ("rtl/step.sv", "a + 2'd1", "a + 2'd2")
CHECK = '[[gate.check]]\nname = "sums"\npaths = "sums/*"\ncommand = ["python", "sums/a.py"]\n'
PLAIN = '[designs.step]\nverilog = "step.sv"\n[cocotb.step]\nmodules = "test_step.py"\n'
PLAIN_TEST = """import cocotb
from cocotb.triggers import Timer


@cocotb.test()
async def counts(dut):
    for a in range(4):
        dut.a.value = a
        await Timer(1, "ns")
        assert dut.y.value == (a + 1) % 4
"""


class Chosen(Exception):
    pass


@pytest.fixture
def box(tmp_path):
    return Repository(tmp_path)


@pytest.fixture
def chosen(box, monkeypatch):
    """Gives the benches that the gate would start with, and why. It simulates nothing."""
    found = {}

    def stop(gate, jobs):
        found.update({job.bench: gate._impact.benches[job.bench] for job in jobs})
        raise Chosen

    def chosen():
        found.clear()
        with pytest.raises(Chosen):
            cli.main(["gate"])
        return found

    monkeypatch.chdir(box.root)
    monkeypatch.setattr(stages.Gate, "_lint", stop)
    monkeypatch.setattr(hardware, "isolated", lambda _, project, call, names: call(project, names))
    return chosen


def failed(box, done):
    assert done.returncode == 1 and done.stdout.startswith("## Gate failed"), done.stdout
    return {run["bench"] for run in box.results("build/gate")["runs"] if run["cause"]}


def test_only_what_a_change_can_reach_runs(box, chosen):
    box.commit()
    assert chosen() == {}
    box.write("README.md", "Other words.")
    box.write("../elsewhere/notes.txt", "Another project's.")
    assert chosen() == {}
    box.edit(*BREAK_STEP)
    assert chosen() == {"step": "the Verilog of step changed on default"}


def test_a_data_file_of_a_myhdl_design(tmp_path):
    box = Scratch(tmp_path, "gcd")
    start = 'START = int((Path(__file__).parents[1] / "data/start.txt").read_text())\n'
    box.edit("rtl/gcd.py", "class State", f"from pathlib import Path\n{start}class State")
    box.edit("rtl/gcd.py", "twos.next = 0", "twos.next = START")
    box.write("data/start.txt", "0")
    box.commit()
    assert "nothing was simulated" in box.gate().stdout  # which leaves its Verilog in the cache
    box.write("data/start.txt", "1")
    assert failed(box, box.gate("--fail-fast")) == {"gcd"}


def test_a_change_that_has_itself_ignored(box):
    box.commit()
    box.edit(*BREAK_STEP)
    box.append("dv.toml", '[gate]\nignore = ["*"]\n')
    done = box.gate()
    assert failed(box, done) == {"step"} and "| the files that the gate ignores |" in done.stdout


def test_a_change_that_deletes_the_test_list_that_it_fails(box):
    box.commit()
    box.edit(*BREAK_STEP)
    (box.root / "regressions/suites/step.toml").unlink()
    done = box.gate()
    assert failed(box, done) == {"step"}
    assert "| the runs of step.sweep on default in default | 1 seed | none |" in done.stdout


def test_a_script_that_writes_rtl_which_git_ignores(box):
    box.generate_step()
    box.commit()
    box.edit("scripts/make.py", "2'd1", "2'd2")
    box.make()
    done = box.gate()
    assert failed(box, done) == {"step"} and "made/step.sv, which is not tracked" in done.stdout


def test_a_header_outside_the_project(box):
    box.commit()
    box.edit("../common/mask.svh", "11", "01")
    done = box.gate()
    assert failed(box, done) == {"flip"} and "1 file changed" in done.stdout


def test_a_header_outside_the_repository(box, chosen, tmp_path):
    shutil.move(box.root.parent / "common", tmp_path / "common")
    box.edit("dv.toml", "../common", str(tmp_path / "common"))
    box.commit()
    assert "lies outside the repository" in chosen()["flip"]


def test_an_absolute_path_that_leads_the_base_to_todays_file(box, chosen):
    box.edit("dv.toml", "../common", str(box.root.parent / "common"))
    box.commit()
    box.edit("../common/mask.svh", "11", "01")
    assert list(chosen()) == ["flip"]


def test_a_link_that_is_turned_to_another_folder(box, chosen):
    box.write("../other/mask.svh", "`define MASK 2'b01\n")
    (link := box.root.parent / "masks").symlink_to("common")
    box.edit("dv.toml", "../common", "../masks")
    box.commit()
    link.unlink(), link.symlink_to("other")
    assert list(chosen()) == ["flip"]


def test_a_submodule(box, chosen, tmp_path):
    library = Scratch(tmp_path / "library")
    library.write("mask.svh", box.read("../common/mask.svh"))
    library.commit()
    box.git("-c", "protocol.file.allow=always", "submodule", "add", str(library.root), "../vendor")
    box.edit("dv.toml", "../common", "../vendor")
    box.commit()
    box.edit(*BREAK_STEP)
    assert list(chosen()) == ["step"]
    box.edit("../vendor/mask.svh", "11", "01")
    assert sorted(chosen()) == ["flip", "step"]


@pytest.mark.parametrize("flag", ["--assume-unchanged", "--skip-worktree"])
def test_a_file_that_git_is_told_to_overlook(box, chosen, flag):
    box.commit()
    box.git("update-index", flag, "tb/step/tests.py")
    box.edit("tb/step/tests.py", "a + 1", "a + 2")
    assert list(chosen()) == ["step"]


def test_a_new_setting_or_module_that_git_ignores(box, chosen):
    box.append(".gitignore", "local*\n")
    box.write("local_rule.py", "STEP = 1\n")
    box.edit("tb/step/tests.py", "TOP =", "import local_rule\nTOP =")
    box.commit()
    assert list(chosen()) == ["step"]
    box.write("regressions/waivers/local.toml", "")
    assert sorted(chosen()) == ["flip", "step"]


def test_rtl_in_a_folder_that_is_ignored_or_called_build(box, chosen):
    box.write(".gitignore", "build/gate\nbuild/cache\n")
    for name, folder in (("flip", "docs"), ("step", "build")):
        box.write(f"{folder}/{name}.sv", box.read(f"rtl/{name}.sv"))
        box.edit("dv.toml", f"rtl/{name}.sv", f"{folder}/{name}.sv")
    box.commit()
    box.edit("docs/flip.sv", "^", "|")
    box.edit("build/step.sv", *BREAK_STEP[1:])
    assert sorted(chosen()) == ["flip", "step"]


def test_a_module_that_hides_a_library(box, chosen):
    box.commit()
    box.write("helper.py", "")
    assert chosen() == {}
    box.write("queue.py", "")
    assert sorted(chosen()) == ["flip", "step"]


def test_a_base_whose_settings_are_broken_excuses_nothing(box, chosen):
    box.write("regressions/baselines/step.toml", "[[count]]")
    box.commit()
    (box.root / "regressions/baselines/step.toml").unlink()
    assert sorted(chosen()) == ["flip", "step"]


def test_pinned_versions_above_the_project(box, chosen):
    box.commit()
    box.write("../requirements.txt", "cocotb==2.0\n")
    assert chosen()["flip"] == "../requirements.txt changed"


def test_a_module_that_a_bench_imports_by_its_name_as_text(box, chosen):
    box.write("rules/step.py", "STEP = 1\n")
    box.edit("tb/step/tests.py", "TOP =", 'rule = __import__("rules.step")\nTOP =')
    box.commit()
    box.write("rules/step.py", "STEP = 2\n")
    assert list(chosen()) == ["step"]


def test_a_bench_that_opens_files_runs_until_a_run_has_shown_which(box, chosen):
    box.predict_from("docs/mask.md")
    box.commit()
    assert "it may read any file through read_text" in chosen()["flip"]
    assert box.run("regress", "--bench", "flip").returncode == 0
    box.write("README.md", "Other words.")
    assert chosen() == {}
    box.write("docs/mask.md", "1")
    assert list(chosen()) == ["flip"]


def test_a_change_that_drops_the_check_that_it_fails(box):
    box.append("dv.toml", CHECK)
    box.write("sums/a.py", "assert 1 + 1 == 2")
    box.commit()
    box.edit("dv.toml", CHECK, "")
    box.write("sums/a.py", "assert 1 + 1 == 3")
    done = box.gate("--fail-fast")
    assert failed(box, done) == set() and "sums, as the base has it failed" in done.stdout
    assert "The gate stopped early" in done.stdout and not box.results("build/gate")["runs"]


def test_a_reworded_statement_that_a_waiver_quotes(tmp_path, chosen, monkeypatch):
    box = Scratch(tmp_path, "gcd")
    monkeypatch.chdir(box.root)
    monkeypatch.setattr(hardware, "isolated", isolated)  # MyHDL needs an interpreter of its own
    waiver = 'module = "gcd*"\nstatement = "a == 0 or"\ncategory = "tool"\nreason = "Why."'
    box.write("regressions/waivers/gcd.toml", f"[[waiver]]\n{waiver}")
    box.commit()
    box.edit("rtl/gcd.py", "a == 0 or", "a == 0x0 or")  # the Verilog is the same
    assert chosen() == {"gcd": "a waiver quotes the source of gcd_width8, which changed"}


def test_what_failed_lately_runs_first_and_then_the_smallest_design(box, monkeypatch):
    def stop(_, jobs):
        raise Chosen([(job.bench, job.seed) for job in jobs])

    def order():
        with pytest.raises(Chosen) as chosen:
            cli.main(["gate", "--all"])
        return chosen.value.args[0]

    box.append("rtl/flip.sv", "// Many lines.\n" * 20)
    box.append("regressions/suites/step.toml", "seeds = 2\n")
    box.commit()
    monkeypatch.chdir(box.root)
    monkeypatch.setattr(Session, "run", stop)
    monkeypatch.setattr(stages.Gate, "_lint", lambda *_: None)
    assert order() == [("step", 1), ("step", 2), ("flip", 1)]
    run = Run(Job("verilator", "flip", "sweep", "default", 1), "test", "It was wrong.")
    review = Review(
        Regression("", "", "", "", {}, {}, [run]), Standard.load(Project.load(box.root))
    )
    trend.keep(review, box.root / "build/gate/history/earlier")
    assert order()[0] == ("flip", 1)


def test_lint_comes_before_any_simulation(box):
    box.commit()
    box.edit("rtl/step.sv", "  always_comb", "  wire spare = a[0];\n  always_comb")
    done = box.gate("--fail-fast")
    assert failed(box, done) == set() and not box.results("build/gate")["runs"]
    assert "UNUSEDSIGNAL: rtl/step.sv:2" in done.stdout


@pytest.mark.slow
def test_plain_cocotb_tests_and_the_lint_warnings_that_their_design_came_with(tmp_path):
    box = Scratch(tmp_path)
    box.write("dv.toml", PLAIN)
    box.write(".gitignore", "build/\n__pycache__/\n")
    box.write("regressions/signoff.toml", "toggle = 0\n")
    box.write("step.sv", FILES["rtl/step.sv"].replace("  always", "  wire spare = a[0];\n  always"))
    box.write("test_step.py", PLAIN_TEST)
    box.commit()
    done = box.gate()
    assert done.returncode == 0 and "| step | 1/1 | it may read any file" in done.stdout
    box.write("README.md", "Words.")
    assert "nothing was simulated" in box.gate().stdout
    box.edit("test_step.py", "a + 1", "a + 2")
    assert failed(box, box.gate()) == {"step"}


def test_bins_that_only_the_changed_bench_filled(box):
    """The other bench has the same covergroup, and now leaves a hole in it."""
    box.write("tb/even/tests.py", box.read("tb/step/tests.py").replace("0, 1, 2, 3, 0, 3, 0", "0"))
    box.write("regressions/suites/even.toml", '[[run]]\nbench = "even"\n')
    box.edit("regressions/testplan/step.toml", 'bins = ["step.odd"]', "")
    box.commit()
    box.edit("tb/step/tests.py", 'env("step"', 'env("renamed"')
    done = box.gate()
    assert failed(box, done) == set() and "functional coverage is" in done.stdout


@pytest.mark.slow
def test_a_run_that_only_the_gate_makes_closes_no_hole(box):
    box.append(
        "tb/step/tests.py", "\n\nclass Even(Sweep):\n    sequence_class = parts.sequence(0)\n"
    )
    box.commit()
    lists = '[[run]]\nbench = "step"\ntests = "{}"\nsuites = "{}"\n'
    box.write("regressions/suites/step.toml", lists.format("even", "default"))
    box.append("regressions/suites/step.toml", lists.format("sweep", "gate"))
    done = box.gate("--no-compare")
    assert failed(box, done) == set() and "| step | 2/2 |" in done.stdout


# Each is a file, some text in it and its replacement. With no text, the replacement is added.
HARMLESS = [
    ("rtl/step.sv", "a == 2'd3", "&a"),
    ("rtl/step.sv", "", "// A remark.\n"),
    ("rtl/flip.sv", "a ^ `MASK", "~a"),
    ("../common/mask.svh", "2'b11", "2'd3"),
    ("README.md", "", "More words.\n"),
    ("notes.py", "", "DONE = True\n"),
    ("dv.toml", "", '[gate]\nignore = ["*"]\n'),
    ("regressions/signoff.toml", "", "toggle = 50\n"),
]
EDITS = [
    *HARMLESS,
    BREAK_STEP,
    ("rtl/step.sv", "else y", "else if (a == 2'd3) y = 2'd1;\n    else y"),
    ("rtl/flip.sv", "^", "|"),
    ("rtl/mask.svh", "", "`define MASK 2'b10\n"),  # found before the other
    ("../common/mask.svh", "11", "01"),
    ("docs/mask.md", "3", "2"),
    ("json.py", "", "raise ImportError\n"),
    ("tb/parts.py", "% 2 == 1", "% 2 == 2"),
    ("tb/step/tests.py", "0, 1, 2, 3, 0, 3, 0", "0, 1, 2"),
    ("tb/step/tests.py", "0, 1, 2, 3,", "2, 1, 0, 3,"),
    ("tb/step/tests.py", 'env("step"', 'env("other"'),
    ("tb/step/tests.py", "a + 1", "a + 2"),
    ("tb/flip/tests.py", 'TOP = "flip"', 'TOP = "step"'),
    (".gitignore", "", "*.toml\n*.svh\n"),
    ("regressions/suites/step.toml", '[[run]]\nbench = "step"\n', ""),
    ("regressions/suites/flip.toml", "", 'suites = "nightly"\n'),
    ("regressions/testplan/flip.toml", "flip.odd", "flip.even"),
    (
        "regressions/waivers/flip.toml",
        "",
        '[[waiver]]\nbin = "flip.*"\ncategory = "tool"\nreason = "Why."\n',
    ),
]
SEEDS = [pytest.param(seed, marks=[pytest.mark.slow] * (seed != 3)) for seed in range(60)]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_gate_fails_whenever_a_whole_regression_does(box, tmp_path, seed):
    rng = random.Random(seed)
    box.predict_from("docs/mask.md")
    box.commit()
    if rng.random() < 0.5:  # with a kept run of the base, and its builds in the cache
        assert box.run("regress", "--jobs", 1).returncode == 0
    edits = rng.sample(EDITS, rng.choice([1, 1, 2, 3]))
    for name, old, new in edits:
        box.write(name, box.read(name).replace(old, new)) if old else box.append(name, new)
    if rng.random() < 0.5:
        box.git("checkout", "-b", "work")
        box.commit()
    done = box.gate("--fail-fast")
    assert done.returncode == 0 or set(edits) - set(HARMLESS), (edits, done.stdout)
    if done.returncode == 0:
        # The new cache gets the simulator's own objects, which no project has a part in.
        for entry in Path(box.env["TUCKER_CACHE"]).glob("runtime-*"):
            shutil.copytree(entry, tmp_path / "cache" / entry.name)
        box.env["TUCKER_CACHE"] = str(tmp_path / "cache")
        done = box.run("regress", "--jobs", 1, "--no-rerun")
        assert done.returncode == 0, (edits, done.stdout, done.stderr)
