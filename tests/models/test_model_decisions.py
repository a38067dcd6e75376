"""The model's decisions, on both sides of each line that the docs draw, and as recorded."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
import recorded_runs

from tucker_fpga.models import engine
from tucker_fpga.models.job import Job
from tucker_fpga.models.program import Program
from tucker_fpga.models.svd import RowMemory
from tucker_fpga.rtl.config import ONE, PRESETS

TINY = PRESETS["tiny"]


@pytest.mark.parametrize(("margin", "bits"), [(1.0085, 16), (1.0075, 17)])
def test_the_exponent_leaves_a_margin_of_1_008(margin, bits):
    tensor = np.full((4, 4), round(2**16 / margin / 4))
    job = Job(tensor.shape, (1, 1), "fast", 1, 0, 0, svd_start=True)
    outcome, _ = engine.run(job, TINY, tensor, [np.zeros((4, 1))] * 2)
    assert outcome.core_exponent == bits - 26


@pytest.mark.parametrize(("length", "passes"), [(2**23, 1), (2**23 - 1, 2)])
def test_a_short_pivot_makes_the_pass_run_again(length, passes):
    assert RowMemory(np.diag([ONE, length])).orthonormalise() == passes


@pytest.mark.parametrize(("length", "column"), [(8, [0, 1, 0, 0]), (7, [0.5] * 4)])
def test_a_pivot_of_rounding_noise_is_replaced(length, column):
    memory = RowMemory(np.array([[0, length, 0, 0]]))
    memory.orthonormalise()
    assert memory.rows[0] / ONE == pytest.approx(column, abs=1e-6)


@pytest.mark.parametrize(
    ("updates", "taken"),
    [("qqq", 3), ("Lqqq", 4), ("qqLqqq", 6), ("qLqLqqLqqq", 10), ("qqL" * 4, math.inf)],
)
def test_jacobi_stops_after_a_quiet_update_of_each_mode_with_no_loud_one_between(updates, taken):
    answers = iter(updates + "q" * 12)
    worker = SimpleNamespace(
        precise=False,
        findings=[],
        jacobi=lambda *_: next(answers) == "q",
        **dict.fromkeys(("reduce", "core", "count"), lambda *_: None),
    )
    program = Program(Job((4, 4, 4), (2, 2, 2), "paper", 1, 1, 4), TINY, worker, None)
    program.run()
    assert sum(work.kind == "jacobi" for work in program.trace) == min(taken, 12)
    assert program.converged == (taken <= 12)


def test_the_results_are_the_recorded_ones():
    recorded = recorded_runs.RECORD.read_text().split()
    assert len(recorded) == recorded_runs.JOBS
    for number, wanted in enumerate(recorded):
        job, found = recorded_runs.run(number)
        assert found == wanted, f"job {number} has changed; see recorded_runs.py: {job}"
