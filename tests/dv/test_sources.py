"""Sources as people keep them, and nothing that they give dropped without a word."""

import sys

import pytest
from plain_project import ADDS, RTL, Plain

from tucker_fpga.dv.errors import InputError
from tucker_fpga.dv.project.designs import load_design
from tucker_fpga.dv.project.parameters import literal
from tucker_fpga.dv.project.settings import Project
from tucker_fpga.dv.sim.simulators import SIMULATORS

TOP, ADDER = (f"module {text}" for text in RTL.split("module ")[1:])

LIST = """// The top.
+incdir+inc+more   # two folders
+define+BIAS=1+FAST -DNAME=\\"acc\\"
-F ${IP}/ip.f
/* rtl/old.sv
   rtl/older.sv */
-y $(IP)/cells +libext+.sv
"$HERE/acc.sv"
-sv --top-module acc -timescale=1us/1ns
"""

CORE = """CAPI=2:
name: ::acc:1
filesets:
  rtl:
    files:
      - step.svh: {is_include_file: true}
      - acc.sv
      - table.hex: {file_type: user, copyto: tables/a.hex}
      - "fast? (absent.sv)"
      - main.cpp: {file_type: cppSource}
    file_type: systemVerilogSource
    depend: ["lib:math:adder"]
generate:
  made: {generator: writer}
parameters:
  WIDTH: {datatype: int, paramtype: vlogparam, default: 12}
  FAST: {datatype: bool, paramtype: vlogdefine, default: true}
  mode: {datatype: str, paramtype: plusarg, default: x}
targets:
  default: {filesets: [rtl]}
  sim:
    filesets: [rtl]
    generate: [made]
    parameters: [WIDTH, FAST, mode]
    toplevel: acc
"""
DEPENDENCY = f"""CAPI=2:
name: lib:math:adder:2
filesets:
  rtl: {{files: [adder.v], file_type: verilogSource}}
generators:
  writer: {{interpreter: "{sys.executable}", command: writer.py}}
targets:
  default: {{filesets: [rtl]}}
"""
WRITER = """
from fusesoc.capi2.generator import Generator
open("made.v", "w").write("module made; endmodule\\n")
writer = Generator()
writer.add_files(["made.v"], file_type="verilogSource")
writer.write()
"""


def design(box, config="default"):
    return load_design(Project.load(box.root), "acc", config)


def origins(loaded):
    return [one.origins[0].file for one in loaded.modules.values() if not one.included]


@pytest.fixture
def box(tmp_path):
    return Plain(tmp_path)


@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")]
)
def test_a_file_list_with_all_that_people_put_there(box, monkeypatch, encoding, end):
    (box.root / "rtl/all.f").write_bytes(LIST.replace("\n", end).encode(encoding))
    box.write("rtl/acc.sv", f'`include "a.svh"\n`include "b.svh"\n{TOP}')
    for name in ("rtl/inc/a.svh", "more/b.svh", "ip/pkg.sv", "ip/lint.vlt", "ip/cells/unused.sv"):
        box.write(name, "")
    box.write("ip/ip.f", "pkg.sv lint.vlt\npkg.sv")
    box.write("ip/cells/adder.sv", ADDER)
    box.edit("dv.toml", "rtl/acc.sv", "rtl/all.f")
    box.design_keys('variables = { IP = "ip" }\ndefines = { BIAS = 2, FAST = false }')
    monkeypatch.setenv("HERE", str(box.root / "rtl"))
    loaded = design(box)
    assert origins(loaded) == ["../ip/pkg.sv", "acc.sv", "../ip/cells/adder.sv"]
    assert (loaded.defines, loaded.timescale) == ({"BIAS": "2", "NAME": '"acc"'}, "1us/1ns")
    assert {"rtl/all.f", "ip/ip.f", "ip/lint.vlt", "more/b.svh"} <= loaded.inputs.keys()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("acc.sv\n\nabsent.sv", "rtl/all.f:3: there is no file absent.sv"),
        ("$NO_SUCH_NAME/acc.sv", r"\$NO_SUCH_NAME is not set"),
        ("-f all.f", "includes itself"),
        ("acc.sv --threads 2", "--threads is not for every simulator"),
        ("acc.sv -f", "-f needs a value"),
        ("+incdir+absent", "there is no folder absent"),
        ("twice.sv", "twice.sv may be .* or "),
        ("acc.sv old.vhd", "is VHDL"),
        ("acc.sv -GWIDHT=3", "no parameter WIDHT: did you mean WIDTH"),
        ("", "name no Verilog file"),
    ],
)
def test_a_bad_file_list_is_refused(box, text, message):
    for name in ("twice.sv", "rtl/twice.sv", "rtl/old.vhd"):
        box.write(name, "")
    box.write("rtl/all.f", text)
    box.edit("dv.toml", "rtl/acc.sv", "rtl/all.f")
    with pytest.raises(InputError, match=message):
        design(box)


