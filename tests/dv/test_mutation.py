"""The mutation tool: its faults, draw and splice, and what counts as a kill."""

import ast
import json
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from regression_sandbox import Scratch

from tucker_fpga.dv.errors import ToolError
from tucker_fpga.dv.mutation import report, structure
from tucker_fpga.dv.mutation.draw import draw, load_equivalents
from tucker_fpga.dv.mutation.faults import design_faults
from tucker_fpga.dv.mutation.ledger import Ledger
from tucker_fpga.dv.mutation.sources import Sources, project_faults
from tucker_fpga.dv.mutation.trial import Plan, Trials
from tucker_fpga.dv.project.settings import Project
from tucker_fpga.dv.runner.execute import Executor
from tucker_fpga.dv.runner.jobs import Run
from tucker_fpga.regressions import PROJECT_FILE

ENGINE = Project.load(PROJECT_FILE)
PERMUTE = ("permute", "tiny")
STUCK = "twos.next = twos + 0"
BLOCK = """
def block():
    \"\"\"α\"\"\"
    size = 2 + 3

    @always_seq(clk.posedge, rst)
    def step():
        wide = modbv(0)[8:]
        if go and state == State.IDLE:
            count.next = count + 1
        else:
            count.next = State.RUN
""".encode()
WIRING = b"""
TABLE = tuple(at * at for at in range(4))

def address(config):
    return unsigned(config.bits)

@module
def unit(clk, rst, source, target, config):
    clear, at = reset(), address(config)
    shift = log2(config.p // config.wide)
    inner = unit(clk, clear, source, target, config)

    @always_seq(clk.posedge, rst)
    def step():
        pass
"""


@pytest.fixture(scope="module")
def box(tmp_path_factory):
    """The gate makes two runs on it, and has no other preset to build."""
    box = Scratch(tmp_path_factory.mktemp("mutation"), "gcd")
    box.edit("dv.toml", "wide = { width = 20 }", "")
    box.write("regressions/suites/gcd.toml", '[[run]]\nbench = "gcd"\ntests = "random"\nseeds = 2')
    return box


@pytest.fixture(scope="module")
def trials(box, tmp_path_factory):
    sources = Sources(Project.load(box.root), tmp_path_factory.mktemp("a copy"))
    plan = Plan(sources)

    def make(folder, max_runs=None, digest="now"):
        return Trials(sources, plan, Ledger(folder / "ledger.json", digest), folder, max_runs)

    return make


@pytest.fixture(scope="module")
def engine_faults():
    return project_faults(ENGINE)


def fault_of(root, mutated):
    found = project_faults(Project.load(root)).values()
    return next(one for faults in found for one in faults if mutated in one.key.mutated)


@pytest.fixture
def stuck(box):
    return fault_of(box.root, STUCK)


def script(monkeypatch, *causes):
    """The simulator's answers, in order. Returns the jobs that it was asked for."""
    asked, answers = [], iter(causes)

    def run(self, job, target, logs):
        asked.append(job)
        (logs / "log").touch()
        return Run(job, next(answers), "what went wrong", log="log")

    monkeypatch.setattr(Executor, "run", run)
    return asked


def listed(source, structural):
    found = [
        one for one in design_faults({"a/b.py": source})["a/b.py"] if one.structural == structural
    ]
    for one in found:
        planted = ast.unparse(ast.parse(one.plant(source)))
        assert one.key.mutated in planted
        assert planted != ast.unparse(ast.parse(source))
    return {(one.kind, one.key.mutated) for one in found}


def test_the_faults_in_logic_are_those_of_the_processes():
    assert listed(BLOCK, structural=False) == {
        ("condition", "if not (go and state == State.IDLE)"),
        ("condition", "if go"),
        ("condition", "if state == State.IDLE"),
        ("operator", "if go or state == State.IDLE"),
        ("operator", "if go and state != State.IDLE"),
        ("operator", "count.next = count - 1"),
        ("constant", "if go and state == State.RUN"),
        ("constant", "count.next = count + 0"),
        ("constant", "count.next = State.IDLE"),
        ("dropped", "pass"),
    }


def test_structural_faults_are_of_every_kind():
    assert listed(WIRING, structural=True) >= {
        ("narrower", "clear, at = (reset(), narrower(address(config)))"),
        ("reset", "always_seq(clk.posedge, None)"),
        ("reset", "always_seq(clk.posedge, clear)"),
        ("reset", "inner = unit(clk, rst, source, target, config)"),
        ("swapped", "inner = unit(clk, clear, target, source, config)"),
        ("parameter", "shift = log2(config.wide)"),
        ("table", "TABLE = altered(tuple((at * at for at in range(4))))"),
    }
    assert ("narrower", "wide = modbv(0)[8 - 1:]") in listed(BLOCK, structural=True)
    assert structure.altered((0, 1, 4, 9)) == (0, 1, 5, 9)


