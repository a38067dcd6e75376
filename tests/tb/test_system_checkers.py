"""Each check around the whole engine can fail: a wrapper spoils its pins, and Icarus runs that."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from simulation import THROUGH_WRAPPER, edited, planted, run_test

from tucker_fpga.host.driver import memory
from tucker_fpga.host.driver.driver import settings
from tucker_fpga.host.ip.convert import converted
from tucker_fpga.host.prepare.quantise import starting_matrices
from tucker_fpga.models import engine, limits
from tucker_fpga.models.defaults import make_job
from tucker_fpga.rtl.config import PRESETS
from tucker_fpga.rtl.program.terms import Step
from tucker_fpga.rtl.regmap import registers
from tucker_fpga.tb.faults.boundaries import boundaries
from tucker_fpga.tb.hooi.corners import corners
from tucker_fpga.tb.system.plan import read_plan
from tucker_fpga.tb.system.scenario_scoreboard import inaccuracy
from tucker_fpga.tb.system.stimulus import JobSequence

TINY = PRESETS["tiny"]
OFFSETS = {name: register.offset for name, register in registers(TINY).items()}

# What a fault may refer to, beside the ports. `_port` is what the engine drives on an output.
HELPERS = f"""
reg [11:0] reading = 0;
reg [31:0] tensor = 0, scratch = 0;
reg was_waiting = 0;
always @(posedge clk) begin
    if (s_axil_arready) reading <= s_axil_araddr;
    if (s_axil_awready && s_axil_awaddr == {OFFSETS["TENSOR_ADDR_LO"]}) tensor <= s_axil_wdata;
    if (s_axil_awready && s_axil_awaddr == {OFFSETS["SCRATCH_ADDR_LO"]}) scratch <= s_axil_wdata;
    was_waiting <= !rst && m_axi_arvalid && !m_axi_arready;
