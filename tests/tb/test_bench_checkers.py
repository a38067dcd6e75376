"""Each check in the benches can fail: a fault is planted in the Verilog, which Icarus then runs."""

import re

import pytest
from simulation import THROUGH_WRAPPER, planted, run_test

from tucker_fpga.dv.bench.protocol import Result
from tucker_fpga.dv.project.settings import Project
from tucker_fpga.host.ip.convert import converted
from tucker_fpga.models.cordic import unit_scale
from tucker_fpga.regressions import PROJECT_FILE
from tucker_fpga.rtl.config import PRESETS

# What a fault may refer to, beside the ports.
HELPERS = "reg [31:0] now = 0;\nalways @(posedge clk) now <= now + 1;"


def simulate(folder, bench, test, *, faults=None, **options):
    design = converted(Project.load(PROJECT_FILE).benches[bench].top, PRESETS["tiny"])
    if faults:
        design, options["patch"] = planted(design, faults, HELPERS), THROUGH_WRAPPER
    return run_test(folder, design, f"{bench}.{test}", **options)


FAULTS = [
    ("fifo.random", r"answer 0, data: expected \d+, got \d+", {"pop_data": "@ ^ 4"}),
    ("fifo.random", "pop_data is unknown", {"pop_data": "@ ^ 1'bx"}),
    ("fifo.random", "pop_valid is unknown", {"pop_valid": "now > 9 ? 1'bx : @"}),
    ("fifo.random", "pop: valid fell before ready", {"pop_valid": "@ & (pop_ready | now[0])"}),
    ("fifo.random", "pop: data changed while waiting", {"pop_data": "pop_ready ? @ : now"}),
    ("fifo.random", "an answer came without a request", {"push_ready": "0"}),
    ("fifo.random", "watchdog: still waiting for push", {"push_ready": "0", "pop_valid": "0"}),
    ("fifo.random", r"\d+ requests were never answered", {"push_ready": "1", "pop_valid": "0"}),
    (
        "fifo.random",
        "the FIFO refused a word",
        {"push_ready": "now[0]", "push_valid": "@ & now[0]"},
    ),
    ("fifo.reset", "answer .*, data: expected|pop: data changed", {"rst": "@ && now < 3"}),
    ("cordic.corners", r"answer 0, sin: expected \d+, got", {"turn_sin": "@ ^ 1"}),
    ("cordic.corners", r"answer \d+, loose: expected 1, got 0", {"turn_loose": "0"}),
    ("cordic.corners", r"answer \d+, loose: expected 0, got 1", {"rough": "0"}),
    ("cordic.corners", r"answer \d+, loose: expected 0, got 1.*graded=1", {"graded": "0"}),
    ("rsqrt.random", r"answer 0, value: expected \d+, got", {"scale_value": "@ ^ 1"}),
    ("ttm.cycles", r"result\[0, 0\]: expected -?\d+, got", {"dram_write_data": "@ ^ 1"}),
    ("ttm.cycles", r"result\[0, 0\] was never written", {"dram_write_strobe": "@ & ~1"}),
    ("ttm.random", "padding was written", {"dram_write_strobe": "~0"}),
    (
        "ttm.random",
        "an element that is not written is not 0",
        {"dram_write_data": "@ | {~&dram_write_strobe, 63'd0}"},
    ),
    ("ttm.cycles", "a write to .* outside", {"dram_write_addr": "@ + 1", "dram_write_last": "1"}),
    ("ttm.cycles", "a write to .* follows .* in one run", {"dram_write_last": "0"}),
    ("ttm.cycles", "a read of .* outside", {"dram_request_addr": "@ + 1"}),
    ("ttm.cycles", "a request for no beats", {"dram_request_count": "0"}),
    ("ttm.cycles", "energy: expected", {"report_energy": "@ ^ 1"}),
    ("ttm.cycles", "peak_bits: expected", {"report_peak_bits": "@ ^ 1"}),
    ("ttm.cycles", "saturated: expected 0, got 1", {"report_saturated": "1"}),
    ("ttm.cycles", "report_energy changed after", {"report_energy": "command_ready ? @ : 0"}),
    (
        "permute.cycles",
        "the command ended with .* still to be read",
        {"command_ready": "now == 20"},
    ),
    ("permute.cycles", "command: ready came without", {"command_ready": "@ || now == 500"}),
    ("permute.cycles", "the unit moved data without", {"rows_get_valid": "@ || now == 500"}),
    ("permute.cycles", r"rows\[0, 1\]: expected -?\d+, got", {"rows_put_values_1": "@ ^ 1"}),
    ("permute.cycles", "the beats put to row 0", {"rows_put_beat": "@ ^ 1"}),
    ("permute.cycles", "beat .* of the tensor was never read", {"command_rows": "@ - 1"}),
    ("permute.cycles", r"gets\[0, 2\]: expected 1, got 0", {"rows_get_ranked": "0"}),
    ("permute.cycles", r"matrix\[0, 0\]: expected", {"dram_write_data": "@ ^ (1 << 31)"}),
    ("permute.cycles", "a byte of the matrix was not written", {"dram_write_strobe": "@ >> 1"}),
    ("permute.cycles", r"matrix\[.*; inputs: move=4", {"command_seed": "@ ^ 1"}),
    ("permute.cycles", "the command's final write is not marked", {"dram_write_last": "0"}),
    (
        "svd.remainders",
        r"row 0.*, beat 0, values\[1\]: expected",
        {"rows_answer_values_1": "@ ^ 1"},
    ),
    ("svd.remainders", r"row . \(in place .\), beat 0", {"rows_get_ranked": "0"}),
    (
        "svd.remainders",
        "an answer came without a get",
        {
            "rows_answer_valid": "@ || now == 9",
            "rows_answer_values_0": "0",
            "rows_answer_values_1": "0",
        },
    ),
    ("svd.remainders", "energy of MEASURE: expected", {"report_energy": "@ ^ 1"}),
    ("svd.remainders", "report_energy is unknown", {"report_energy": "'bx"}),
    ("svd.excess", "excess of COMPARE: expected", {"report_excess": "@ ^ 1"}),
    (
        "svd.cycles",
        "passes of ORTHONORMALISE: expected 2, got 1",
        {"command_rough": "command_operation[2]"},
    ),
    ("svd.remainders", "passes of (SWEEP|SETTLE): expected 2, got 1", {"command_sweeps": "1"}),
    ("svd.remainders", "saturated of MEASURE: expected 0, got 1", {"report_saturated": "1"}),
    ("svd.remainders", "watchdog: still waiting for the end of MEASURE", {"command_ready": "0"}),
]