def test_a_process_that_only_asserts_has_no_faults():
    rules = b"""
def block(clk, rst):
    @always_seq(clk.posedge, rst)
    def rules():
        if go and ready:
            assert count < 3
"""
    assert not design_faults({"a.py": rules})
    assert design_faults({"a.py": rules + b"        seen.next = go"})


def test_ids_are_unique_and_outlast_edits_elsewhere(engine_faults):
    ids = [one.id for found in engine_faults.values() for one in found]
    assert len(set(ids)) == len(ids) > 1000
    moved = BLOCK.replace(b"    size", b"    more = 6\n    size")
    before, after = (design_faults({"a": source})["a"] for source in (BLOCK, moved))
    assert [one.id for one in before] == [one.id for one in after]


def test_every_declared_equivalent_is_still_in_the_design(engine_faults):
    keys = {one.key for found in engine_faults.values() for one in found}
    assert not load_equivalents(ENGINE).keys() - keys


def test_a_draw_is_even_half_structural_and_the_same_on_any_number_of_threads(engine_faults):
    def drawn(seed, threads, count=200):
        taken = []

        def counts(fault):
            taken.extend([fault] * (fault.kind != "dropped"))
            return fault.kind != "dropped"

        with ThreadPoolExecutor(threads) as pool:
            draw(engine_faults, seed, count, counts, pool)
        return set(taken)

    first = drawn(1, 1)
    assert len(first) == 200 and sum(one.structural for one in first) == 100
    assert {one.kind for one in first} >= set(structure.KINDS)
    per_file = Counter(one.key.file for one in first if not one.structural)
    assert max(per_file.values()) - min(per_file.values()) <= 2
    assert first == drawn(1, 4) != drawn(2, 1)
    assert first < drawn(1, 1, count=10**6)


def test_a_splice_equals_a_whole_conversion_even_where_a_port_goes(engine_faults, tmp_path):
    sources = Sources(ENGINE, tmp_path)
    sources.convert([PERMUTE])
    original, wanted = sources.designs[PERMUTE], "writing.next = not stored[full]"
    fault = next(one for one in engine_faults["common/fifo.py"] if one.key.mutated == wanted)
    with sources.planted(fault) as planted:
        spliced, _ = planted.design(PERMUTE, sources.holders(fault)[PERMUTE])
        whole, _ = planted.design(PERMUTE, set(original.modules))
    assert spliced == whole
    assert any(".push_valid(" in one.text for one in original.modules.values())
    assert not any(".push_valid(" in one.text for one in spliced.modules.values())


def test_no_kill_without_changed_verilog_that_builds(trials, stuck, tmp_path, monkeypatch):
    asked = script(monkeypatch, "build", "")
    for at, (text, status) in enumerate([("1", "unchanged"), ("nothing", "unbuilt")]):
        verdict = trials(tmp_path, digest=str(at)).verdict(replace(stuck, text=text))
        assert (verdict.status, asked) == (status, [])
    assert trials(tmp_path).verdict(stuck).status == "unbuilt"


def test_a_fault_that_asks_for_a_vast_design_is_no_mutant(box, trials, tmp_path):
    fault = replace(fault_of(box.root, "narrower(index"), text="(bytes(4 << 30), index(width))[1]")
    verdict = trials(tmp_path).verdict(fault)
    assert verdict.status == "unbuilt" and "MemoryError" in verdict.message


@pytest.mark.parametrize("cause", ["timeout", "crash"])
def test_a_timeout_or_crash_is_no_kill_and_is_tried_again(
    trials, stuck, tmp_path, monkeypatch, cause
):
    script(monkeypatch, cause, "", "test", "")
    verdict = trials(tmp_path).verdict(stuck)
    assert (verdict.status, verdict.unfinished, verdict.message) == (
        "survived",
        1,
        "what went wrong",
    )
    assert trials(tmp_path).verdict(stuck).status == "killed"


def test_a_run_that_fails_unmutated_stops_the_campaign(trials, stuck, tmp_path, monkeypatch):
    script(monkeypatch, "test", "test")
    with pytest.raises(ToolError, match="fails with no fault planted"):
        trials(tmp_path).verdict(stuck)