end
"""


def wrapped(faults):
    return planted(converted("top", TINY), faults, HELPERS)


def simulate(folder, test, faults):
    return run_test(folder, wrapped(faults), test, patch=THROUGH_WRAPPER)


def misread(name, expression):
    return {"s_axil_rdata": f"reading == {OFFSETS[name]} ? {expression} : _s_axil_rdata"}


SMOKE = {
    # The AXI4 monitor.
    "m_axi_ar: burst is 0, not 1": {"m_axi_arburst": "0"},
    "m_axi_ar: .* is too long": {"m_axi_arlen": "16"},
    "m_axi_ar: .* does not start on a beat": {"m_axi_araddr": "_m_axi_araddr | 1"},
    "m_axi_aw: .* crosses 4 KB": {"m_axi_awaddr": "4088", "m_axi_awlen": "1"},
    "m_axi_w: last does not mark the end": {"m_axi_wlast": "!_m_axi_wlast"},
    "m_axi_w: the strobes .* split an element": {"m_axi_wstrb": "1"},
    "m_axi_wdata is unknown": {"m_axi_wdata": "{_m_axi_wdata[63:1], 1'bx}"},
    "irq is high after a reset": {"irq": "1"},
    # The AXI4-Lite monitor.
    "s_axil_b: an answer came without an access": {
        "s_axil_bvalid": "_s_axil_bvalid || s_axil_bready",
        "s_axil_bresp": "0",
    },
    # Stray accesses.
    "a write of .* is outside": {"m_axi_awaddr": "tensor"},
    "a read of .* is outside the job": {"m_axi_araddr": "scratch"},  # which is on chip
    "a read of .* is outside": {"m_axi_araddr": "_m_axi_araddr ^ 32'h00100000"},
    # The scoreboards.
    "m_axi_arprot: expected 2, got 0": {"m_axi_arprot": "0"},
    "m_axi_awcache: expected 3, got 2": {"m_axi_awcache": "2"},
    r"factor 0\[\d+, \d+\]: expected -?\d+, got -?\d+": {"m_axi_wdata": "_m_axi_wdata ^ 4"},
    r"STATUS.error \(none\): expected 0, got 10": {"m_axi_rresp": "2"},
    "KEPT_ENERGY_LO": misread("KEPT_ENERGY_LO", "_s_axil_rdata ^ 1"),
    "GAIN_LO": misread("GAIN_LO", "_s_axil_rdata ^ 1"),
    "the units that counted cycles": misread("SVD_CYCLES_LO", "0"),
    "CYCLES: expected": misread("CYCLES_LO", "_s_axil_rdata + 100"),
    "the response at 0x30: expected 0, got 2": {"s_axil_bresp": "2"},
    "irq: expected False, got True": {"irq": "_irq || s_axil_awvalid"},
    "watchdog: still waiting for the register writes": {"s_axil_awvalid": "0"},
}
OTHERS = {
    "m_axi_ar: addr changed while waiting": (
        "faults.stalls",
        {"m_axi_araddr": "_m_axi_araddr ^ {was_waiting, 3'b0}"},
    ),
    "m_axi_ar: valid fell before ready": (
        "faults.stalls",
        {"m_axi_arvalid": "_m_axi_arvalid && !was_waiting"},
    ),
    r"STATUS.error \(read\): expected 10, got 0": ("faults.every_beat", {"m_axi_rresp": "0"}),
    r"STATUS.error \(order\): expected 1, got 2": (
        "faults.bad_values",
        misread("STATUS", "32'h202"),
    ),
    r"STATUS.error \(setting\): expected 2, got 3": (
        "faults.bad_options",
        misread("STATUS", "32'h302"),
    ),
    # An event that is never set.
    "IRQ_STATUS.iteration: expected 1, got 0": (
        "registers.interrupts",
        misread("IRQ_STATUS", "_s_axil_rdata & 1"),
    ),
    "TOLERANCE: expected": ("registers.strobes", {"s_axil_wstrb": "s_axil_wstrb | 8"}),
}
FAULTS = {message: ("hooi.smoke", fault) for message, fault in SMOKE.items()} | OTHERS


def test_the_wrapper_alone_is_no_fault(tmp_path):
    result = simulate(tmp_path, "hooi.smoke", {})
    assert (result.status, result.message) == ("passed", "")


@pytest.mark.slow
@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_on_the_pins_is_named(tmp_path, message):
    result = simulate(tmp_path, *FAULTS[message])
    assert result.status == "failed"
    assert re.match(message, result.message)


def test_a_mismatch_names_its_job_and_logs_its_tensor(tmp_path):
    result = simulate(tmp_path, "hooi.smoke", {"m_axi_wdata": "_m_axi_wdata ^ 4"})
    assert "; inputs: job=Job(shape=(5, 3, 2), rank=(2, 2, 1), schedule='fast'" in result.message
    assert re.search(r"job = Job.*tensor = \[\[.*start 2 = ", (tmp_path / "log").read_text(), re.S)


def test_the_job_is_logged_whatever_check_fails(tmp_path):
    result = simulate(tmp_path, "hooi.smoke", {"m_axi_arburst": "0"})
    assert result.message == "m_axi_ar: burst is 0, not 1"
    assert "job = Job(shape=(5, 3, 2)" in (tmp_path / "log").read_text()


@pytest.mark.parametrize(
    ("unit", "port", "message"),
    [
        ("ttm", "command_shift", r"result\[.*: expected .*; inputs: source="),
        ("permute", "command_addr", "beat .* of the tensor was never read"),
        ("svd", "command_operation", ".*: expected .*; inputs: operation="),
    ],
)
def test_a_unit_s_own_scoreboard_finds_its_fault_inside_the_engine(tmp_path, unit, port, message):
    spoilt = edited(converted("top", TINY), f"tucker_{unit}", f"({port})", f"({port} ^ 1'b1)")
    result = run_test(tmp_path, spoilt, "hooi.units")
    assert re.match(message, result.message), result.message


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wish", "message"),
    [
        ("meant='fault'", "the job was to end with fault, not none"),
        ("meant='order'", "the job was to end with order, not none"),
        ("overrides={'ORDER': 7}", "the job was refused with order"),
        ("like=first, timing=Timing(read_latency=1)", "the same job went from"),
        ("slower_than=first", r"a slower DRAM took the ttm cycles from (\d+) to \1"),
        ("accurate=True", "the error is|the job saturated, or did not converge"),
    ],
)
def test_a_scenario_that_misses_its_purpose_fails(tmp_path, wish, message):
    patch = f"""
from tucker_fpga.tb.hooi.sequences import *
def items(self):
    job = Job((2, 2), (1, 1), "paper", 1, 0, 1)
    yield (first := self.scenario(job, self.tensor(job, "full"), timing=Timing()))
    yield replace(first, {wish})
