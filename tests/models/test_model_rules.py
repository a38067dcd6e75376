"""The judge, the plan, the layout and the limits, on cases that can be worked out by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tucker_fpga.host.prepare.quantise import starting_matrices
from tucker_fpga.models import engine, layout, limits, machine, plan
from tucker_fpga.models.job import Job
from tucker_fpga.models.judge import Judge
from tucker_fpga.rtl.config import MAX_ENERGY, PRESETS, parse_config

TINY, PAPER = PRESETS["tiny"], PRESETS["paper"]
LEAN = Job((20, 9, 6), (4, 3, 6), "fast", sweeps=2, tolerance=2**26, max_iterations=5)  # 1/64
FULL = replace(LEAN, svd_start=True, precise=True, principal=True)
TOTAL = 2**50


def judge(residual, job=FULL):
    found = Judge(job, TINY, TOTAL)
    found.kept = TOTAL - residual
    return found


def is_quiet(residual, gain, number=1, later=False, job=FULL):
    found = judge(residual, job)
    found.add_gain(int(gain), later)
    return found.iteration_is_quiet(number)


@pytest.mark.parametrize(
    ("residual", "number", "later", "most"),
    [
        (2**44, 1, False, 2**38),  # the tolerance times the residual
        (2**44, 1, True, 2**35),
        (2**44, 2, False, 2**36),
        (2**44, 3, False, 2**36),
        (2**44, 4, False, 2**35),
        (2**44, 90, False, 2**35),
        (2**33, 63, False, 2**24 - 2**19),
        (2**33, 64, False, 2**28 + 2**24),  # then what narrow tensors' rounding can make counts too
        (TOTAL - 2**44, 1, False, 2**42 - 2**36),  # a poor fit has a quarter
        (2**27, 1, False, 2**15),  # a residual that may be rounding allows nothing
        (-5, 1, False, 2**15),
    ],
)
def test_the_most_that_a_quiet_iteration_gains(residual, number, later, most):
    assert is_quiet(residual, 0.99 * most, number, later)
    assert not is_quiet(residual, 1.01 * most, number, later)


def test_after_a_random_start_it_counts_that_little_is_kept():
    assert is_quiet(TOTAL - 2**44, 0.99 * 2**35, job=LEAN)
    assert not is_quiet(TOTAL - 2**44, 1.01 * 2**35, job=LEAN)


def test_a_tolerance_of_zero_never_stops():
    job = replace(FULL, tolerance=0)
    assert not is_quiet(2**44, 0, job=job)
    assert not judge(2**44, job).update_is_quiet(TOTAL)


@pytest.mark.parametrize(("residual", "most"), [(2**42, 2**36), (2**49, 2**38), (0, 2**28)])
def test_the_most_that_a_quiet_jacobi_update_gains(residual, most):
    found = judge(residual)
    assert found.update_is_quiet(found.kept - int(0.99 * most))
    assert not found.update_is_quiet(found.kept - int(1.01 * most))


def test_gains_add_up_and_do_not_wrap():
    found = judge(0)
    found.add_gain(5, later=False)
    found.add_gain(7, later=True)
    assert (found.gain, found.score) == (12, 5 + 8 * 7)
    found.add_gain(MAX_ENERGY, later=True)
    assert found.gain == found.score == MAX_ENERGY


def test_narrow_tensors_are_too_coarse_for_a_small_residual():
    assert judge(TOTAL // 2**13 - 1).too_coarse(room=40)
    assert not judge(TOTAL // 2**13).too_coarse(room=40)


@pytest.mark.parametrize("room", [8, 10, 12])
def test_narrow_tensors_are_too_coarse_when_their_rounding_shows(room):
    job = replace(FULL, shape=(64,) * 3, rank=(40,) * 3 if room > 8 else (10,) * 3)
    rounding = math.prod(job.rank) * 4 ** (26 - room) // 12
    assert judge(20 * rounding, job).too_coarse(room)
    assert not judge(500 * rounding, job).too_coarse(room)


def test_the_residual_at_which_rounding_stops_to_show():
    job = replace(FULL, shape=(64,) * 3, rank=(16,) * 3)
    rounding = 2 * 16**3 * 4 ** (26 - 12) // 12  # the count is taken up to the next power of two
    assert judge(95 * rounding, job).too_coarse(room=12)
    assert not judge(97 * rounding, job).too_coarse(room=12)


def test_which_modes_are_worked_on():
    assert plan.active_modes(FULL) == [0, 1]
    for job in (LEAN, replace(FULL, max_iterations=0), replace(FULL, schedule="paper")):
        assert plan.active_modes(job) == [0, 1, 2]
    assert plan.active_modes(replace(FULL, rank=FULL.shape)) == [0]
    partial = replace(FULL, rank=(20, 3, 6), whole=(0,))
    assert (plan.factored_modes(partial), plan.active_modes(partial)) == ([1, 2], [1])


def test_any_option_that_takes_more_scratch_ends_leanness():
    assert plan.is_lean(LEAN)
    for option in ("svd_start", "precise", "principal", "wide"):
        assert not plan.is_lean(replace(LEAN, **{option: True}))


def test_term_bits_bound_a_rows_length_closely():
    for shape in map(tuple, np.random.default_rng(0).integers(1, 70, (200, 3)).tolist()):
        for mode, size in enumerate(shape):
            length = math.prod(shape) // size
            assert plan.row_length(shape, mode) == length
            assert length < 2 ** plan.term_bits(shape, mode) <= 4 * length


@pytest.mark.parametrize(
    ("size", "rank", "columns"),
    [
        (100, 4, 12),
        (100, 48, 54),
        (300, 48, 60),
        (100, 64, 72),
        (10, 4, 10),
        (16384, 50, 62),
        (16384, 60, 60),
    ],
)
def test_a_start_has_spare_columns_where_they_fit(size, rank, columns):
    assert plan.start_columns(replace(FULL, shape=(size, 9), rank=(rank, 1)), 0, PAPER) == columns


def test_only_short_modes_of_narrow_inputs_take_a_gram_matrix():
    def grams(shape, **options):
        job = replace(FULL, shape=shape, rank=(2, 2, 2), **options)
        return [plan.takes_gram(job, shape, mode, PAPER) for mode in range(3)]

    assert grams((512, 513, 30)) == [True, False, True]
    assert grams((400, 3, 5)) == [False, True, True]
    assert grams((30, 30, 30), wide=True) == [True, True, False]


def test_rows_take_whole_words_on_chip():
    assert plan.fits_on_chip(16, (256, 256), TINY)
    assert not plan.fits_on_chip(17, (256, 256), TINY)
    assert not plan.fits_on_chip(1, (255, 257), TINY)


def test_every_fibre_starts_on_a_beat():
    job = replace(FULL, shape=(21, 9, 6), rank=(3, 2, 6), whole=(2,))
    assert layout.tensor_beats(job, TINY) == 6 * 54
    assert layout.tensor_beats(replace(job, wide=True), TINY) == 11 * 54
    assert layout.core_beats(job, TINY) == 2 * 12
    assert [layout.factor_beats(job, mode, TINY) for mode in range(3)] == [11 * 3, 5 * 2, 0]
    assert layout.factor_beats(replace(job, schedule="paper"), 0, TINY) == 11 * 21


def test_the_scratch_holds_every_tensor_that_the_model_keeps_and_its_product():
    rng = np.random.default_rng(0)
    for _ in range(60):
        shape = tuple(rng.integers(1, 9, rng.integers(2, 5)).tolist())
        whole = tuple(mode for mode in range(1, len(shape)) if rng.random() < 0.2)
        rank = tuple(n if m in whole else int(rng.integers(n)) + 1 for m, n in enumerate(shape))
        options = (rng.random(4) < 0.6).tolist()
        job = Job(shape, rank, str(rng.choice(["fast", "paper"])), 1, 0, 2, *options, whole)
        tensor = 30_000 + rng.integers(-3, 3, shape)  # which makes the tensors wide, if they may be
        for work in engine.run(job, TINY, tensor, starting_matrices(job))[1]:
            slices = plan.resized(work.source.shape, work.mode, rank[work.mode])
            keeps = work.kind in ("reduce", "jacobi", "start", "polish")
            space = layout.beats(slices, TINY, work.wide) if keeps else 0
            assert work.source.free + space <= machine.scratch_beats(job, TINY) or (
                work.source.offset is None and not space
            ), (job, work.kind)


@pytest.mark.parametrize(
    ("shape", "rank", "schedule", "short"),
    [
        ((16384, 6), (64, 6), "fast", set()),
        ((16384, 6), (65, 6), "fast", {"svd_words"}),
        ((16385, 6), (1, 1), "fast", {"max_size"}),
        ((256,) * 4, (32,) * 4, "fast", set()),
        ((512, 512, 3, 3), (256, 256, 3, 3), "fast", set()),
        ((64,) * 4, (32,) * 4, "paper", {"max_row", "svd_words"}),
        ((896, 8), (8, 8), "paper", set()),
        ((1024, 8), (8, 8), "paper", {"svd_words"}),
        ((4096,) * 3, (1, 1, 1), "fast", {"span_bits"}),
    ],
)
def test_which_limit_binds(shape, rank, schedule, short):
    job = replace(FULL if schedule == "fast" else LEAN, shape=shape, rank=rank, schedule=schedule)
    assert {need.parameter for need in limits.unmet(job, PAPER)} == short


def test_a_custom_build_takes_the_longest_mode():
    job = replace(FULL, shape=(65535, 6), rank=(6, 6))
    assert not limits.unmet(job, parse_config("paper,max_size=65536"))
