"""dv.toml, and what the gate and the runner make of a project that is not this engine."""

import pytest
from regression_sandbox import Scratch
from ucis_schema import require_valid

from tucker_fpga.dv.errors import InputError
from tucker_fpga.dv.formal.proofs import planned
from tucker_fpga.dv.gate import changes
from tucker_fpga.dv.project.designs import load_design
from tucker_fpga.dv.project.settings import Project
from tucker_fpga.dv.project.worker import isolated
from tucker_fpga.dv.signoff.policy import load_policy
from tucker_fpga.dv.signoff.verdict import Standard
from tucker_fpga.dv.sim.processes import Children

RTL = "rtl/gcd.py"
SETTINGS = """[designs.block]
verilog = ["rtl/*.v"]
parameters = { W = 4 }
[configs]
plain = { W = 8, FAST = false, words = 10 }
quick = { W = 8, FAST = true, words = 10 }
"""
CONFIG_MODULE = """
from types import SimpleNamespace
PRESETS = ["usual"]
def parse_config(text):
    return SimpleNamespace(name=text, width=8)
"""
HARNESS = """
import subprocess
from tucker_fpga.dv.bench.harness import HarnessTest

TOP = "gcd"

def _compile(design, config):
    assert design.top == "gcd_width8"
    return "/bin/echo"

HARNESS = _compile

class Agrees(HarnessTest):
    def run(self):
        said = subprocess.check_output([self.harness, str(self.config.width)])
        self.compare("width", 8, int(said))
        self.cover("echo.seed", [1, 2], self.seed)

class Differs(HarnessTest):
    def run(self):
        self.compare("words", [1, 2], [1, 3])

class Idle(HarnessTest):
    def run(self):
        pass
"""


def project(tmp_path, text=SETTINGS):
    (tmp_path / "rtl").mkdir(exist_ok=True)
    (tmp_path / "rtl/block.v").write_text("module block #(parameter W = 1, FAST = 0); endmodule\n")
    (tmp_path / "dv.toml").write_text(text)
    return Project.load(tmp_path)


def test_a_configuration_has_one_name_and_a_top_takes_the_parameters_that_it_declares(tmp_path):
    made = project(tmp_path)
    spellings = ("plain", "FAST=1", "quick, W=70", "PLAIN,W=8")
    assert [*map(made.configs.name, spellings)] == ["plain", "quick", "quick,W=70", "plain"]
    assert load_design(made, "block", "quick,W=70").parameters == {"W": "70", "FAST": "1"}
    assert made.parameters("block", "words=3").words == 3


