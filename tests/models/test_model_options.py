"""The start, the stopping rule, wide tensors, the sort and whole modes, against float."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest

from tucker_fpga.host.prepare.quantise import dequantise, quantise, starting_matrices
from tucker_fpga.models import engine, plan, reference
from tucker_fpga.models.defaults import make_job
from tucker_fpga.models.job import Job, Outcome
from tucker_fpga.rtl.config import PRESETS

TINY, PAPER = PRESETS["tiny"], PRESETS["paper"]


class Done(NamedTuple):
    job: Job
    outcome: Outcome
    trace: list
    core: np.ndarray
    factors: list
    error: float
    rounding: float

    def count(self, kind):
        return sum(work.kind == kind for work in self.trace)


def run(x, rank, config=PAPER, **options):
    return run_job(x, make_job(x.shape, rank, **options), config)


def run_job(x, job, config):
    values, peak, rounding, *_ = quantise(x, 27 if job.wide else 16)
    outcome, trace = engine.run(job, config, values, starting_matrices(job))
    core, factors = dequantise(job, outcome, peak)
    assert not outcome.saturated
    for factor in factors:
        assert np.abs(factor.T @ factor - np.eye(factor.shape[1])).max() < 1e-4
    error = reference.relative_error(x, core, factors)
    return Done(job, outcome, trace, core, factors, error, rounding)


def decaying(shape, rate, seed=0):
    """Every mode's singular values fall by about `rate`."""
    rng = np.random.default_rng(seed)
    factors = [np.linalg.qr(rng.normal(size=(n, min(n, 24))))[0] for n in shape]
    core = rng.normal(size=[factor.shape[1] for factor in factors])
    return reference.reconstruct(core, [f * rate ** np.arange(f.shape[1]) for f in factors])


def allowed(x, done):
    best = reference.relative_error(x, *reference.hooi(x, done.job.rank, max_iterations=500))
    return math.hypot(1.01 * best, 2 * done.rounding, 1e-5)


@pytest.mark.parametrize("rate", [0.6, 0.95])
@pytest.mark.parametrize("bits", [16, 27])
@pytest.mark.parametrize(
    "shape", [(60, 14, 18), (30, 14, 600)]
)  # 600 is too long for a Gram matrix
def test_the_start_is_an_st_hosvd_from_the_last_mode(shape, bits, rate):
    x, rank = decaying(shape, rate), (5, 3, 4)
    done = run(x, rank, max_iterations=0, input_bits=bits)
    starts = [work for work in done.trace if work.kind == "start"]
    assert [work.mode for work in starts] == [2, 1, 0]
    core, factors = reference.st_hosvd(x.T, rank[::-1])
    assert done.error == pytest.approx(reference.relative_error(x.T, core, factors), rel=2e-3)
    assert (done.outcome.iterations, done.outcome.converged, done.count("step")) == (0, False, 0)
    if rate < 0.9:
        for ours, theirs in zip(done.factors, factors[::-1], strict=True):
            assert np.abs(np.vecdot(ours.T, theirs.T)).min() > 0.99


def test_the_start_follows_the_seed_and_not_the_factor_buffers():
    x = quantise(decaying((40, 30, 30), 0.9)).values
    job = make_job(x.shape, (3, 3, 3), max_iterations=0)
    usual = starting_matrices(job)
    first, filled, reseeded = (
        engine.run(job, PAPER, x, starts)[0].core
        for job, starts in (
            (job, usual),
            (job, [s - 7 for s in usual]),
            (replace(job, seed=1), usual),
        )
    )
    assert np.array_equal(first, filled)
    assert not np.array_equal(first, reseeded)


@pytest.mark.parametrize("schedule", ["paper", "cold"])
def test_the_start_serves_the_jacobi_schedules(schedule):
    x, rank = decaying((20, 14, 18), 0.8), (5, 3, 4)
    done = run(x, rank, schedule=schedule, init="svd")
    assert done.error <= allowed(x, done)
    assert done.outcome.iterations < run(x, rank, schedule=schedule).outcome.iterations


HARD = {
    "plateau": (lambda rng: rng.random((12, 12, 12)), (10, 10, 10)),
    "offset": (lambda rng: 288 + 0.25 * rng.standard_normal((8, 8, 8)), (6, 6, 6)),
    "flat": (lambda rng: rng.standard_normal((20, 20, 20)), (10, 10, 10)),
    "flat matrix": (lambda rng: rng.random((50, 60)), (40, 40)),
    "outlier": (lambda rng: rng.standard_normal((20, 20, 20)) + 1e5 * SPIKE, (5, 5, 5)),
    "full rank": (lambda rng: 1 + rng.random((24, 24, 24)), (24, 24, 24)),
    "steep": (lambda rng: decaying((30, 20, 25), 0.3, rng), (9, 9, 9)),
}
SPIKE = np.arange(8000).reshape(20, 20, 20) == 1234


@pytest.mark.parametrize("bits", [16, 27])
@pytest.mark.parametrize("name", HARD)
def test_converged_means_within_the_allowed_error(name, bits):
    draw, rank = HARD[name]
    x = draw(np.random.default_rng(0))
    done = run(x, rank, input_bits=bits)
    assert done.outcome.converged
    assert done.error <= allowed(x, done)


