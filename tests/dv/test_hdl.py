"""Names of states, the transitions that the converter finds, and one Verilog on every Python."""

import os
import shutil
import subprocess
import sys
import sysconfig
from enum import IntEnum
from pathlib import Path

import pytest
from myhdl import Signal, always, always_comb, always_seq, block, enum, instances
from regression_sandbox import ROOT

from tucker_fpga.dv.hdl import bit, enumerated, like, module, parts, reset
from tucker_fpga.dv.hdl.convert import convert
from tucker_fpga.dv.hdl.verilog import Style
from tucker_fpga.dv.project.designs import style
from tucker_fpga.dv.project.settings import Project
from tucker_fpga.host.ip.convert import STYLE
from tucker_fpga.regressions import PROJECT_FILE

Phase = IntEnum("Phase", {"WAIT": 0, "ONE": 1, "TWO": 2, "LAST": 3})
Light = enum("RED", "GREEN", "AMBER", encoding="one_hot")
DIGEST = """
import hashlib, sys
from unittest.mock import Mock
sys.modules["tucker_fpga.dv.hdl.keywords"] = Mock()  # it needs a compiled parser, and only checks
from tucker_fpga.host.ip.convert import convert
from tucker_fpga.rtl.config import PRESETS
print(hashlib.sha256(repr(convert("top", PRESETS["tiny"])).encode()).hexdigest())
"""


def top_of(instantiate):
    design = convert(instantiate, Style(Path(__file__).parent))
    return design.modules[design.top]


def transitions(made):
    return {one.signal: {f"{a}>{b}" for a, b in one.transitions} for one in made.machines}


@module
def _counting(clk, rst, go, phase, copy):
    last = bit()

    @always_comb
    def decode():
        last.next = phase == Phase.LAST

    @always_seq(clk.posedge, rst)
    def advance():
        copy.next = phase
        if last or (phase == Phase.ONE and not go):
            phase.next = Phase.WAIT
        elif go or phase != Phase.WAIT:
            phase.next = phase + 1

    return parts(locals())


@block
def _two_processes(clk, rst, go, stop):
    light, following = Signal(Light.RED), Signal(Light.RED)

    @always_comb
    def choose():
        following.next = light
        stop.next = light == Light.RED
        if light == Light.RED:
            if go:
                following.next = Light.GREEN
        elif light == Light.GREEN:
            following.next = Light.AMBER
        else:
            following.next = Light.RED

    @always(clk.posedge)
    def advance():
        light.next = Light.RED if rst else following

    return instances()


def test_an_enumerated_signal_has_names_and_transitions_but_a_copy_of_it_is_no_machine():
    phase = enumerated(Phase)
    made = top_of(lambda: _counting(bit(), reset(), bit(), phase, like(phase)))
    for text in ("localparam Phase_LAST = 3;", "(phase == Phase_LAST)", "phase <= Phase_WAIT;"):
        assert text in made.text
    assert made.enumerations.keys() == {"phase", "copy"}
    assert transitions(made) == {
        "phase": {"WAIT>ONE", "ONE>TWO", "ONE>WAIT", "TWO>LAST", "LAST>WAIT"}
    }


def test_a_register_that_a_table_fills_is_a_machine_only_if_it_is_its_own_address():
    @module
    def stored(clk, place, phase, own):
        table = (1, 2, 3, 0)

        @always(clk.posedge)
        def look_up():
            if phase != Phase.LAST:
                phase.next = table[place]
            if own != Phase.LAST:
                own.next = table[own]

        return parts(locals())

    made = top_of(lambda: stored(bit(), *(enumerated(Phase) for _ in range(3))))
    assert transitions(made).keys() == {"own"}


def test_a_plain_block_with_myhdls_own_enum_has_them_too():
    made, again = (top_of(lambda: _two_processes(bit(), reset(), bit(), bit())) for _ in "ab")
    assert "localparam Light_AMBER = 3'b100;" in made.text and "Light_GREEN: begin" in made.text
    assert transitions(made) == {"light": {"RED>GREEN", "GREEN>AMBER", "AMBER>RED"}}
    assert made == again and "SPDX" not in made.text


def test_the_order_of_locals_changes_nothing():
    def made(order):
        @module
        def chain(source, target):
            middle = alias = bit()

            @always_comb
            def first():
                alias.next = source

            @always_comb
            def second():
                target.next = middle

            return parts(dict(order(locals().items())))

        return top_of(lambda: chain(bit(), bit())).text

    assert made(list) == made(reversed) and "assign middle = source;" in made(list)


def test_the_benches_simulate_the_verilog_that_the_engine_ships():
    assert style(Project.load(PROJECT_FILE)) == STYLE


def other_pythons():
    """Of the releases that the package supports, on PATH or in pyenv."""
    for minor in range(11, 16):
        pyenv = Path(os.environ.get("PYENV_ROOT", "~/.pyenv")).expanduser()
        found = [*pyenv.glob(f"versions/3.{minor}.*/bin/python"), shutil.which(f"python3.{minor}")]
        for python in filter(None, found if minor != sys.version_info.minor else ()):
            if subprocess.run([python, "-c", ""], capture_output=True).returncode == 0:
                yield python
                break


@pytest.mark.slow
def test_the_engines_verilog_is_the_same_on_other_pythons(tmp_path):
    if not (others := list(other_pythons())):
        pytest.skip("there is no other Python from 3.11 on")
    (tmp_path / "tucker_fpga").mkdir()
    for layer in ("dv", "rtl", "host"):
        (tmp_path / "tucker_fpga" / layer).symlink_to(ROOT / layer)
    (tmp_path / "tucker_fpga/__init__.py").touch()
    # MyHDL and the register compiler are plain Python, so this environment's serve them all.
    paths = os.pathsep.join([str(tmp_path), sysconfig.get_path("purelib")])
    env = os.environ | {"PYTHONPATH": paths}
    digests = {
        subprocess.check_output([python, "-c", DIGEST], env=env, cwd=tmp_path)
        for python in (sys.executable, *others)
    }
    assert len(digests) == 1
