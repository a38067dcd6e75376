"""The Verilog: repeatable, hierarchical, lint-clean, and true to the MyHDL it came from."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from myhdl import ToVerilogWarning, always, always_comb

from tucker_fpga import rtl
from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Ram, Stream, bit, reset, signed, unsigned
from tucker_fpga.dv.sim.lint import lint
from tucker_fpga.host.ip.convert import LINT_WAIVERS, convert_instance, converted
from tucker_fpga.rtl.common.fifo import fifo
from tucker_fpga.rtl.config import PRESETS, parse_config

TINY = PRESETS["tiny"]
DIGEST = """
import hashlib
from tucker_fpga.rtl.config import PRESETS
from tucker_fpga.host.ip.convert import convert
modules = convert("top", PRESETS["tiny"]).modules.values()
print(hashlib.sha256("".join(module.text for module in modules).encode()).hexdigest())
"""


def test_the_bytes_do_not_depend_on_the_hash_seed(tmp_path):
    digests = {
        subprocess.check_output(
            [sys.executable, "-c", DIGEST], env=os.environ | {"PYTHONHASHSEED": seed}, cwd=tmp_path
        )
        for seed in ("1", "2")
    }
    assert len(digests) == 1


@pytest.mark.parametrize("config", ["tiny", "small", "q=4,r=16,p=32", "q=16,r=2,p=16"])
def test_lint_is_clean(config):
    assert lint(converted("top", parse_config(config)), [LINT_WAIVERS]) == []


@module
def lookup(clk, address, word, depth: int, ultra: bool):
    words = Ram(word, depth, "ultra" if ultra else None)

    @always(clk.posedge)
    def swap():
        word.next = words[address]
        words[address].next = word

    return parts(locals())


@pytest.mark.parametrize(
    ("depth", "ultra", "style"),
    [(32, False, "distributed"), (64, False, "block"), (64, True, "ultra")],
)
def test_a_ram_declares_its_style(depth, ultra, style):
    design = convert_instance(lambda: lookup(bit(), unsigned(5), signed(9), depth, ultra))
    declared = f'(* ram_style = "{style}" *)\nreg signed [8:0] words [0:{depth}-1];'
    assert declared in design.modules[design.top].text


def test_every_memory_of_the_engine_has_a_style():
    text = "".join(module.text for module in converted("top", TINY).modules.values())
    arrays = re.findall(r"^(.*)\nreg .*?(\w+) \[0:(\d+)-1", text, re.MULTILINE)
    assert arrays
    # A handful of words is a row of registers.
    assert not [
        name for above, name, depth in arrays if int(depth) >= 16 and "ram_style" not in above
    ]


def test_an_unknown_ram_style_is_refused():
    with pytest.raises(ValueError, match="not bram"):
        Ram(bit(), 4, "bram")


def test_a_module_reads_the_same_in_every_design():
    engine = converted("top", TINY).modules
    for unit in ("ttm", "svd", "permute"):
        design = converted(unit, TINY)
        assert len(design.modules) > 5
        assert all(engine[name].text == part.text for name, part in design.modules.items())


@pytest.mark.parametrize(
    ("verilog", "python"),
    [
        ("step <= (step + 1);", "step.next = step + 1"),
        (
            "else if ((busy && (pair_ready || (!pair_valid)))) begin",
            "elif busy and (pair.ready or not pair.valid):",
        ),
    ],
)
def test_a_verilog_line_leads_to_its_myhdl_line(verilog, python):
    part = converted("top", TINY).modules["tucker_tournament"]
    origins = dict(zip(map(str.strip, part.text.splitlines()), part.origins, strict=True))
    origin = origins[verilog]
    source = (Path(rtl.__file__).parent / origin.file).read_text(encoding="utf-8").splitlines()
    assert (source[origin.line - 1].strip(), origin.process) == (python, "advance")


@module
def _offset(total, base, pick, little, negative):
    @always_comb
    def add():
        total.next = base + (little if pick else negative)

    return parts(locals())


def test_a_conditional_keeps_its_brackets_and_its_sign():
    design = convert_instance(lambda: _offset(signed(9), signed(8), bit(), unsigned(4), signed(4)))
    expected = "total = (base + (pick ? $signed({1'b0, little}) : negative));"
    assert expected in design.modules[design.top].text


@module
def _floating(out):
    source = bit()

    @always_comb
    def copy():
        out.next = source

    return parts(locals())


def test_an_undriven_signal_is_an_error():
    with pytest.raises(ToVerilogWarning, match="not driven: source"):
        convert_instance(lambda: _floating(bit()))


def test_an_illegal_parameter_fails_at_elaboration():
    with pytest.raises(ValueError, match="power of two"):
        fifo(bit(), reset(), Stream(data=unsigned(8)), Stream(data=unsigned(8)), 8, 6)