def test_a_top_keeps_its_own_parameters_beside_those_of_a_config_module(tmp_path):
    (tmp_path / "presets.py").write_text(CONFIG_MODULE.replace("width=8", "FAST=True"))
    made = project(tmp_path, f'config_module = "presets"\n{SETTINGS.partition("[configs]")[0]}')
    design = isolated(Children(), made, load_design, "block", "usual")
    assert design.parameters == {"W": "4", "FAST": "1"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[designs.", "[design.", "unknown key 'design': did you mean 'designs'"),
        ("verilog =", "files =", "designs, block: give either myhdl, or verilog or core"),
        ("parameters =", "paramters =", "did you mean 'parameters'"),
        ("{ W = 4 }", "{ WIDTH = 4 }", "the module block has no parameter WIDTH"),
        ("rtl/*.v", "hdl/*.v", "there is no file"),
        ("rtl/*.v", "../block.v", "lies outside the project"),
        ('"rtl/*.v"', '{ package = "absent-one", file = "a.v" }', "pip install absent-one"),
        ("parameters = { W = 4 }", 'top = "blok"', "did you mean 'block'"),
        ("parameters = { W = 4 }", 'clocks = { clk = "10ns" }', "clk must be a period"),
        ("parameters = { W = 4 }", 'resets = { rst = "lo" }', "did you mean 'low'"),
        ("parameters = { W = 4 }", 'resets = "rst"', "resets must be a table"),
        ("words = 10 }\nquick", "words = 1.5 }\nquick", "words must be a whole number"),
        ("[designs.block]", 'root = "rtl"\n[designs.block]', "root must be the folder of this"),
    ],
)
def test_a_bad_project_file_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load_design(project(tmp_path, SETTINGS.replace(old, new)), "block", "plain")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("toggle = 101", "must be a percentage"),
        ('[[group]]\nname="a"\nmodules="*"', "a threshold"),
        ('suites = ["Default"]', "did you mean 'default'"),
    ],
)
def test_a_bad_signoff_file_is_refused(tmp_path, text, message):
    (tmp_path / "regressions").mkdir()
    (tmp_path / "regressions/signoff.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_policy(project(tmp_path))


@pytest.fixture
def box(tmp_path):
    return Scratch(tmp_path, "gcd")


def test_a_change_that_shows_only_on_another_preset_is_simulated_there(box):
    """From a repository that holds more than the project."""
    box.git("init", "--initial-branch=main", "..")
    box.git("add", ".")
    box.git("commit", "-m", "Base")
    (box.root.parent / "unrelated.txt").touch()
    assert "0 files changed" in box.gate().stdout
    box.edit(RTL, "index(width)", "index(8)")  # which is the same on `narrow`
    done = box.gate()
    assert done.returncode == 1 and "the Verilog of gcd_width20 changed on wide" in done.stdout
    failed = {run["config"] for run in box.results("build/gate")["runs"] if run["cause"]}
    assert failed == {"wide"}


def test_a_base_with_another_layout_has_everything_run(box):
    box.git("init", "--initial-branch=main")
    box.git("add", "rtl")
    box.git("commit", "-m", "Before there was a dv.toml")
    done = box.gate()
    assert done.returncode == 0, done.stdout
    assert {run["config"] for run in box.results("build/gate")["runs"]} == {"narrow", "wide"}


def test_the_gate_runs_a_check_when_its_files_change(box):
    check = '[[gate.check]]\nname = "sums"\npaths = "models/*"\ncommand = ["python", "models/a.py"]'
    box.write("dv.toml", box.read("dv.toml") + check)
    box.write("models/a.py", "assert 1 + 1 == 2")
    box.commit()
    assert "sums" not in box.gate().stdout
    box.write("models/a.py", "assert 2 + 2 == 4")
    assert "| sums | yes | models/a.py changed |" in box.gate().stdout
    box.write("models/a.py", "assert 2 + 2 == 5, 'it is 4'")
    done = box.gate()
    assert done.returncode == 1 and "sums failed" in done.stdout and "it is 4" in done.stdout


@pytest.mark.parametrize("file", ["groups.py", "depths.py", "handshake.sv"])
def test_a_change_to_any_file_of_the_proofs_calls_for_them_and_for_no_bench(tmp_path, file):
    box = Scratch(tmp_path, "gcd", proofs=True)
    box.write("tb/formal/depths.py", "SEARCH = 8\n")
    box.edit("tb/formal/groups.py", "GROUPS =", "from tb.formal.depths import SEARCH\nGROUPS =")
    found = changes.impact(Project.load(box.root), [f"tb/formal/{file}"], None)
    assert found.properties and not found.benches


def test_what_editors_leave_beside_a_file_is_not_read(tmp_path):
    box = Scratch(tmp_path, "gcd", proofs=True)
    box.write("dv.toml", box.read("dv.toml") + '[designs.block]\nverilog = "*.v"')
    box.write("block.v", "module block; endmodule")
    for name in "tb/formal/.handshake.sv.swp", "regressions/suites/._gcd.toml", "._block.v":
        (box.root / name).write_bytes(b"\0\5\26\7\xff")
    (box.root / "regressions/testplan/.#gcd.toml").symlink_to("nowhere")
    made = Project.load(box.root)
    assert Standard.load(made).testplan
    assert list(load_design(made, "block", "narrow").modules) == ["block"]
    (proof, *_) = isolated(Children(), made, planned)
    assert sorted(proof.files) == ["dut.svh", "dut.v", "handshake.sv", "properties.svh"]


def test_a_file_that_the_design_imports_from_elsewhere_is_part_of_it(box):
    box.write("settings.py", "STEP = 1")
    box.edit(RTL, "twos + 1", "twos + STEP")
    box.edit(RTL, "from myhdl", "from settings import STEP\nfrom myhdl")
    smoke = ("regress", "--sim", "icarus", "--suite", "smoke", "--no-rerun")
    assert box.run(*smoke).returncode == 0
    box.write("settings.py", "STEP = 2  # no cache may hide this")
    assert box.run(*smoke).returncode == 1


def test_no_cache_hides_a_change_to_the_config_module_or_to_the_function_of_a_design(box):
    def top():
        return isolated(Children(), Project.load(box.root), load_design, "gcd", "usual").top

    box.write("dv.toml", 'config_module = "presets"\n[designs.gcd]\nmyhdl = "rtl.gcd:build"')
    box.write(RTL, box.read(RTL) + "def other(c):\n    c.width += 1\n    return build(c)\n")
    box.write("presets.py", CONFIG_MODULE)
    assert top() == "gcd_width8"
    box.edit("presets.py", "width=8", "width=12")
    assert top() == "gcd_width12"
    box.edit("dv.toml", ":build", ":other")
    assert top() == "gcd_width13"


def test_a_transition_that_never_happens_is_a_hole_until_it_is_waived(box):
    escape = "        elif twos == 7 and a == 254:\n            state.next = State.REDUCE\n"
    box.edit(RTL, "        elif divisor.ready:\n", escape + "        elif divisor.ready:\n")
    box.write("regressions/signoff.toml", "line = 0\nbranch = 0")
    done = box.run("regress", "--out", "out")
    assert done.returncode == 1 and "transition coverage is 75%, under 100%" in done.stdout
    line = box.read(RTL).split("\n").index("        elif divisor.ready:")
    (hole,) = [one for one in box.read("out/holes.txt").split("\n") if one.startswith("trans")]
    assert f" {RTL}:{line} " in hole and hole.endswith('state = "state:ANSWER->REDUCE"')
    assert "state never went ANSWER → REDUCE" in box.read("out/index.html")
    require_valid(box.root / "out/coverage.xml")
    assert box.read("out/coverage.xml").count("<stateTransition>") == 4
    keys = 'module = "gcd*"\nstate = "state:ANSWER -> *"\ncount = 1'
    box.write("mine.toml", f'[[waiver]]\n{keys}\ncategory = "unreachable"\nreason = "Why."')
    assert box.run("merge", "out", "--waivers", "mine.toml").returncode == 0


def test_the_gate_judges_a_change_to_verilog(tmp_path):
    box = Scratch(tmp_path)
    box.write("dv.toml", 'clocks = {}\nresets = {}\n[designs.flip]\nverilog = "flip.sv"')
    box.write("defs.svh", "`define MASK 2'b11\n")
    verilog = "module flip(input [1:0] a, output [1:0] y);\nassign y = a ^ `MASK;\nendmodule\n"
    box.write("flip.sv", f'`include "defs.svh"\n{verilog}')
    assert box.run("new-bench", "flip").returncode == 0
    unfilled = 'raise NotImplementedError("fill in the prediction")'
    box.edit("tb/flip/scoreboard.py", unfilled, 'return {"y": 3 - request.a}')
    box.commit()
    assert box.gate("--all").returncode == 0
    box.edit("defs.svh", "11", "01")
    done = box.gate()
    assert done.returncode == 1 and "the Verilog of defs changed" in done.stdout


def test_a_harness_runs_under_the_same_runner_and_report(box):
    box.write("tb/echo/tests.py", HARNESS)
    done = box.run("regress", "--bench", "echo", "--out", "out")
    results = box.results("out")
    assert done.returncode == 1 and results["coverage"]["functional"] == 50
    assert {run["test"]: run["message"] for run in results["runs"]} == {
        "agrees": "",
        "differs": "words[1]: expected 2, got 3 (1 of 2 differ)",
        "idle": "the run compared nothing",
    }
    assert "no runs for icarus" in box.run("regress", "--bench", "echo", "--sim", "icarus").stderr
