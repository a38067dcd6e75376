"""A new user's slips: each is reported at once, with its place and its cause."""

import os
import re
import shutil
import subprocess
import sys

import pytest
from regression_sandbox import ROOT, Sandbox, Scratch

RTL, ENV = "rtl/gcd.py", "tb/gcd/env.py"
READY = "        operands.ready.next = state == State.IDLE\n"
SIMULATORS = ("verilator", "icarus")


@pytest.fixture
def box(tmp_path):
    return Scratch(tmp_path, "gcd")


def failure(box, sim="icarus"):
    """The message of the one run, or else of the command."""
    flags = ("--sim", sim, "--suite", "smoke", "--timeout", 60, "--no-rerun", "--out", "out")
    done = box.run("regress", *flags)
    assert done.returncode
    return box.results("out")["runs"][0]["message"] if done.returncode == 1 else done.stderr


def place(box, name, text):
    (number,) = [at for at, line in enumerate(box.read(name).split("\n"), 1) if text in line]
    return f"{name}:{number}"


@pytest.mark.parametrize("sim", SIMULATORS)
def test_the_waves_name_the_states(box, sim):
    assert box.run("regress", "--sim", sim, "--suite", "smoke", "--waves").returncode == 0
    (waves,) = box.root.glob(f"build/regress/{sim}/logs/*.vcd")
    code = re.search(r"\$var string 1 (\S+) state_name \$end", text := waves.read_text())[1]
    seen = re.findall(rf"^s(\w+) {re.escape(code)}$", text, re.MULTILINE)
    assert seen[:4] == ["IDLE", "REDUCE", "ANSWER", "IDLE"]


@pytest.mark.parametrize("sim", SIMULATORS)
def test_a_combinational_loop_is_named(box, sim):
    loop = """        ping.next = not pong and operands.valid
        operands.ready.next = state == State.IDLE and not pong

    @always_comb
    def echo() -> None:
        pong.next = ping

    @always_comb
    def offer() -> None:
"""
    box.edit(RTL, READY, loop)
    box.edit(RTL, "    state, a, b", "    ping, pong = bit(), bit()\n    state, a, b")
    message = failure(box, sim)
    assert re.search("a combinational loop through p[io]ng", message)
    assert place(box, RTL, "ping.next =") in message


@pytest.mark.parametrize(
    "latch",
    [
        "        if state == State.IDLE:\n            operands.ready.next = True\n",
        "        if state == State.IDLE:\n            operands.ready.next = True\n"
        "        elif state == State.REDUCE:\n            operands.ready.next = False\n",
    ],
)
def test_a_latch_fails(box, latch):
    box.edit(RTL, READY, latch)
    message = failure(box)
    assert place(box, RTL, "ready.next = True") in message
    assert "a latch: shake_hands does not assign operands_ready on every path" in message


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("always @* if (a) y = b;", "a latch: y is not assigned"),
        ("always @* case ({a, b}) 2'd0: y = 0; 2'd1: y = 1; endcase", "a latch: y is not assigned"),
        ("wire z = ~y & a; always @* y = z | b;", "a combinational loop through"),
        ("always @* y = = a;", "syntax error"),
    ],
)
def test_verilog_has_its_slips_named_at_its_own_line(box, body, cause):
    box.write("hdl/my gcd.v", f"module gcd(input a, b, output reg y);\n{body}\nendmodule\n")
    box.edit("dv.toml", 'myhdl = "rtl.gcd:build"', 'verilog = "hdl/my gcd.v"')
    message = failure(box)
    assert cause in message and "hdl/my gcd.v:2" in message


@pytest.mark.parametrize("sim", SIMULATORS)
def test_a_compile_error_names_the_myhdl_line(box, sim):
    box.write(RTL, box.read(RTL).replace("twos", "twös"))  # legal only in Python
    assert re.search(
        rf"gcd_width8\.v:\d+\S* \(from {place(box, RTL, 'twös.next = 0')}\)", failure(box, sim)
    )


@pytest.mark.parametrize(
    ("old", "new", "name", "owner"),
    [
        ("twos", "logic", "logic", "@module"),
        (READY, f"        inside = bool(operands.valid)\n{READY}", "inside", "def shake_hands("),
    ],
    ids=["a signal", "a variable"],
)
def test_a_keyword_of_systemverilog_is_refused_as_a_name(box, old, new, name, owner):
    box.write(RTL, box.read(RTL).replace(old, new))
    message = failure(box)
    assert f"{name} is a keyword of SystemVerilog" in message and place(box, RTL, owner) in message


