"""Coverage of a design from Verilog sources: instances, state machines, covers and omissions."""

import io

import pytest
from regression_sandbox import Scratch
from ucis_schema import require_valid

from tucker_fpga.dv.hdl.design import Design, Module, Origin
from tucker_fpga.dv.hdl.surveyor import Surveyor
from tucker_fpga.dv.project.settings import Project
from tucker_fpga.dv.report.ucis import ucis
from tucker_fpga.dv.runner import results
from tucker_fpga.dv.signoff.verdict import Review, Standard

DESIGN = """\
`define FLOP(q, d, start) always_ff @(posedge clk or posedge rst) if (rst) q <= start; else q <= d;
package kinds;
  typedef enum logic [1:0] {IDLE, RUN, DONE, LOST} state_t;
  function automatic logic same(logic a);
    same = a;
    if (a) same = 1;
  endfunction
endpackage

module ticker #(parameter W = 1) (input logic clk, rst, clear, output logic [W-1:0] q);
  always_ff @(posedge clk)
    if (rst) q <= 0;
    else if (clear) q <= 0;
    else q <= q + 1;
endmodule

module walker #(parameter bit STRAYS = 0) (input logic clk, rst, go, output kinds::state_t now);
  import kinds::*;
  state_t next;
  always_comb begin
    next = now;
    unique case (now)
      IDLE: if (go) next = RUN;
      RUN: next = STRAYS && go && rst ? LOST : DONE;
      DONE: next = STRAYS && now == RUN ? RUN : IDLE;
      default: next = STRAYS ? RUN : IDLE;
    endcase
  end
  `FLOP(now, next, IDLE)
endmodule

interface link;
  logic beat;
endinterface

module echo #(parameter N = 0) (input logic clk, go, link out);
  /*verilator no_inline_module*/
  `include "echo.svh"
endmodule

module spare(input logic a);
endmodule

module block (input logic clk, rst, go, flip, output logic glitch, passing, settled);
  ticker #(.W(2)) u_a (.clk, .rst, .clear(go), .q());
  ticker #(.W(3)) u_b (.clk, .rst, .clear(1'b0), .q());
  walker u_plain (.clk, .rst, .go, .now());
  walker #(.STRAYS(1)) u_strays (.clk, .rst, .go(1'b0), .now());
  link links[2] (), single ();
  echo #(1) u_pair[2] (.clk, .go(kinds::same(go)), .out(links));
  if (1) echo #(2) u_deep (.clk, .go(1'b0), .out(single));
  function automatic logic kept(logic a);
    return a;
  endfunction
  wire [1:0] asks = {1'b0, kept(go)};
  for (genvar at = 0; at < 2; at++) begin : lane
    enum logic {LOW, HIGH} level;
    always_ff @(posedge clk)
      if (rst) level <= LOW;
      else if (asks[at]) level <= level == LOW ? HIGH : LOW;
  end
  // `flip` changes just after each edge, and `phase` at it, so they differ for a delta cycle.
  logic phase;
  always_ff @(posedge clk) phase <= !rst && !phase;
  always_comb
    if (phase != flip) glitch = 1;
    else glitch = 0;
  assign passing = phase != flip ? go : 1'b0;
  always_comb
    if (phase) settled = go;
    else settled = 0;
  seen: cover property (@(posedge clk) go && !rst);
  never: cover property (@(posedge clk) go && rst);
  vacuous: cover property (@(posedge clk) (go && rst) |=> flip);
  implied: cover property (@(posedge clk) disable iff (rst) flip |=> !flip);
  cover property (@(posedge clk) asks == 2);
  property named; @(posedge clk) rst && go |-> flip; endproperty
  indirect: cover property (named);
  logic [7:0] store [4];
  logic _private;
  always_ff @(posedge clk)
    if (go && rst) $error("both");
  // verilator coverage_off
  logic quiet;
  always_ff @(posedge clk) quiet <= go;
  // verilator coverage_on
  if (0) begin : unbuilt
    logic absent;
  end
`ifdef DEBUG
  logic probe;
`endif
endmodule
"""
BENCH = """
from tucker_fpga.dv.uvm import BenchTest, Env, Scoreboard

TOP = "block"

class _Env(Env):
    scoreboard_class, patience = Scoreboard, 0

class Walk(BenchTest):
    env_class = _Env

    def build_phase(self):
        super().build_phase()
        self.dut.port("go").value = self.dut.port("flip").value = 0

    async def stimulate(self):
        for cycle in range(41):
            await self.dut.cycles(1)
            self.dut.port("flip").value = 1 - cycle % 2
            self.dut.port("go").value = cycle % 7 == 1
            self.env.scoreboard.compare("glitch", 0, int(self.dut.port("glitch").value))
"""
WAIVERS = """
[[waiver]]
module = "ticker"
parameters = "W = 3"
signal = "clear"
count = 2
category = "constant"
reason = "Tied off."

[[waiver]]
module = "block"
property = "never"
category = "unreachable"
reason = "Nothing is asked during a reset."

[[waiver]]
module = "block"
scope = "lane[1]"
state = "level:*"
count = 3
category = "constant"
reason = "Tied off."
"""