def test_a_core_brings_its_dependencies_parameters_data_and_generated_files(box):
    box.write("rtl/acc.core", CORE)
    load = 'reg [7:0] rom [0:0]; initial $readmemh("tables/a.hex", rom); made u_made ();'
    box.write("rtl/acc.sv", f'`include "step.svh"\n{TOP.replace("// more", load)}')
    for name in ("step.svh", "main.cpp", "table.hex"):
        box.write(f"rtl/{name}", "2a\n" * name.endswith("hex"))
    for name, text in ("adder.core", DEPENDENCY), ("adder.v", ADDER), ("writer.py", WRITER):
        box.write(f"../elsewhere/{name}", text)
    box.edit("dv.toml", 'verilog = ["rtl/acc.sv"]', 'core = "rtl/acc.core"')
    with pytest.raises(InputError, match=r"cannot find.*adder.*`libraries`"):
        design(box)
    box.design_keys('libraries = ["../elsewhere"]')
    assert design(box).top == "acc" and not design(box).parameters

    box.design_keys('target = "sim"')
    checks = (
        "    assert (dut.rom[0].value, len(dut.step), cocotb.plusargs['mode']) == (42, 12, 'x')"
    )
    box.edit("tests/test_acc.py", ADDS, ADDS + checks)
    done = box.regress()
    assert done.runs["adds"]["status"] == "passed", done.said
    assert "rtl/main.cpp is left out" in done.said and design(box).defines == {"FAST": "1"}
    assert design(box).inputs == design(box).inputs

    for key, message in ('flags = "fast"', "absent.sv"), ('top = "adr"', "unknown top module"):
        box.design_keys(key)
        with pytest.raises(InputError, match=message):
            design(box)
        box.edit("dv.toml", key, "")
    box.write("rtl/acc.core", "CAPI=2:\nname: [")
    with pytest.raises(InputError, match=r"rtl/acc\.core is no core"):
        design(box)


@pytest.mark.parametrize("sim", SIMULATORS)
def test_packages_macros_in_includes_data_delays_and_arguments_reach_the_simulator(box, sim):
    box.write("rtl/types.sv", "package types; localparam int SEVEN = 7; endpackage\n")
    box.write("rtl/inc/step.svh", '`define LAST "../deep/last.svh"\n`include `LAST\n')
    box.write("rtl/deep/last.svh", "`define STEP 5\n")
    box.write("roms/rom3.hex", "2a\n")
    more = """import types::*;
      reg [7:0] rom [0:0]; reg [7:0] late = 0; integer bank;
      initial if ($value$plusargs("bank=%d", bank)) $readmemh($sformatf("rom%0d.hex", bank), rom);
      initial #12 late = `STEP + SEVEN + `MORE;
      wire right = GAIN == 0.5 && LOW == -64'sd1099511627776;"""
    box.write(
        "rtl/acc.sv", f'`define FILE "step.svh"\n`include `FILE\n{RTL.replace("// more", more)}'
    )
    box.edit(
        "rtl/acc.sv", "WIDTH = 8", "WIDTH = 8, parameter real GAIN = 1, parameter longint LOW = 0"
    )
    box.edit("dv.toml", '["rtl/acc.sv"]', '["rtl/types.sv", "rtl/acc.sv"]')
    box.design_keys(
        'include = "rtl/inc"\ndata = "roms/*.hex"\nplusargs = ["+bank=3"]\n'
        f"parameters = {{ GAIN = 0.5, LOW = {-(2**40)} }}\n"
        'arguments = { verilator = ["-DMORE=1"], icarus = ["-DMORE=1"] }'
    )
    checks = "    assert (dut.rom[0].value, dut.late.value, dut.right.value) == (42, 13, 1)"
    box.edit("tests/test_acc.py", ADDS, ADDS + checks)
    done = box.regress("--no-coverage", sim=sim)
    assert done.runs["adds"]["status"] == "passed", done.said
    assert {"rtl/deep/last.svh", "roms/rom3.hex"} <= design(box).inputs.keys()


