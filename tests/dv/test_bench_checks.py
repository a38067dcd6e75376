"""A bench whose check failed, or never ran, does not pass."""

import pytest
from regression_sandbox import Scratch

# `mode` plants the faults: 1 swallows every request, 2 repeats the last answer, and 3 silences the
# sampler, which takes a request in every cycle.
DESIGN = """
module inc (input clk, rst, input [1:0] mode, input in_valid, output in_ready, input [7:0] in_data,
            output reg out_valid, input out_ready, output reg [7:0] out_data, output out_odd,
            output reg tap_valid, output reg [7:0] tap_data);
  assign in_ready = !out_valid || out_ready, out_odd = out_data[0];
  always @(posedge clk) begin
    if (rst) out_valid <= 0;
    else if (in_ready) out_valid <= in_valid && mode != 1 || mode == 2;
    if (in_valid && in_ready) out_data <= in_data + 1;
    {tap_valid, tap_data} <= {!rst && mode != 3, in_data};
  end
endmodule
"""
COMMON = """
import contextlib, itertools, logging, threading, time, warnings
from concurrent.futures import ThreadPoolExecutor
import cocotb, numpy as np
from tucker_fpga.dv.uvm import *

TOP = "inc"
WORDS = [{"data": word} for word in range(8)]

class _Words(PipeSequence):
    def items(self):
        yield Burst(WORDS)

class _Board(PipeScoreboard):
    def predict(self, request):
        return {"data": request.data + 1}

class _Env(PipeEnv):
    request, answer, scoreboard_class = Channel("in", ("data",)), Channel("out", ("data",)), _Board

class _Test(BenchTest):
    env_class, sequence_class = _Env, _Words

    async def stimulate(self):
        self.board, self.player = self.env.scoreboard, PipeSequence()
        self.player.sequencer = self.env.sequencer
        self.mode(0)
        await super().stimulate()
        await self.dut.cycles(3)
        await self.then()

    def mode(self, value):
        self.dut.port("mode").value = value

    async def then(self):
        pass

def _env(**members):
    return type("Changed", (_Env,), members)

def _board(**members):
    return _env(scoreboard_class=type("Board", (_Board,), members))

class _Late(PipeSequence):
    async def body(self):
        await self.dut.cycles(500)
        await self.play(Burst(WORDS))

    async def alarm(self, dut):
        await dut.cycles(500)
        raise CheckError("too slow")

class _Pressure(PipeSequence):
    async def body(self):
        while True:
            await self.send(self.env.answers, Throttle("light"))
            await self.dut.cycles(7)

class _Many(PipeSequence):
    def items(self):
        for stalls in itertools.product(STALLS, range(99)):
            yield Burst(WORDS)

class _Noise(Sequence):
    def items(self):
        return (Transfers(WORDS) for _ in itertools.count())

class _Traffic(Sequence):
    async def body(self):
        while True:
            await self.play(Transfers(WORDS))

class _Open(Env):
    scoreboard_class = Scoreboard

    def build_phase(self):
        super().build_phase()
        self.source = self.add(SourceAgent, "source", channel=Channel("in", ("data",)))
        self.add(SinkAgent, "sink", channel=Channel("out", ("data",)))

async def _in_the_background(self):
    self.mode(0)
    for kind in _Noise, _Traffic:
        cocotb.start_soon(kind().start(self.env.source.sequencer))
    self.env.scoreboard.compare("one", 1, 1)

class _Same(PipeScoreboard):
    def predict(self, request):
        return {"data": request.data}

class _Sampler(_Env):
    request = Channel("in", ("data",), stream=False, ports={"valid": None})
    answer, scoreboard_class = Channel("tap", ("data",), stream=False), _Same
    tied = {"in_valid": 0, "out_ready": 0}

async def _never(self):
    assert False

def _yields(self):
    yield
    assert False
"""
THEN = "async def then(self):\n        "
# Each test's body, and its failure.
FAILS = {
    "async_check": ("env_class = _board(check_phase=_never)", "_never is async, and a call of it"),
    "yielding_check": ("env_class = _board(check_phase=_yields)", "Board.check_phase has a yield"),
    "caught": (
        f"{THEN}with contextlib.suppress(Exception): self.board.compare('sum', 1, 2)",
        "sum: expected 1, got 2",
    ),
    "caught_rule": (
        f"{THEN}with contextlib.suppress(CheckError): self.board.require(False, 'broken')",
        "broken",
    ),
    "in_a_thread": (
        f"{THEN}threading.Thread(target=lambda: time.sleep(0.3) or 1 // 0).start()",
        "ZeroDivisionError",
    ),
    "in_a_pool": (
        f"{THEN}self.pool = ThreadPoolExecutor()\n"
        "        self.pool.submit(lambda: time.sleep(0.3) or self.board.compare('sum', 1, 2))",
        "sum: expected 1, got 2",
    ),
    "not_awaited": (
        f"{THEN}warnings.simplefilter('ignore'); self.player.play(Burst(WORDS))",
        "PipeSequence.play is async",
    ),
    "kept_but_not_awaited": (
        f"{THEN}self.call = self.player.play(Burst(WORDS))",
        "PipeSequence.play is async",
    ),
    "forked_sequence": (
        f"{THEN}cocotb.start_soon(_Late().start(self.env.sequencer))",
        "ended before the sequence _Late",
    ),
    "forked_items": (
        f"{THEN}cocotb.start_soon(_Many().start(self.env.sequencer))\n"
        "        self.env.settle = lambda: self.dut.cycles(9)",
        "ended before the sequence _Many",
    ),
    "forked_burst": (
        f"{THEN}cocotb.start_soon(self.player.play(Burst(WORDS * 50)))\n"
        "        self.env.settle = lambda: self.dut.cycles(9)",
        "ended before the sequence PipeSequence",
    ),
    "forked_check": (
        f"{THEN}cocotb.start_soon(self.later())\n"
        "    async def later(self): await self.dut.cycles(500); self.board.compare('x', 1, 2)",
        "ended before the task ForkedCheck.later made its comparison",
    ),
    "check_while_cancelled": (
        f"{THEN}cocotb.start_soon(self.later())\n    async def later(self):\n"
        "        try: await self.dut.cycles(500)\n        finally: assert False",
        "AssertionError",
    ),
    "float_for_integer": (
        f"{THEN}self.board.compare('x', np.array([2.0**60]), np.array([2**60 + 1]))",
        "expected 1152921504606846976.0, got 1152921504606846977",
    ),
    "rule_that_is_a_generator": (
        f"{THEN}self.board.require((word > 9 for word in range(3)), 'small')",
        "a generator is always true",
    ),
    "silenced_error": (
        f"{THEN}logging.disable(); self.logger.error('wrong')",
        "an error was logged: wrong",
    ),
    "objection_dropped": (
        f"{THEN}self.drop_objection(); await self.dut.cycles(50)",
        "its objection was dropped early",
    ),
    "ended_early": (f"{THEN}cocotb.end_test()", "ended before"),
    "stripped_assert": (f"{THEN}assert False", "AssertionError"),
    "overridden_check": (
        f"env_class = _board(check_phase=lambda self: None)\n    {THEN}"
        "self.mode(1); await self.player.play(Burst(WORDS))",
        "8 requests were never answered",
    ),
    "silent_until_reset": (
        f"{THEN}self.mode(1); await self.player.play(Burst(WORDS, reset_after=150))",
        "8 requests were never answered",
    ),
    "stray_answer_kept_waiting": (
        f"{THEN}await self.player.play(Burst([], answer_stalls=None)); self.mode(2)",
        "an answer came without a request",
    ),
    "stops_answering": (
        f"env_class = _Sampler\n    {THEN}self.mode(3)",
        "requests were never answered",
    ),
}
# Each test's body, and its warning if it has one.
PASSES = {
    "plain": ("pass", ""),
    "sampler": ("env_class = _Sampler", ""),
    "endless_pressure": (f"{THEN}cocotb.start_soon(_Pressure().start(self.env.sequencer))", ""),
    "endless_traffic": ("env_class, stimulate = _Open, _in_the_background", "for ever"),
    "cancelled_sequence": (
        f"{THEN}task = cocotb.start_soon(_Late().start(self.env.sequencer))\n"
        "        await self.dut.cycles(2); task.cancel()",
        "",
    ),
    "optional_port_and_unused_alarm": (
        f"{THEN}cocotb.start_soon(_Late().alarm(self.dut))\n"
        "        with contextlib.suppress(CheckError): self.dut.port('debug')",
        "",
    ),
    "kept_waiting_until_reset": (
        f"{THEN}await self.player.play(Burst(WORDS[:1], 'none', None, reset_after=150))",
        "",
    ),
    "field_not_predicted": (
        "env_class = _env(answer=Channel('out', ('data', 'odd')))",
        "_Board never predicted the answer's odd",
    ),
    "output_written": (f"{THEN}self.dut.port('out_data').value = 0", "writes the output out_data"),
    "timeout_that_never_came": (
        f"{THEN}cocotb.start_soon(self.later())\n"
        "    async def later(self): await self.dut.cycles(500); assert False",
        "ended before the task TimeoutThatNeverCame.later made its check",
    ),
}
CASES = FAILS | PASSES