def test_a_job_that_is_cut_short_has_not_converged():
    draw, rank = HARD["plateau"]
    x = draw(np.random.default_rng(0))
    assert not run(x, rank, max_iterations=2).outcome.converged
    endless = run(decaying((9, 8, 7), 0.5), (2, 2, 2), tolerance=0, max_iterations=4).outcome
    assert (endless.iterations, endless.converged) == (4, False)


@pytest.mark.parametrize("offset", [0, 2e4])
def test_the_gain_follows_the_fall_of_the_squared_error(offset):
    """With the offset the error is 4e-5, where the kept energy cannot show that fall."""
    x = offset + np.random.default_rng(0).standard_normal((12, 12, 12))
    steps = [run(x, (8, 8, 8), tolerance=0, max_iterations=n, input_bits=27) for n in range(1, 5)]
    last = steps[-1].outcome
    falls = -np.diff([step.error**2 for step in steps]) * last.total_energy
    ratios = falls / last.gain[1:]
    assert 0.7 < ratios.min() <= ratios.max() < 10
    for step, kept in zip(steps, last.kept_energy, strict=True):
        assert 1 - kept / last.total_energy == pytest.approx(step.error**2, abs=2**-21)


@pytest.mark.parametrize(
    ("noise", "widens"), [(0.3, False), (0.03, False), (3e-3, True), (0, True)]
)
def test_tensors_become_wide_only_when_the_residual_is_small(noise, widens):
    x = reference.reconstruct(*reference.st_hosvd(decaying((30, 20, 25), 0.8), (4, 4, 4)))
    x += noise * x.std() * np.random.default_rng(1).normal(size=x.shape)
    done = run(x, (4, 4, 4))
    assert any(work.wide for work in done.trace) == widens
    assert done.count("polish") == 3 * widens
    assert done.error <= allowed(x, done)


def test_narrow_tensors_alone_miss_a_small_error():
    draw, rank = HARD["full rank"]
    x = draw(np.random.default_rng(0))
    precise = run(x, rank, init="random", max_iterations=0)
    narrow = run_job(x, replace(precise.job, precise=False, svd_start=True), PAPER)
    assert not any(work.wide for work in narrow.trace)
    assert precise.error <= allowed(x, precise) < narrow.error


@pytest.mark.parametrize(
    ("shape", "rank", "config", "direct"),
    [
        ((20, 16, 18), (6, 5, 7), PAPER, True),
        ((26, 25, 27), (23, 23, 23), TINY, False),
        ((20, 16, 3), (6, 5, 3), PAPER, True),  # the last mode waits for the sort
    ],
)
@pytest.mark.parametrize("init", ["svd", "random"])
def test_the_columns_are_the_principal_vectors(shape, rank, config, direct, init):
    x = decaying(shape, 0.75)
    done = run(x, rank, config, init=init)
    core, factors = reference.hooi(x, rank)
    for mode, count in enumerate(rank):
        assert plan.turns_directly(rank, mode, count, config) == direct
        products = reference.gram(done.core, mode)
        norms = np.sqrt(np.diag(products))
        assert (np.diff(norms) < 0).all()
        assert np.abs(products / np.outer(norms, norms) - np.eye(count)).max() < 0.03
        energies, vectors = np.linalg.eigh(reference.gram(core, mode))
        assert norms == pytest.approx(np.sqrt(energies[::-1]), rel=0.02)
        cosines = np.vecdot(done.factors[mode].T, (factors[mode] @ vectors[:, ::-1]).T)
        assert np.abs(cosines[: count - 1]).min() > 0.99


@pytest.mark.parametrize("schedule", ["fast", "paper", "cold"])
@pytest.mark.parametrize("modes", [(0,), (1,), (3,), (1, 2), (0, 3)])
def test_whole_modes_are_left_alone(modes, schedule):
    x = decaying((9, 10, 8, 7), 0.7)
    done = run(x, (3, 4, 2, 3), schedule=schedule, modes=modes)
    assert {work.mode for work in done.trace} == set(modes)
    assert [basis.size > 0 for basis in done.outcome.bases] == [m in modes for m in range(4)]
    assert done.error <= allowed(x, done)


@pytest.mark.parametrize("seed", range(16))
def test_no_options_saturate_from_orthonormal_starts(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.choice([1, 2, 3, 4, 7, 16], rng.integers(2, 5)).tolist())
    rank = tuple(int(rng.integers(size)) + 1 for size in shape)
    spike = np.arange(math.prod(shape)).reshape(shape) == 0
    signs = rng.choice([-1.0, 1.0], shape)
    job = make_job(
        shape,
        rank,
        str(rng.choice(["fast", "fast", "paper", "cold"])),
        max_iterations=int(rng.integers(3)),
        init=str(rng.choice(["svd", "random"])),
        input_bits=int(rng.choice([16, 27])),
        seed=seed,
    )
    for x in (-np.ones(shape), signs, spike + 1e-4 * signs, 1 + 1e-3 * signs):
        assert run_job(x, job, TINY).error <= 1 + 1e-6


@pytest.mark.parametrize("bits", [16, 27])
@pytest.mark.parametrize("shape", [(16384, 2), (2, 16384), (2, 256, 256)])
def test_the_longest_sums_at_full_scale(shape, bits):
    done = run(-np.ones(shape), (1,) * len(shape), input_bits=bits)
    assert done.error < 1e-5
    assert abs(done.core.item()) == pytest.approx(math.sqrt(math.prod(shape)), rel=1e-5)