def test_a_file_that_is_listed_is_compiled_even_if_a_comment_includes_it(box):
    box.write("rtl/acc.sv", f'// `include "adder.sv"\n{TOP}')
    box.write("rtl/adder.sv", ADDER)
    box.edit("dv.toml", "rtl/acc.sv", "rtl/*.sv")
    assert origins(design(box)) == ["acc.sv", "adder.sv"]


@pytest.mark.parametrize(
    ("keys", "tables", "message"),
    [
        ("", "[configs]\nwide = { width = 16 }", "no parameter width: did you mean WIDTH?"),
        ("", "[configs]\nwide = { TOP_BIT = 3 }", "TOP_BIT is a localparam of acc"),
        (
            "",
            "[configs]\nwide = { BITS = 16 }",
            "BITS of the configuration wide is a parameter of no",
        ),
        ('include = "absent"', "", "which is not a folder"),
        ('timescale = "1 ns"', "", "timescale must be like"),
        ('arguments = { icarus = "-Irtl" }', "", "-Irtl names sources"),
        ('arguments = { iverilog = "-Wall" }', "", "unknown key 'iverilog'"),
        ('target = "sim"', "", "unknown key 'target'"),
        ("", "[cocotb.other]", "modules must list"),
    ],
)
def test_a_setting_that_would_go_unused_is_refused(box, keys, tables, message):
    box.design_keys(keys)
    box.bench_keys(tables)
    done = box.regress()
    assert done.code == 2 and message in done.said


def test_a_number_in_quotes_is_warned_of(box):
    box.design_keys('parameters = { WIDTH = "8" }')
    assert "passed as the string" in design(box).warnings[0]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("regressions/suites/acc.TOML", "unknown bench 'lost'"),
        ("regressions/suites/acc.toml.txt", "acc.toml.txt would not be read"),
        ("regressions/waivers/old/acc.toml", "old/acc.toml would not be read"),
        ("regressions/testplans/acc.toml", "call it testplan"),
        ("regressions/Signoff.toml", "call it signoff.toml"),
    ],
)
def test_a_misnamed_file_is_read_or_refused(box, name, message):
    box.write(name, '[[run]]\nbench = "lost"')
    done = box.regress()
    assert done.code == 2 and message in done.said


@pytest.mark.parametrize(
    ("name", "classes", "message"),
    [
        ("test.py", "class A: pass", "tb/own/test.py would not be read"),
        ("tests.py", "class A: pass\nclass A: pass", "tests.py:4: a second test a"),
        ("tests.py", "if True:\n    class A: pass", "tests.py:4: A would never run"),
    ],
)
def test_a_test_that_would_never_run_is_refused(box, name, classes, message):
    box.write(f"tb/own/{name}", f'import tucker_fpga\nTOP = "acc"\n{classes}\n')
    done = box.regress()
    assert done.code == 2 and message in done.said


def test_too_many_runs_are_refused_before_they_are_made(box):
    box.bench_keys("[configs]\nusual = { WIDTH = 8 }\n[random_configs]\nWIDTH = [8]")
    box.write(
        "regressions/suites/a.toml", '[[run]]\nbench="acc"\nseeds=100000\nrandom_configs=1000'
    )
    assert "100,000,000 runs, and the most is" in box.regress().said


def test_a_literal_is_no_string():
    assert [*map(literal, ("'1", "8'h1_0", "one"))] == ["'1", "8'h10", '"one"']