@pytest.mark.parametrize(("test", "message", "faults"), FAULTS, ids=[row[1] for row in FAULTS])
def test_a_planted_fault_is_named(tmp_path, test, message, faults):
    result = simulate(tmp_path, *test.split("."), faults=faults)
    assert result.status == "failed"
    assert re.match(message, result.message), result.message


@pytest.mark.slow
def test_the_wrapper_alone_changes_nothing(tmp_path):
    plain = simulate(tmp_path, "ttm", "cycles")
    assert plain.status == "passed"
    assert simulate(tmp_path, "ttm", "cycles", faults={"rst": "@"}) == plain
    assert simulate(tmp_path, "ttm", "cycles", seed=2).cycle_counts == plain.cycle_counts != {}


def test_a_mismatch_names_its_inputs(tmp_path):
    result = simulate(tmp_path, "rsqrt", "random", faults={"scale_value": "@ ^ 1"})
    found = re.search(r"expected (\d+), got \d+; inputs: alpha=(\d+), cycle=\d+", result.message)
    assert unit_scale(int(found[2])) == int(found[1])


def test_a_mismatch_in_a_unit_names_its_command_and_logs_its_operands(tmp_path):
    result = simulate(tmp_path, "ttm", "cycles", faults={"dram_write_data": "@ ^ 1"})
    assert re.search(r"; inputs: source=\d+, .*fibre=8, .*columns=8", result.message)
    assert re.search(r"tensor = \[\[.*coefficients = \[\[", (tmp_path / "log").read_text(), re.S)


def test_constraints_are_solved_alike_under_any_hash_seed(tmp_path):
    first, second = (simulate(tmp_path, "ttm", "random", env={"PYTHONHASHSEED": n}) for n in "12")
    assert first.status == "passed"
    assert first == second


def test_the_factory_replaces_an_item(tmp_path):
    patch = """
from pyuvm import uvm_factory
from tucker_fpga.tb.ttm import sequences, tests

class Wide(sequences.SmallProduct):
    def declare(self):
        super().declare()
        self.constrain(lambda wide: wide)

def build_phase(test, build=tests.Random.build_phase):
    uvm_factory().set_type_override_by_type(sequences.SmallProduct, Wide)
    build(test)

tests.Random.build_phase = build_phase
"""
    result = simulate(tmp_path, "ttm", "random", patch=patch)
    hits = result.coverage["ttm.wide"]
    assert result.status == "passed" and hits["no"] == 0 and hits["yes"] >= 15


def test_no_stall_is_counted_where_dram_makes_none(tmp_path):
    for bench in "ttm", "permute":
        assert simulate(tmp_path, bench, "cycles").coverage[f"{bench}.stalled"]["yes"] == 0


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