@pytest.fixture(scope="module")
def box(tmp_path_factory):
    box = Scratch(tmp_path_factory.mktemp("verilog"))
    box.write("dv.toml", '[designs.block]\nverilog = "rtl/block.sv"\n')
    box.write("rtl/block.sv", DESIGN)
    box.write("rtl/echo.svh", "always_ff @(posedge clk)\n  if (go) out.beat <= !out.beat;\n")
    box.write("tb/block/tests.py", BENCH)
    box.write("regressions/suites/block.toml", '[[run]]\nbench = "block"\n')
    box.write("regressions/waivers/block.toml", WAIVERS)
    done = box.run("regress", "--jobs", 1, "--no-rerun", "--out", "out")
    assert box.results("out")["passed"] == 1, done.stdout
    return box


@pytest.fixture(scope="module")
def review(box):
    project = Project.load(box.root)
    return Review(results.load(box.root / "out", project), Standard.load(project))


def labels(review, title, kinds, state="hole"):
    (module,) = (one for one in review.coverage.modules if one.title == title)
    items = (one for one in module.items if one.kind in kinds and one.state == state)
    return {f"{item.point.scope} {item.point.label}".strip() for item in items}


def statements(review, state):
    items = (item for module in review.coverage.modules for item in module.items)
    arms = (item for item in items if item.kind == "branch" and item.state == state)
    return {(item.statement, item.point.scope, item.point.label) for item in arms}


def test_instances_with_different_parameters_are_counted_apart(review):
    assert labels(review, "ticker (W=2: block.u_a)", ("line", "branch", "toggle")) == set()
    assert labels(review, "ticker (W=3: block.u_b)", ("line", "branch", "toggle")) == {"if"}
    assert not review.stale and not review.passed


def test_arrays_includes_and_interfaces_find_their_instances(review):
    line = "if (go) out.beat <= !out.beat;"
    holes = {
        module.source.parameters
        for module in review.coverage.modules
        if any(item.statement == line and item.state == "hole" for item in module.items)
    }
    assert holes == {("N=2",)} and (line, "", "if") in statements(review, "covered")
    assert labels(review, "link", ("toggle",), "covered") == {"beat:0->1", "beat:1->0"}


def test_the_turns_of_a_generate_loop_are_counted_apart(review):
    line = "else if (asks[at]) level <= level == LOW ? HIGH : LOW;"
    assert (line, "lane[0]", "if") in statements(review, "covered")
    assert (line, "lane[1]", "if") in statements(review, "hole")
    waived = labels(review, "block", ("state", "transition"), "waived")
    assert waived == {f"lane[1] level:{one}" for one in ("HIGH", "LOW->HIGH", "HIGH->LOW")}
    assert labels(review, "block", ("state", "transition")) == set()


def test_each_instance_of_a_state_machine_has_the_transitions_that_its_parameters_allow(review):
    kinds = "state", "transition"
    plain, strays = "walker (STRAYS=0: block.u_plain)", "walker (STRAYS=1: block.u_strays)"
    assert labels(review, plain, kinds) == {"now:LOST", "now:LOST->IDLE"}
    assert labels(review, strays, kinds, "covered") == {"now:IDLE"}
    steps = "IDLE->RUN", "RUN->DONE", "DONE->IDLE", "LOST->RUN"
    assert labels(review, strays, ("transition",)) == {f"now:{step}" for step in steps}


def test_a_cover_property_is_a_hole_by_name_and_vacuity_does_not_fill_it(box, review):
    assert labels(review, "block", ("property",), "covered") == {"seen", "implied"}
    assert labels(review, "block", ("property",)) == {"vacuous", "asks == 2"}
    assert labels(review, "block", ("property",), "waived") == {"never"}
    assert labels(review, "block", ("line",)) == set()
    assert '"vacuous"' in box.read("out/holes.txt")


def test_its_ucis_keeps_to_the_schema(review):
    text = ucis(review)
    assert "<assertion " in text and "<fsm " in text
    require_valid(io.BytesIO(text.encode()))


def test_a_branch_that_only_a_glitch_takes_is_a_hole(review):
    holes, covered = statements(review, "hole"), statements(review, "covered")
    assert ("if (phase != flip) glitch = 1;", "", "if") in holes
    assert ("assign passing = phase != flip ? go : 1'b0;", "", "cond_then") in holes
    assert {("if (phase) settled = go;", "", arm) for arm in ("if", "else")} <= covered


def test_all_that_has_no_point_is_listed_with_its_reason(review):
    def line(text):
        return f"rtl/block.sv:{DESIGN[: DESIGN.index(text)].count(chr(10)) + 1}"

    wanted = {
        ("spare", line("module spare")): "nothing instantiates it",
        ("kinds: the function same", line("function")): "packages",
        ("block: indirect", line("indirect:")): "implication",
        ("block: store", line("store")): "memory",
        ("block: _private", line("_private")): "underscore",
        ("block: an `if` arm", line('$error("both')): "$error",
        ("block: quiet", line("logic quiet")): "turns coverage off",
        ("block: a process", line("quiet <=")): "turns coverage off",
        ("block: a generate block", line("unbuilt")): "do not build it",
        ("block: some source", line("logic probe")): "`ifdef",
        ("the bench block", ""): "no covergroup",
    }
    listed = {(one.what, one.where): one.why for one in review.left_out}
    assert listed.keys() == wanted.keys()
    assert all(wanted[key] in why for key, why in listed.items())


