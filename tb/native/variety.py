"""Small jobs and data of every scale, for a test that runs hundreds of them."""

from dataclasses import replace
from math import prod

import numpy as np

from tucker_fpga.host.prepare.quantise import quantise
from tucker_fpga.models import limits, reference
from tucker_fpga.models.job import TOLERANCE_BITS, Ints, Job
from tucker_fpga.rtl.config import MATRIX_BITS, ONE, TENSOR_BITS
from tucker_fpga.tb.common.values import RANGES, between, of_length, pick, signed_values
from tucker_fpga.tb.system.stimulus import SCHEDULES, JobSequence, sized

_ORDERS = (2, 2, 2, 3, 3, 3, 4, 5, 6)
_BUDGETS = (300, 1000, 1000, 3000, 3000, 10_000, 30_000)  # of `_work`
_MOST_STRETCH = 1.4  # of a start; with more, a column's energy may wrap, as the model's does not


def any_job(draws: JobSequence) -> Job:
    """Each number of bits is about as likely as any other, in a size, a rank or the tolerance."""
    config, rng = draws.config, draws.rng
    kind = draws.least(pick(rng, _ORDERS), pick(rng, (*SCHEDULES, "fast")))
    budget = pick(rng, _BUDGETS)
    shape = [_up_to(rng, config.max_size) for _ in kind.shape]
    rank = [pick(rng, (_up_to(rng, size),) * 3 + (size + 1 - _up_to(rng, size),)) for size in shape]
    while True:
        job = sized(kind, shape, list(map(min, rank, shape)))
        if not limits.unmet(job, config) and _work(job) <= budget:
            break
        mode = between(rng, 0, job.order - 1)
        shape[mode] = _up_to(rng, max(shape[mode] // 2, 1))
    tolerance = of_length(rng, between(rng, pick(rng, (0, 16, 24)), TOLERANCE_BITS))
    iterations = kind.max_iterations * pick(rng, (1, 2, 3, 6))
    return replace(job, sweeps=between(rng, 1, 3), tolerance=tolerance, max_iterations=iterations)


def any_tensor(draws: JobSequence, job: Job) -> Ints:
    """Mostly one whose spectrum falls at any rate, under any noise, at any amplitude."""
    rng, bits = draws.rng, MATRIX_BITS if job.wide else TENSOR_BITS
    if rng.random() < 0.25:
        return draws.tensor(job)
    rank = [
        min(size, count + between(rng, 0, 2))
        for size, count in zip(job.shape, job.rank, strict=True)
    ]
    fall = 0.1 ** rng.random()
    factors = [
        rng.normal(size=(size, count)) * fall ** np.arange(count)
        for size, count in zip(job.shape, rank, strict=True)
    ]
    exact = reference.reconstruct(rng.normal(size=rank), factors)
    noise = 0.1 ** rng.uniform(0, 5) * np.abs(exact).mean() * rng.normal(size=job.shape)
    values = quantise(exact + noise, bits).values.astype(np.int64)
    return values >> pick(rng, (0, between(rng, 0, bits - 2)))


def any_starts(draws: JobSequence, job: Job) -> list[Ints]:
    """Now and then, one of the matrices is far from orthonormal."""
    rng, starts = draws.rng, draws.starts(job)
    if rng.random() < 0.15:
        mode = between(rng, 0, job.order - 1)
        wild = signed_values(rng, starts[mode].shape, MATRIX_BITS, pick(rng, RANGES))
        stretch = np.linalg.norm(wild, 2) / ONE if wild.size else 0
        starts[mode] = (wild / max(stretch / _MOST_STRETCH, 1)).astype(np.int64)
    return starts


def _work(job: Job) -> int:
    """A count of products. With the cycle model instead, a change to it would move the baseline."""
    bases = (job.basis_columns(mode) ** 2 * size for mode, size in enumerate(job.shape))
    return prod(job.shape) * max(job.rank) + sum(bases)


def _up_to(rng: np.random.Generator, most: int) -> int:
    return min(of_length(rng, between(rng, 1, most.bit_length())), most)
