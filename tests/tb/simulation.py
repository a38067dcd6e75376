"""Runs one test of a bench on Verilog that may have been spoilt."""

import re
import subprocess
from dataclasses import replace

from tucker_fpga.dv.bench.protocol import ENTRY_MODULE, Request, Result
from tucker_fpga.dv.sim import builds
from tucker_fpga.regressions import PROJECT_FILE

# A wrapper's instance is called `inner`, and benches that look inside must pass through it.
THROUGH_WRAPPER = """
from tucker_fpga.dv.uvm.dut import Dut
inside = Dut.inside
Dut.inside = lambda dut, path: inside(dut, path if dut.path else f"inner.{path}")
"""


def rewritten(design, module, text):
    spoilt = replace(design.modules[module], text=text)
    return replace(design, modules=design.modules | {module: spoilt})


def edited(design, module, old, new):
    assert old in design.modules[module].text
    return rewritten(design, module, design.modules[module].text.replace(old, new))


def planted(design, faults, helpers):
    """Wrap a design so that each port in `faults` passes through a Verilog expression.

    In it, @ is the port's right value, and `_port` is any port on the design's side. It may also
    name what the Verilog in `helpers` declares.
    """
    top = design.modules[design.top]
    assert set(faults) <= set(top.ports)
    lines = [f"module {design.top} ({', '.join(top.ports)});"]
    for width, name in re.findall(r"^(?:input|output) (.*?)(\w+);", top.text, re.MULTILINE):
        lines.append(f"{top.ports[name]} {width}{name}; wire {width}_{name};")
    lines.append(helpers)
    passed = [name for name in top.ports if name != "clk"]
    for name in passed:
        source, target = (name, f"_{name}") if top.ports[name] == "input" else (f"_{name}", name)
        lines.append(f"assign {target} = {faults.get(name, '@').replace('@', source)};")
    wires = ", ".join(f".{name}(_{name})" for name in passed)
    lines.append(f"wrapped inner (.clk(clk), {wires});\nendmodule\n")
    inner = top.text.replace(f"module {design.top}", "module wrapped")
    return rewritten(design, design.top, inner + "\n".join(lines))


def run_test(folder, design, test, *, patch="", seed=1, sim="icarus", env=()):
    """`patch` is Python that the simulation runs first. The log is left in `folder`."""
    build = builds.build_cocotb(design, sim, coverage=True)
    command = builds.cocotb_command(build, ENTRY_MODULE, folder, seed=seed, python_path=[folder])
    result = folder / "result.json"
    request = Request(*test.split("."), "tiny", seed, "the line to paste", result, PROJECT_FILE)
    (folder / "patch.py").write_text(patch)
    modules = {"COCOTB_TEST_MODULES": f"patch,{ENTRY_MODULE}"}
    env = command.env | request.environment() | modules | dict(env)
    done = subprocess.run(
        command.argv, env=env, cwd=command.cwd, capture_output=True, text=True, timeout=300
    )
    (folder / "log").write_text(done.stdout)
    result = Result.read(result)
    assert ("Reproduce: the line to paste" in done.stdout) == (result.status == "failed")
    return result