def machines(body):
    text = f"module m (input logic clk, rst, rst_n, a, b, input logic [1:0] d);\n{body}\nendmodule"
    origins = [Origin("m.sv", at, "") for at in range(1, text.count("\n") + 2)]
    design = Design("m", {"m": Module("m", text, {}, origins, suffix=".sv")}, generated=False)
    unit = Surveyor(design).survey().units[0]
    steps = {watch.label for watch in unit.watches.values() if watch.kind == "transition"}
    return " ".join(sorted(steps) + [f"({p.name})" for p in unit.parts if p.kind == "machine"])


ENUM = "typedef enum logic [1:0] {A, B, C} t; t s, n;"
NAMES = "localparam [1:0] A = 0, B = 1, C = 2; reg [1:0] s, n;"
RING = "s:A->B s:B->C s:C->A"


@pytest.mark.parametrize(
    ("body", "found"),
    [
        (  # Verilog-2001, with the reset last and an X where it does not care
            f"{NAMES} always @* case (s) A: n = a ? B : A; B: n = C; C: n = A; default: n = 'bx;"
            "endcase always @(posedge clk) begin s <= n; if (rst) s <= A; end",
            RING,
        ),
        (  # a chain of conditions on wires, and an abort that is no reset
            f"{ENUM} wire in_a = s == A; always_ff @(posedge clk or negedge rst_n) if (!rst_n)"
            " s <= A; else if (b) s <= A; else if (in_a & a) s <= B; else if (s[0]) s <= C;",
            "s:A->B s:B->A s:B->C s:C->A",
        ),
        (
            f"{ENUM} function t step(t x, logic y); if (x == A) return y ? B : A;"
            "if (x == B) return C; return A; endfunction always_ff @(posedge clk) s <= step(s, a);",
            RING,
        ),
        (
            f"{ENUM} always_ff @(posedge clk) casez (s) 2'b1?: s <= A; 2'b?1: s <= C;"
            "default: if (s inside {A}) s <= B; endcase",
            RING,
        ),
        (
            f"{ENUM} always_ff @(posedge clk) unique case (1'b1) s == A: s <= B; s == B: s <= C;"
            "default: s <= A; endcase",
            RING,
        ),
        (  # a jump to wherever an input says
            f"{ENUM} always_ff @(posedge clk) if (s == A) s <= t'(d); else s <= A;",
            "s:A->B s:A->C s:B->A s:C->A",
        ),
        (
            "reg [1:0] s; always @(posedge clk) case (s) 0: s <= 2; 2: if (a) s <= 0; endcase",
            "s:0->2 s:2->0",
        ),
        (  # each state leads to each
            "enum {A, B} s; always_ff @(posedge clk) "
            "if (s == A) s <= a ? B : A; else s <= b ? A : B;",
            "s:A->B s:B->A",
        ),
        (  # the register is a module of its own
            f"{ENUM} always_comb case (s) A: n = B; B: n = a ? C : s; default: n = A; endcase\n"
            "flop #(t) u(.clk_i(clk), .rst_ni(rst_n), .d(n), .q(s)); endmodule\n"
            "module flop #(type T = logic) (input clk_i, rst_ni, input T d, output T q);"
            "always_ff @(posedge clk_i) q <= rst_ni ? d : T'(0);",
            RING,
        ),
        (  # it returns to a state that another register holds
            f"{NAMES} always @(posedge clk) case (s) A: s <= B; B: s <= C;"
            "C: s <= a ? n : A; endcase",
            f"{RING} s:C->B",
        ),
        (
            "localparam A = 0, B = 1; reg [1:0] s, n; always @(posedge clk) s <= n; always @* begin"
            " n = 0; case (1'b1) s[A]: n[B] = 1; s[B]: n[A] = 1; endcase end",
            "(s[A])",
        ),
        # Neither a register that only holds, nor a counter, nor a flag is a machine.
        (f"{ENUM} assign n = a ? t'(d) : s; always_ff @(posedge clk) s <= n;", ""),
        ("reg [1:0] s; always @(posedge clk) s <= rst ? 0 : s + 1;", ""),
        ("reg s; always @(posedge clk) if (s) s <= 0; else if (a) s <= 1;", ""),
        (  # one that cannot be followed is named
            "typedef enum {A, B} t; struct packed {t s; logic x;} r; always_ff @(posedge clk)"
            "case (r.s) A: r.s <= B; B: r.s <= A; endcase",
            "(r.s)",
        ),
    ],
)
def test_state_machines_are_found_however_they_are_written(body, found):
    assert machines(body) == found
