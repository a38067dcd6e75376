"""A search of random small jobs for one that says "converged" while much is left to gain."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from operator import itemgetter

import numpy as np
from numpy.random import Generator

from tucker_fpga.host.prepare import quantise
from tucker_fpga.models import engine, reference
from tucker_fpga.models.cycles import order
from tucker_fpga.models.defaults import make_job
from tucker_fpga.models.job import Floats, Job, Outcome, Sizes
from tucker_fpga.regressions.benchmarks import floats, runs
from tucker_fpga.regressions.benchmarks.plan import ERROR_FLOOR, ERROR_RATIO, Plan
from tucker_fpga.regressions.benchmarks.section import (
    RATIO,
    WHOLE,
    Bar,
    Column,
    Row,
    Section,
    Table,
)
from tucker_fpga.rtl.config import Config

ELEMENTS, LONGEST = (30, 70_000), 500
NUDGE = 1e-3  # of each column, so that float HOOI slides off a saddle
FLOAT_UPDATES = 150
SUSPECT = 1.003  # times the error that float HOOI goes on to
AUDIT = 100  # one job in so many skips the screen
SHOWN = 5


def measure(plan: Plan) -> Section:
    rows = []
    for number in range(plan.stop_jobs):
        if number % 100 == 0:
            runs.note(f"model: random job {number} of {plan.stop_jobs}")
        rows.append(_try(number, plan))
    compared = [row for row in rows if row["ratio"] is not None]
    compared.sort(key=itemgetter("ratio"), reverse=True)
    early = sum(row["ratio"] > ERROR_RATIO for row in compared)
    what = f"of {len(rows):,} random jobs, those that converge over {ERROR_RATIO} times --tol 0"
    tables = [_kinds_table(rows), _worst_table(compared[:SHOWN])]
    return Section("Early stops", tables, [Bar(what, early, 0)])


def _try(number: int, plan: Plan) -> Row:
    rng = np.random.default_rng([plan.seed, number])
    kind = list(KINDS)[number % len(KINDS)]
    shape = _shape(rng)
    rank, tensor = _rank(rng, shape), KINDS[kind](rng, shape)
    job = make_job(shape, rank)
    axes = order.best_axes(job, plan.config)
    job, tensor = order.reordered(job, axes), np.ascontiguousarray(tensor.transpose(axes))
    outcome, error, factors = _run(job, tensor, plan.config)

    def above(other: float) -> float:
        return error / math.hypot(other, ERROR_FLOOR)

    ratio = None
    if not outcome.converged:
        verdict = "not converged"
    elif number % AUDIT == 0:
        verdict = "audited"
    elif above(_least_error(tensor, job.rank)) <= ERROR_RATIO:
        verdict = "proven"
    else:
        verdict = "suspect" if above(_continued(rng, tensor, factors)) > SUSPECT else "screened"
    if verdict in ("audited", "suspect"):
        ratio = above(_run(replace(job, tolerance=0), tensor, plan.config)[1])
    which = {"job": number, "kind": kind, "shape": shape, "rank": rank}
    return which | {"iterations": outcome.iterations, "verdict": verdict, "ratio": ratio}


def _run(job: Job, tensor: Floats, config: Config) -> tuple[Outcome, float, list[Floats]]:
    quantised = quantise.quantise(tensor)
    outcome, _ = engine.run(job, config, quantised.values, quantise.starting_matrices(job))
    core, factors = quantise.dequantise(job, outcome, quantised.peak)
    return outcome, reference.relative_error(tensor, core, factors), factors


def _least_error(tensor: Floats, rank: Sizes) -> float:
    """No decomposition beats the best matrix of its rank, on any unfolding."""
    tails = (
        np.linalg.eigvalsh(reference.gram(tensor, mode))[:-count].sum()
        for mode, count in enumerate(rank)
    )
    return math.sqrt(max(0, *tails) / np.vdot(tensor, tensor))


def _continued(rng: Generator, tensor: Floats, factors: Sequence[Floats]) -> float:
    nudged = [
        np.linalg.qr(factor + rng.normal(0, NUDGE / math.sqrt(len(factor)), factor.shape))[0]
        for factor in factors
    ]
    found = tensor, [np.eye(size) for size in tensor.shape]
    for _, update in zip(range(FLOAT_UPDATES), floats.hooi_updates(tensor, nudged), strict=False):
        found = update
    return reference.relative_error(tensor, *found)


def _shape(rng: Generator) -> Sizes:
    modes = rng.integers(2, 7)
    while True:
        elements = math.exp(rng.uniform(*np.log(ELEMENTS)))
        shares = rng.dirichlet(np.full(modes, rng.choice([4, 30])))
        shape = tuple(max(2, round(elements**share)) for share in shares)
        if math.prod(shape) <= ELEMENTS[1] and max(shape) <= LONGEST:
            return shape


def _rank(rng: Generator, shape: Sizes) -> Sizes:
    """A rank may be above the product of the others."""
    most, ones = ((16, 0.0), (16, 0.4), (5, 0.0))[rng.integers(3)]
    return tuple(
        1 if rng.random() < ones else int(rng.integers(min(size, most))) + 1 for size in shape
    )


def _noisy(rng: Generator, signal: Floats) -> Floats:
    level = 10 ** rng.uniform(-3, 0) * math.sqrt(np.mean(signal**2))
    return signal + rng.normal(0, level, signal.shape)


def _low_rank(rng: Generator, shape: Sizes) -> Floats:
    rank = _rank(rng, shape)
    factors = [rng.normal(size=sizes) for sizes in zip(shape, rank, strict=True)]
    return _noisy(rng, reference.reconstruct(rng.normal(size=rank), factors))


def _rivals(rng: Generator, shape: Sizes) -> Floats:
    """Terms of rank 1 and of equal weight, between which HOOI finds plateaus."""
    terms = [
        reduce(np.multiply.outer, (rng.normal(size=size) for size in shape))
        for _ in range(rng.integers(2, 12))
    ]
    return _noisy(rng, np.sum([term / np.linalg.norm(term) for term in terms], axis=0))


def _decaying(rng: Generator, shape: Sizes) -> Floats:
    fall = rng.uniform(0.5, 0.95)
    factors = [np.linalg.qr(rng.normal(size=(n, n)))[0] * fall ** np.arange(n) for n in shape]
    return reference.reconstruct(rng.normal(size=shape), factors)


def _sparse(rng: Generator, shape: Sizes) -> Floats:
    present = rng.random(shape) < 10 ** rng.uniform(-2.3, -0.5)
    present.flat[rng.integers(present.size, size=3)] = True
    return present * rng.normal(rng.choice([0, 2]), size=shape)


def _offset(rng: Generator, tensor: Floats) -> Floats:
    return tensor + tensor.std() * 10 ** rng.uniform(0, 3)


KINDS: dict[str, Callable[[Generator, Sizes], Floats]] = {
    "noise": lambda rng, shape: rng.normal(size=shape),
    "uniform": lambda rng, shape: rng.random(shape),
    "noise, offset": lambda rng, shape: _offset(rng, rng.normal(size=shape)),
    "low rank": _low_rank,
    "low rank, offset": lambda rng, shape: _offset(rng, _low_rank(rng, shape)),
    "equal terms": _rivals,
    "decaying": _decaying,
    "sparse": _sparse,
    "heavy tails": lambda rng, shape: rng.standard_t(rng.uniform(1, 3), shape),
}
_VERDICTS = ("not converged", "proven", "screened", "suspect", "audited")


def _kinds_table(rows: Sequence[Row]) -> Table:
    groups = {kind: [row for row in rows if row["kind"] == kind] for kind in KINDS}
    summary = [
        {
            "kind": kind,
            "jobs": len(group),
            "iterations": sum(row["iterations"] for row in group) / len(group),
            "worst": max((row["ratio"] for row in group if row["ratio"] is not None), default=None),
        }
        | {verdict: sum(row["verdict"] == verdict for row in group) for verdict in _VERDICTS}
        for kind, group in (groups | {"all": list(rows)}).items()
        if group
    ]
    note = (
        f"Each job has 2 to 6 modes and at most {ELEMENTS[1]:,} elements, and runs on the "
        "bit-exact model with the default settings. It is proven if its error is within "
        f"{ERROR_RATIO} times a lower bound, from the singular values of its unfoldings. Otherwise "
        f"its factors are moved by {NUDGE}, and float HOOI makes {FLOAT_UPDATES} updates. It is a "
        f"suspect if its error is over {SUSPECT} times that one's, and else it is screened, which "
        f"is no proof. The suspects run again on the model with `--tol 0`, and so does one job in "
        f"{AUDIT}, as an audit. A ratio is the error over √(that run's² + ({ERROR_FLOOR})²)."
    )
    columns = [
        Column("kind", "kind"),
        *(Column(key, key, WHOLE) for key in ("jobs", *_VERDICTS)),
        Column("worst ratio", "worst", RATIO),
        Column("mean iterations", "iterations", ".1f"),
    ]
    return Table("stops", "Random small jobs", note, columns, summary)


def _worst_table(rows: Sequence[Row]) -> Table:
    columns = [
        Column("job", "job", "d"),
        *(Column(key, key) for key in ("kind", "shape", "rank", "verdict")),
        Column("iterations", "iterations", WHOLE),
        Column("ratio", "ratio", RATIO),
    ]
    return Table("worst_stops", "The highest ratios to `--tol 0`", "", columns, rows)