def project(folder, cases):
    box = Scratch(folder)
    box.write("dv.toml", '[designs.inc]\nverilog = "inc.v"\n')
    box.write("inc.v", DESIGN)
    box.write("regressions/suites/inc.toml", '[[run]]\nbench = "inc"\n')
    classes = [
        f"class {name.title().replace('_', '')}(_Test):\n    {body}\n"
        for name, (body, _) in cases.items()
    ]
    box.write("tb/inc/tests.py", "\n".join([COMMON, *classes]))
    return box


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    box = project(tmp_path_factory.mktemp("checks"), CASES)
    box.env["PYTHONOPTIMIZE"] = "1"
    box.run("regress", "--sim", "icarus", "--jobs", 1, "--no-rerun", "--out", "out")
    return {run["test"]: run for run in box.results("out")["runs"]}


def test_a_write_that_verilator_drops_fails(tmp_path):
    box = Scratch(tmp_path, "gcd")
    box.edit("dv.toml", "[designs.gcd]", 'probes = "gcd*.twos"\n[designs.gcd]')
    poke = "async def stimulate(self): self.dut.port('twos').value = 1; await super().stimulate()"
    box.write("tb/gcd/tests.py", box.read("tb/gcd/tests.py") + f"\n    {poke}\n")
    done = box.run("regress", "--test", "reset", "--config", "narrow", "--seed", 1, "--no-rerun")
    assert done.returncode == 1 and "read-only" in done.stdout and "twos" in done.stdout


def test_each_lapse_fails_its_run_and_is_named(runs):
    wrong = {
        name: runs[name]["message"]
        for name, (_, text) in FAILS.items()
        if runs[name]["status"] != "failed" or text not in runs[name]["message"]
    }
    assert not wrong
    for name, (_, warning) in PASSES.items():
        assert runs[name]["status"] == "passed", (name, runs[name]["message"])
        assert {warning in one for one in runs[name]["warnings"]} == (
            {True} if warning else set()
        ), name


def test_two_checks_with_one_message_are_two_causes(tmp_path):
    check = f"{THEN}self.board.compare('sum', 1, 2)", ""
    box = project(tmp_path, {"first": check, "second": check})
    done = box.run("regress", "--sim", "icarus", "--seeds", 2, "--no-rerun", "--out", "out")
    lines = box.read("tb/inc/tests.py").split("\n")
    places = [f"tb/inc/tests.py:{at}" for at, line in enumerate(lines, 1) if "'sum'" in line]
    assert [line for line in done.stdout.split("\n") if " failed: " in line] == [
        f"2 failed: inc: sum: expected *, got * (at {place})" for place in places
    ]
