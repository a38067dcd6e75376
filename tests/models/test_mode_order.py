"""The host's choice of the modes' order for the fast schedule."""

import numpy as np
import pytest

from tucker_fpga import decompose
from tucker_fpga.models import limits, reference
from tucker_fpga.models.cycles.guess import assumed_cost
from tucker_fpga.models.cycles.order import best_axes, reordered
from tucker_fpga.models.defaults import make_job
from tucker_fpga.rtl.config import PRESETS

PAPER = PRESETS["paper"]


def test_colour_planes_do_not_stay_in_front():
    job = make_job((3, 200, 300), (3, 20, 20))
    axes = best_axes(job, PAPER)
    before, after = (assumed_cost(j, PAPER).cycles for j in (job, reordered(job, axes)))
    assert sorted(axes) == [0, 1, 2]
    assert 3 * after < before


def test_a_good_order_and_the_papers_schedule_are_left_alone():
    assert best_axes(make_job((190, 70, 90), (40, 28, 32)), PAPER) == (0, 1, 2)
    assert best_axes(make_job((3, 200, 300), (3, 20, 20), "paper"), PAPER) == (0, 1, 2)


def test_results_and_starting_factors_are_in_the_users_order():
    rng, shape, rank = np.random.default_rng(0), (3, 5, 64, 33), (2, 3, 6, 4)
    axes = best_axes(make_job(shape, rank), PAPER)
    assert axes != tuple(np.argsort(axes)), "an order that is its own inverse would prove little"
    truth = [np.linalg.qr(rng.normal(size=pair))[0] for pair in zip(shape, rank, strict=True)]
    x = reference.reconstruct(rng.normal(size=rank), truth)
    result = decompose(x, rank, init=truth, iterations=0)
    assert result.core.shape == rank
    assert reference.relative_error(x, *result) < 1e-3


@pytest.mark.parametrize("schedule", ["fast", "paper"])
def test_an_order_that_fits_is_found(schedule):
    job, tiny = make_job((1, 42, 42, 42), (1, 2, 2, 2), schedule), PRESETS["tiny"]
    assert limits.unmet(job, tiny)
    assert not limits.unmet(reordered(job, best_axes(job, tiny)), tiny)


def test_whole_modes_move_with_their_axes():
    job = reordered(make_job((5, 6, 7), (2, 2, 2), modes=[1, 2]), (1, 2, 0))
    assert (job.shape, job.rank, job.whole) == ((6, 7, 5), (2, 2, 5), (2,))
