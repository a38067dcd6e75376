"""The sequencer's limits and decisions, each as a family of jobs that crosses its threshold."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tucker_fpga.models import engine, limits, machine, plan
from tucker_fpga.models.job import TOLERANCE_BITS, Ints, Job, Outcome, Sizes
from tucker_fpga.models.program import Trace
from tucker_fpga.rtl.config import FEW_COLUMNS, ONE, SPARE_COLUMNS, Config

_DEAR = ("few_eighth", "spare_quarter", "endurance")  # their long jobs run once on each side


class Threshold(NamedTuple):
    """Over `values`, the jobs begin on one side and end on the other, if the build has both."""

    name: str
    values: range
    job: Callable[[int], Job]
    side: Callable[[int], object]
    tensor: Callable[[int], Ints] | None = None  # any will do if there is none

    def around(self) -> list[int]:
        """The last two values on the first side, and the first two on the other; or none."""
        first = self.side(self.values[0])
        if self.side(self.values[-1]) == first:
            return []
        at = bisect_left(self.values, True, key=lambda value: self.side(value) != first)
        reach = 1 if self.name in _DEAR else 2
        return list(self.values[max(at - reach, 0) : at + reach])


def _job(shape: Sizes, rank: Sizes, schedule: str = "fast", whole: Sizes = ()) -> Job:
    return Job(shape, rank, schedule, 1, 0, 1, whole=whole)


def _start(shape: Sizes, rank: int, mode: int) -> Job:
    """Only the start of one mode."""
    whole = tuple(at for at in range(len(shape)) if at != mode)
    job = _job(shape, plan.resized(shape, mode, rank), whole=whole)
    return replace(job, svd_start=True, max_iterations=0)


def _sort(shape: Sizes, mode: int) -> Job:
    return replace(_start(shape, shape[mode], mode), svd_start=False, precise=True, principal=True)


def capacities(config: Config) -> Iterator[Threshold]:
    """Where a job stops to fit the build."""
    size, side = config.max_size, min(config.max_size, 128)
    high = (side,) * ((config.span_bits - 1) // (side.bit_length() - 1))
    families: dict[str, Callable[[int], Job]] = {
        "max_size": lambda n: _job((2, n), (1, 1)),
        "factor": lambda n: _job((size, 2), (n, 1)),
        "jacobi_row": lambda n: _job((2, n, 15), (2, n, 15), "paper", whole=(1, 2)),
        "jacobi_memory": lambda n: _job((n, side, 3), (1, side, 3), "cold", whole=(1, 2)),
        "tensor": lambda n: _job((1, *high, n), (1, *(1 for _ in high), 1)),
        "core": lambda n: _job((config.q, *high, n), (config.q, *high, n), whole=(1, 2)),
        "scratch": lambda n: replace(_job((1, *high, n, 1), (1, *high, n, 1)), precise=True),
    }
    for name, job in families.items():
        values = range(1, size + 1 + 2 * (name == "max_size"))
        yield Threshold(name, values, job, lambda n, job=job: bool(limits.unmet(job(n), config)))  # type: ignore[misc]


def choices(config: Config) -> Iterator[Threshold]:
    """Where a job's sizes change the way in which it is done."""
    size, long = config.max_size, min(config.max_size, 64)
    lengths = range(2, size + 1)

    def grams(job: Job, mode: int) -> bool:
        return plan.takes_gram(job, job.shape, mode, config)

    def spare(job: Job) -> int:
        return plan.start_columns(job, 0, config) - job.rank[0]

    def directly(job: Job, mode: int) -> bool:
        return plan.turns_directly(job.shape, mode, job.shape[mode], config)

    def spills(job: Job) -> bool:
        return machine.scratch_beats(job, config) > config.scratchpad_beats

    families: dict[str, tuple[range, Callable[[int], Job], Callable[[Job], object]]] = {
        "longest_gram": (lengths, lambda n: _start((n, long), 2, 0), lambda job: grams(job, 0)),
        "short_row_0": (lengths, lambda n: _start((16, n), 2, 0), lambda job: grams(job, 0)),
        "short_row_k": (lengths, lambda n: _start((n, 16), 2, 1), lambda job: grams(job, 1)),
        "spare_beyond_size": (
            range(3, 16),
            lambda n: _start((n, 3), 3, 0),
            lambda job: spare(job) == SPARE_COLUMNS,
        ),
        "spare_quarter": (
            range(30, 40),
            lambda n: _start((50, 2), n, 0),
            lambda job: spare(job) > SPARE_COLUMNS,
        ),
        "spare_fits": (
            range(1, min(config.svd_words // size, size - SPARE_COLUMNS, 32)),
            lambda n: _start((size, 2), n, 0),
            lambda job: spare(job) > 0,
        ),
        "long_mode": (
            range(30, 45),
            lambda n: replace(_job((n, 3), (1, 2)), svd_start=True),
            lambda job: plan.is_long(job, 0),
        ),
        "few_eighth": (
            range(52, 58),
            lambda n: replace(_start((64, 2), n, 0), max_iterations=1),
            lambda job: spare(job) > FEW_COLUMNS,
        ),
        "sort_ahead": (
            range(1, 4 * config.q),
            lambda n: replace(_job((1, n), (1, n)), principal=True),
            lambda job: plan.turns_ahead(job, 1, config),
        ),
        "measured": (
            range(1, 9),
            lambda n: _job((8, n), (4, n), whole=(1,)),
            lambda job: plan.is_measured(job.shape, 0, 4),
        ),
        "full_rank": (
            range(1, 5),
            lambda n: replace(_job((5, 4), (2, n)), principal=True),
            plan.active_modes,
        ),
        "sort_row": (lengths, lambda n: _sort((2, n, 15), 0), lambda job: directly(job, 0)),
        "sort_memory": (
            range(2, 20),
            lambda n: _sort((long, 3, n), 2),
            lambda job: directly(job, 2),
        ),
        "scratchpad": (lengths, lambda n: _job((2, n, 20, 2), (2, n, 20, 1), whole=(1, 2)), spills),
    }
    for name, (values, job, side) in families.items():
        found = Threshold(name, values, job, lambda n, job=job, side=side: side(job(n)))  # type: ignore[misc]
        if not any(limits.unmet(job(n), config) for n in found.around()):
            yield found


def verdicts(config: Config) -> Iterator[Threshold]:
    """Where the data, or the tolerance that it is held to, changes a job's course."""
    shape, rank = (6, 5, 4), (2, 2, 2)
    # With this seed each iteration is quieter than the last, so each has a threshold of its own.
    noise = np.random.default_rng(6).integers(-9000, 9000, shape)

    def modelled(job: Job, tensor: Ints) -> tuple[Outcome, Trace]:
        return engine.run(job, config, tensor, identities(job))

    def by_tolerance(name: str, job: Job, kind: str = "", tensor: Ints = noise) -> Threshold:
        """Where the job converges, or where the first work of a `kind` is found quiet."""

        def held_to(tolerance: int) -> Job:
            return replace(job, tolerance=tolerance)

        def side(tolerance: int) -> bool:
            outcome, trace = modelled(held_to(tolerance), tensor)
            verdicts = (work.found("quiet") > 0 for work in trace if work.kind == kind)
            return next(verdicts, outcome.converged)

        return Threshold(name, range(1, 1 << TOLERANCE_BITS), held_to, side, lambda _: tensor)

    def by_data(
        name: str, job: Job, tensor: Callable[[int], Ints], side: Callable[..., object]
    ) -> Threshold:
        values = range(1, 1 << 15)
        return Threshold(
            name, values, lambda _: job, lambda n: side(*modelled(job, tensor(n))), tensor
        )

    def spike(height: int) -> Ints:
        """Its energy grows with the `height` of the rest."""
        tensor = np.full(shape, height)
        tensor[1, 2, 3] = 30_000
        return tensor

    def nearly_flat(level: int) -> Ints:
        return 20_000 + noise * level // (1 << 15)

    def by_iterations(name: str, job: Job, tensor: Ints, most: int) -> Threshold:
        def given(count: int) -> Job:
            return replace(job, max_iterations=count)

        def side(count: int) -> bool:
            return modelled(given(count), tensor)[0].converged

        return Threshold(name, range(1, most), given, side, lambda _: tensor)

    def rivals(second: int) -> Ints:
        """Its start is exact, and leaves out the `second` element."""
        return np.diag([30_000, second * 30_000 >> 15])

    plain = _job(shape, rank)
    started = replace(plain, svd_start=True, precise=True, sweeps=2)
    for count in 1, 2, 3, 4:
        yield by_tolerance(f"quiet_iteration_{count}", replace(started, max_iterations=count))
    gapped = noise // 8
    gapped[[0, 1], [0, 1], [0, 1]] = 25_000
    yield by_tolerance("quiet_step", replace(plain, sweeps=2, svd_start=True), "review")
    yield by_tolerance("settled_mode", started, "assess")
    yield by_tolerance("settled_by_gap", started, "assess", gapped)
    yield by_tolerance("quiet_from_given_factors", replace(plain, max_iterations=3))
    yield by_tolerance("quiet_update", replace(plain, schedule="paper", max_iterations=6))
    fine = replace(_job((2, 2), (1, 1)), svd_start=True, tolerance=1 << 20)
    yield by_data("poor_fit", fine, rivals, lambda outcome, _: outcome.converged)
    yield by_tolerance("fine_tolerance", fine, tensor=rivals(25_000))
    yield by_iterations("patience", fine, rivals(25_000), 40)
    finest, peaked = replace(_job(shape, (4, 3, 3)), tolerance=1), noise >> 10
    peaked[1, 2, 3] = 30_000
    yield by_iterations("endurance", finest, peaked, 70)
    yield by_data("norm", plain, spike, lambda outcome, _: outcome.core_exponent)
    yield by_data("first_ttm_again", plain, spike, lambda _, trace: trace[0].found("rescaled"))
    yield by_data(
        "gram_again",
        started,
        lambda n: noise * n >> 15,
        lambda _, trace: trace[0].found("rescaled"),
    )
    yield by_data("nearly_exact", started, nearly_flat, lambda _, trace: trace[-1].wide)


def identities(job: Job) -> list[Ints]:
    columns = map(job.basis_columns, range(job.order))
    return [ONE * np.eye(*sides, dtype=np.int64) for sides in zip(job.shape, columns, strict=True)]


NAMES = (
    *("max_size", "factor", "jacobi_row", "jacobi_memory", "tensor", "core", "scratch"),
    *("longest_gram", "short_row_0", "short_row_k", "measured", "full_rank", "scratchpad"),
    *("spare_beyond_size", "spare_quarter", "spare_fits", "sort_row", "sort_memory"),
    *(f"quiet_iteration_{count}" for count in (1, 2, 3, 4)),
    *("quiet_from_given_factors", "quiet_update", "quiet_step", "settled_mode", "settled_by_gap"),
    *("long_mode", "few_eighth", "sort_ahead"),
    *("poor_fit", "fine_tolerance", "patience", "endurance"),
    *("norm", "first_ttm_again", "gram_again", "nearly_exact"),
)