def test_a_lint_warning_names_the_myhdl_line(box):
    box.commit()
    box.edit(RTL, READY, READY + "        spare.next = operands.valid\n")
    box.edit(RTL, "    state, a, b", "    spare = bit()\n    state, a, b")
    box.edit("dv.toml", "wide = { width = 20 }", "wide = { width = 8 }")
    assert box.run("gate").returncode == 1
    (problem,) = box.results("build/gate")["problems"]
    assert "UNUSEDSIGNAL" in problem and f"(from {place(box, RTL, 'spare.next')})" in problem


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        (RTL, "elif a > b:", "elif a > b", "SyntaxError: expected ':'"),
        (RTL, "a.next = a - b", "a.next = a - c", "before assignment: c"),
        (
            RTL,
            "a.next = operands.a",
            "a.next = operands.c",
            "no c in a bundle of valid, ready, a, b",
        ),
        (RTL, "state.next = State.ANSWER", "state.next = State.ANSWRE", "ANSWRE"),
        (RTL, "twos.next = 0", "tows.next = 0", "tows"),
        (RTL, "divisor.valid.next =", "divisor.vaild.next =", "no vaild in a bundle"),
        (RTL, "b.next = b - a", "b.next = [b]", "Not supported"),
        (
            RTL,
            "Stream(a=unsigned(config.width)",
            "Stream(a=unsigned(config.bits)",
            "no parameter 'bits'",
        ),
        (RTL, "index(width)", "index(len(bytes(4 << 30)))", "the conversion took over 2 GiB"),
        ("tb/gcd/tests.py", "class Reset(BenchTest):", "class Reset(BenchTest)", "SyntaxError"),
        (
            "tb/gcd/tests.py",
            'TOP = "gcd"',
            'TOP = "gdc"',
            "unknown design 'gdc': did you mean 'gcd'",
        ),
        (ENV, "def write(self, exchange: Exchange)", "def write(self exchange)", "SyntaxError"),
        (ENV, "request.a, request.b)}", "request.a, request.c)}", "no attribute 'c'"),
    ],
)
def test_a_slip_has_its_place_and_its_cause(box, file, old, new, cause):
    box.edit(file, old, new)
    message = failure(box)
    assert f"{place(box, file, new)}: " in message and cause in message


def test_a_port_that_the_design_lacks_is_named(box):
    box.edit(ENV, '("value",)', '("valeu",)')
    assert "has no divisor_valeu" in failure(box)


def test_a_missing_entry_of_tops_says_where_it_goes(tmp_path):
    box = Sandbox(tmp_path)
    box.edit("tb/fifo/tests.py", 'TOP = "fifo"', 'TOP = "queue"')
    message = failure(box)
    assert f"{place(box, 'tb/fifo/tests.py', 'TOP =')}: unknown design 'queue'" in message
    assert "tucker_fpga.rtl.tops:TOPS" in message


def test_a_scoreboard_needs_no_check_timing_but_says_that_it_needs_predict(box):
    box.edit(ENV, "def check_timing", "def unused")
    assert box.run("regress", "--sim", "icarus", "--suite", "smoke").returncode == 0
    box.edit(ENV, "def predict", "def predicts")
    assert "GcdScoreboard needs a method `predict`" in failure(box)


@pytest.mark.parametrize("jobs", [1, 2])
def test_no_more_compilers_run_than_there_are_jobs(box, tmp_path, jobs):
    """The compiler here notes how many of it are running, and then fails."""
    (tmp_path / "bin").mkdir()
    (tmp_path / "running").mkdir()
    (tmp_path / "bin/g++").write_text(
        f'#!/bin/sh\n[ "$1" = --version ] && exec {shutil.which("g++")} "$@"\ncd "{tmp_path}"\n'
        "touch running/$$; sleep 0.3; ls running | wc -l >> counts; rm running/$$; exit 1\n"
    )
    (tmp_path / "bin/g++").chmod(0o755)
    box.env |= {"PATH": f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}"}
    box.env |= {"TUCKER_CACHE": str(tmp_path / "cache")}
    assert (
        box.run(
            "regress", "--suite", "nightly", "--seed", 1, "--test", "reset", "--jobs", jobs
        ).returncode
        == 1
    )
    assert max(map(int, (tmp_path / "counts").read_text().split())) == jobs


def test_make_passes_jobs_to_every_target():
    probe = "from tucker_fpga.dv.sim.processes import cores; print(cores())"
    rule = f"--eval=probe: ; @'{sys.executable}' -c '{probe}'"
    env = {
        key: value for key, value in os.environ.items() if not key.startswith(("MAKE", "MFLAGS"))
    }
    printed = subprocess.check_output(["make", "-s", rule, "probe", "JOBS=7"], cwd=ROOT, env=env)
    assert printed.split() == [b"7"]
