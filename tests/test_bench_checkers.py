"""Each check in the benches can fail: a fault is planted in the Verilog, which Icarus then runs."""

import re
import subprocess
from dataclasses import replace

import pytest

from tucker_fpga.host import builds
from tucker_fpga.rtl.config import PRESETS
from tucker_fpga.tb.benches import benches
from tucker_fpga.tb.protocol import ENTRY_MODULE, Request, Result


def simulate(folder, bench, test, *, fault=None, patch="", seed=1, sim="icarus"):
    """`fault` is a module, a regex and its replacement; `patch` is Python to run beforehand."""
    design = builds.converted(benches()[bench].top, PRESETS["tiny"])
    if fault:
        prefix, pattern, replacement = fault
        name = min((name for name in design.modules if name.startswith(prefix)), key=len)
        text, count = re.subn(pattern, replacement, design.modules[name].text, count=1)
        assert count, f"{name} no longer has {pattern}"
        design = replace(
            design, modules=design.modules | {name: replace(design.modules[name], text=text)}
        )
    build = builds.build_cocotb(design, sim, coverage=True, jobs=1)
    command = builds.cocotb_command(build, ENTRY_MODULE, folder, seed=seed, python_path=[folder])
    request = Request(bench, test, "tiny", seed, "the line to paste", folder / "result.json")
    (folder / "patch.py").write_text(patch)
    env = command.env | request.environment() | {"COCOTB_TEST_MODULES": f"patch,{ENTRY_MODULE}"}
    done = subprocess.run(
        command.argv, env=env, cwd=command.cwd, capture_output=True, text=True, timeout=300
    )
    result = Result.read(request.result)
    assert ("Reproduce: the line to paste" in done.stdout) == (result.status == "failed")
    return result


FIFO_FAULTS = {
    r"answer 0, data: expected \d+, got \d+": (r"<= push_data", "<= push_data ^ 4"),
    "pop_data is unknown": (r"<= push_data", "<= {push_data[63:1], 1'bx}"),
    "pop_valid is unknown": (r"pop_valid <= 0", "pop_valid <= 1'bx"),
    "pop: valid fell before ready": (r"pop_valid <= \(fetching.*;", "pop_valid <= fetching;"),
    "pop: data changed while waiting": (r"(assign fetching = ).*;", r"\1 stored != 0;"),
    "an answer came without a request": (r"(assign push_ready = ).*;", r"\1 0;"),
    "watchdog: still waiting for push": (r"(assign fetching = ).*;", r"\1 0;"),
    r"\d+ requests were never answered": (
        r"(?s)(push_ready = ).*?;(.*writing = ).*?;",
        r"\1 1;\2 0;",
    ),
    "the FIFO refused a word when it had room": (r"(?s)!= 4(.*?)!= 4", r"!= 3\1!= 3"),
}


@pytest.mark.parametrize("message", FIFO_FAULTS)
def test_a_fault_in_the_fifo_is_named(tmp_path, message):
    result = simulate(tmp_path, "fifo", "random", fault=("tucker_fifo", *FIFO_FAULTS[message]))
    assert result.status == "failed"
    assert re.match(message, result.message)


BENCH_FAULTS = {
    "the run compared nothing": "pass",
    "an error was logged: 7 is wrong": "self.logger.error('%d is wrong', 7)",
    "KeyError: 'typo'": "{}['typo']",
}


@pytest.mark.parametrize("message", BENCH_FAULTS)
def test_a_test_that_checks_nothing_or_only_logs_fails(tmp_path, message):
    patch = (
        "from tucker_fpga.tb.fifo.tests import Random\n"
        f"async def stimulate(self): {BENCH_FAULTS[message]}\n"
        "Random.stimulate = stimulate\n"
    )
    result = simulate(tmp_path, "fifo", "random", patch=patch)
    assert (result.status, result.message) == ("failed", message)
    assert result.coverage["fifo.level"] == {"empty": 0, "one": 0, "last_place": 0, "between": 0}


def test_an_unknown_test_fails(tmp_path):
    result = simulate(tmp_path, "fifo", "randon")
    assert (result.status, result.message) == ("failed", "there is no test randon in a bench fifo")


def test_a_seed_gives_one_run_on_both_simulators_and_another_seed_another(tmp_path):
    result = simulate(tmp_path, "fifo", "random")
    assert result.status == "passed"
    assert simulate(tmp_path, "fifo", "random", sim="verilator") == result
    assert simulate(tmp_path, "fifo", "random", seed=2).stimulus != result.stimulus


@pytest.mark.parametrize("text", ["", "[]", '{"format_version": 2}', '{"format_version": 1}'])
def test_a_damaged_result_is_refused(tmp_path, text):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(ValueError):
        Result.read(tmp_path / "result.json")