def test_it_resumes_until_the_sources_change(trials, stuck, tmp_path, monkeypatch):
    asked = script(monkeypatch, "", "test", "", "test", "")
    assert trials(tmp_path, max_runs=1).verdict(stuck).unfinished == 1
    for _ in range(2):
        assert trials(tmp_path).verdict(stuck).killer == "verilator.gcd.random.narrow.2"
    assert [job.seed for job in asked] == [1, 2, 2]
    trials(tmp_path, digest="later").verdict(stuck)
    assert [job.seed for job in asked] == [1, 2, 2, 2, 2]  # the last killer first, and its control


def test_the_build_of_the_last_killer_goes_first(stuck, tmp_path, monkeypatch):
    box = Scratch(tmp_path, "gcd")
    suite = '[[run]]\nbench = "gcd"\ntests = "random"\nconfigs = ["narrow", "wide"]'
    box.write("regressions/suites/gcd.toml", suite)
    (tmp_path / "copy").mkdir()
    sources = Sources(Project.load(box.root), tmp_path / "copy")
    plan, asked = Plan(sources), script(monkeypatch, "", "test", "", "test", "")
    for digest in "now", "later":
        Trials(sources, plan, Ledger(tmp_path / "ledger.json", digest), tmp_path, None).verdict(
            stuck
        )
    assert [job.config for job in asked] == ["narrow", "wide", "wide", "wide", "wide"]


def test_a_survivor_fails_the_report_unless_it_has_a_reason(trials, stuck, tmp_path, monkeypatch):
    script(monkeypatch, "", "")
    trials(tmp_path).verdict(stuck)
    ledger = Ledger(tmp_path / "ledger.json", "later")
    summary = report.summarise([stuck], ledger, {}, 1, 1, 95)
    assert (summary["survived"], summary["passed"]) == (1, False)
    for text in (f"rtl/gcd.py:{stuck.line}", f"+ {STUCK}", "older sources"):
        assert text in report.terminal(summary, ENGINE.place)
    summary = report.summarise([stuck], ledger, {stuck.key: "why"}, 1, 1, 95)
    assert (summary["survived"], summary["equivalent"], summary["passed"]) == (0, 1, True)


@pytest.mark.parametrize(
    ("mutated", "killer"),
    [
        ("narrower(index(width))", "verilator.gcd.random.narrow.1"),
        ("if a >= b", ""),  # the same difference either way
    ],
)
def test_a_mutant_is_judged_by_what_the_gate_would_run(box, trials, tmp_path, mutated, killer):
    fault = fault_of(box.root, mutated)
    assert trials(tmp_path).verdict(fault).killer == killer


def test_a_mutant_that_lint_refuses_is_killed_without_a_run(box, trials, tmp_path, monkeypatch):
    asked = script(monkeypatch)
    fault = replace(fault_of(box.root, "if a == 0 and b == 0"), text="a == 0 or b < 0")
    assert (trials(tmp_path).verdict(fault).killer, asked) == ("lint", [])


def test_a_mutant_that_every_run_passes_meets_the_proofs(tmp_path, monkeypatch):
    box = Scratch(tmp_path, "gcd", proofs=True)
    sources = Sources(Project.load(box.root), tmp_path)
    made = Trials(sources, Plan(sources), Ledger(tmp_path / "ledger", ""), tmp_path, None)
    script(monkeypatch, *[""] * 20)
    verdict = made.verdict(fault_of(box.root, "if not divisor.ready"))
    assert verdict.killer == "proof" and "answer_holds" in verdict.message


def test_the_command_kills_real_mutants_and_leaves_the_tree_alone(box):
    before, command = box.read("rtl/gcd.py"), ("mutate", "--jobs", 1, "--out", "a b")
    assert box.run(*command, "--only", "survivors").returncode == 2
    assert box.run(*command, "--seed", 7, "--count", 2).returncode == 0
    first = json.loads(box.read("a b/report.json"))
    assert (first["killed"], first["survived"], first["equivalent"]) == (2, 0, 0)
    assert sorted(one["structural"] for one in first["mutants"]) == [False, True]
    assert box.read("rtl/gcd.py") == before

    assert box.run(*command, "--only", first["mutants"][0]["id"]).returncode == 0
    assert json.loads(box.read("a b/report.json")) == first
    assert box.run(*command, "--only", "beef").returncode == 2
    box.write("a b/report.json", json.dumps(first | {"format_version": 2}))
    assert "format_version 2" in box.run(*command).stderr


def test_a_verilog_project_is_told_that_mutation_needs_myhdl(tmp_path):
    done = Scratch(tmp_path, "picorv32_divider").run("mutate")
    assert done.returncode == 2 and "plants faults in MyHDL" in done.stderr