Counters.items = items
"""
    result = run_test(tmp_path, converted("top", TINY), "hooi.counters", patch=patch)
    assert re.match(message, result.message), result.message


def test_a_step_that_does_not_await_its_writes_fails(tmp_path):
    hasty = edited(converted("top", TINY), "tucker_sequencer", "(writes_idle)", "(1'b1)")
    result = run_test(tmp_path, hasty, "faults.start_every_step")
    assert re.match(r"\w+ left a write unanswered", result.message), result.message


def test_a_step_that_reads_a_report_too_soon_fails(tmp_path):
    patch = """
from tucker_fpga.tb.hooi.options import *
Options.items = lambda self: self.case(Job((2, 2), (2, 1), "paper", 1, 0, 1, whole=(0,)), "full")
"""
    eager = f"(!(blocked && line_step != {Step.PUSH:d} && line_step != {Step.WEIGH:d}))"
    hasty = edited(converted("top", TINY), "tucker_hooi_stepper", "(!blocked)", eager)
    result = run_test(tmp_path, hasty, "hooi.options", patch=patch)
    assert re.match("PUSH ran while the TTM worked", result.message), result.message


def test_the_figures_of_a_job_without_iterations_are_checked(tmp_path):
    patch = """
from tucker_fpga.tb.hooi.sequences import *
def items(self):
    job = Job((2, 2), (1, 1), "fast", 1, 0, 0, precise=True)
    yield self.scenario(job, self.tensor(job, "full"), timing=Timing())
Counters.items = items
"""
    spoilt = wrapped(misread("KEPT_ENERGY_HI", "0"))
    result = run_test(tmp_path, spoilt, "hooi.counters", patch=THROUGH_WRAPPER + patch)
    assert re.match(r"KEPT_ENERGY_HI: expected \d+, got 0", result.message), result.message


def test_the_judgement_against_float_can_fail():
    tensor, rank = corners()["full rank"]
    job = make_job(tensor.shape, rank)
    outcome = engine.run(job, TINY, tensor, starting_matrices(job))[0]
    assert inaccuracy(job, tensor, outcome) == ""
    stretched = [outcome.bases[0] * 2, *outcome.bases[1:]]
    for spoilt, message in (
        (replace(outcome, core=outcome.core + outcome.core // 100), "the error is"),
        (replace(outcome, core=outcome.core // 2, bases=stretched), "from orthonormal"),
        (replace(outcome, saturated=True), "saturated"),
    ):
        assert message in inaccuracy(job, tensor, spoilt)


@pytest.mark.parametrize(
    ("changes", "error"),
    [
        ({}, "none"),
        ({"ORDER": 7, "SWEEPS": 0}, "order"),
        ({"MODE0_SIZE": 65, "CORE_ADDR_LO": 1}, "capacity"),
        ({"MAX_ITERATIONS": 0}, "none"),
        ({"MAX_ITERATIONS": 0, "OPTIONS": 4}, "setting"),
        ({"OPTIONS": 0x300}, "setting"),
        ({"OPTIONS": 0x100}, "rank"),
        (
            {"OPTIONS": 0x100, "MODE0_RANK": 4, "MODE0_FACTOR_ADDR_LO": 1, "CORE_ADDR_LO": 2**20},
            "none",
        ),
        ({"CORE_ADDR_LO": 0}, "overlap"),
        ({"CORE_ADDR_LO": 2**32 - 16}, "none"),
        ({"CORE_ADDR_LO": 2**32 - 8}, "range"),
    ],
)
def test_the_predicted_error_code(changes, error):
    job = make_job((4, 4), (2, 2))
    values = dict.fromkeys(OFFSETS, 0) | settings(job, memory.place(job, TINY), TINY)
    assert read_plan(values | changes, TINY).error == error


def test_boundaries_straddle_every_limit():
    draws = JobSequence.detached(TINY, np.random.default_rng(0))
    found = {}
    for schedule in "fast", "paper":
        found |= boundaries(draws.rng, TINY, partial(draws.least, schedule=schedule))
    assert {"max_size", "max_row", "svd_words", "tensor", "scratch"} <= set(found)
    for fits, breaks in (pair for pairs in found.values() for pair in pairs):
        assert not limits.unmet(fits, TINY)
        assert limits.unmet(breaks, TINY)
        assert sum(breaks.shape) == sum(fits.shape) + 1
