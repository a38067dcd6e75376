"""Runs on the bit-exact model and in float, cached by all that their results depend on."""

import hashlib
import pickle
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from tucker_fpga.dv.sim import cache
from tucker_fpga.host.prepare import quantise
from tucker_fpga.models import engine, limits, plan, reference
from tucker_fpga.models.cycles import order, paper
from tucker_fpga.models.defaults import DEFAULT_TOLERANCE, make_job
from tucker_fpga.models.job import Floats, Ints, Job, Outcome, Sizes
from tucker_fpga.models.permute import unfold
from tucker_fpga.models.program import Trace
from tucker_fpga.regressions.benchmarks import floats
from tucker_fpga.regressions.benchmarks.data import Case
from tucker_fpga.rtl import config as formats
from tucker_fpga.rtl.config import MATRIX_BITS, Config

SETTINGS: dict[str, dict[str, Any]] = {
    "fast": {"schedule": "fast"},
    "start": {"schedule": "fast", "max_iterations": 0},
    "alike": {"schedule": "fast", "tolerance": DEFAULT_TOLERANCE["paper"]},
    "paper": {"schedule": "paper"},
    "paper 8": {"schedule": "paper", "tolerance": 0, "max_iterations": paper.ITERATIONS},
}

T = TypeVar("T")


def source_digest(*files: str | Path) -> str:
    return cache.digest([Path(file).read_bytes() for file in files])


# The defaults reach a key through the job.
_MODELS = sorted(f for f in Path(engine.__file__).parent.glob("*.py") if f.name != "defaults.py")
_MODEL_SOURCES = source_digest(
    *_MODELS, formats.__file__, order.__file__, quantise.__file__, __file__
)
_FLOAT_SOURCES = source_digest(reference.__file__, floats.__file__)


class Prepared(NamedTuple):
    tensor: NDArray[Any]
    quantised: quantise.Quantised
    digest: str


@dataclass(frozen=True)
class Run:
    job: Job  # as the engine is given it
    axes: Sizes  # the tensor's axis that is each of its modes
    trace: Trace
    iterations: int
    converged: bool
    error: float  # measured against the tensor, before it was rounded
    fingerprint: str  # of the whole outcome
    factors: dict[int, Floats] = field(compare=False)  # by the tensor's axis
    slice_norms: list[Floats] = field(compare=False)  # of the core, along each reduced mode


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def cached(label: str, key: object, work: Callable[[], T]) -> T:
    def fill(folder: Path) -> None:
        (folder / "result.pickle").write_bytes(pickle.dumps(work()))

    return pickle.loads((cache.entry(f"bench-{label}", key, fill) / "result.pickle").read_bytes())


def array_digest(array: NDArray[Any]) -> str:
    values = hashlib.sha256(np.ascontiguousarray(array).data).hexdigest()
    return cache.digest(array.shape, array.dtype.str, values)


def fingerprint(outcome: Outcome) -> str:
    """Equal for outcomes that are equal bit for bit."""
    parts = vars(outcome) | dict(enumerate(outcome.bases))
    del parts["bases"]
    return cache.digest([array_digest(np.asarray(part, np.int64)) for part in parts.values()])


@lru_cache(maxsize=1)  # the largest tensors take gigabytes
def prepared(case: Case) -> Prepared:
    tensor = np.ascontiguousarray(case.load())
    return Prepared(tensor, quantise.quantise(tensor), array_digest(tensor))


def job_for(case: Case, schedule: str, **settings: Any) -> Job:
    return make_job(prepared(case).tensor.shape, case.rank, schedule, **settings)


def best(case: Case) -> floats.Best:
    tensor, _, digest = prepared(case)

    def work() -> floats.Best:
        note(f"float HOOI: {case.name}")
        return floats.best(tensor, case.rank)

    return cached("best", (_FLOAT_SOURCES, digest, case.rank), work)


def fits(case: Case, setting: str, config: Config) -> bool:
    job = job_for(case, **SETTINGS[setting])
    return not limits.unmet(order.reordered(job, order.best_axes(job, config)), config)


def run_setting(case: Case, setting: str, config: Config) -> Run:
    return run_model(case, job_for(case, **SETTINGS[setting]), config)


def run_model(case: Case, job: Job, config: Config, axes: Sizes | None = None) -> Run:
    """What `decompose` does, unless `axes` lays the tensor out in another way."""
    chosen = axes or order.best_axes(job, config)

    def work() -> Run:
        note(f"model: {case.name}, {job.schedule}")
        return _run(case, config, chosen, *inputs(case, job, chosen))[0]

    return cached("model", (_MODEL_SOURCES, prepared(case).digest, job, config, chosen), work)


def inputs(case: Case, job: Job, axes: Sizes) -> tuple[Job, NDArray[Any], list[Ints]]:
    tensor, narrow, _ = prepared(case)
    values = (quantise.quantise(tensor, MATRIX_BITS) if job.wide else narrow).values
    return order.laid_out(job, values, quantise.starting_matrices(job), axes)


def by_iteration(case: Case, job: Job, config: Config) -> list[Run]:
    """The job cut off after each iteration, so that each error is measured against the tensor.

    Jacobi is slow and treats all iterations alike, so it goes on from the last one's bases. It runs
    all `job.max_iterations`, where fast begins with its start and stops when it has converged.
    """
    if job.schedule == "fast":
        whole = run_model(case, job, config)
        shorter = (replace(job, max_iterations=count) for count in range(whole.iterations))
        return [*(run_model(case, part, config, whole.axes) for part in shorter), whole]

    axes, job = tuple(range(job.order)), replace(job, tolerance=0)

    def work() -> list[Run]:
        note(f"model: {case.name}, {job.schedule}, iteration by iteration")
        steps: list[Run] = []
        earlier: Trace = []
        once, values, bases = inputs(case, replace(job, max_iterations=1), axes)
        for count in range(1, job.max_iterations + 1):
            run, bases = _run(case, config, axes, once, values, bases)
            so_far, (first, *rest) = replace(job, max_iterations=count), run.trace
            if earlier:  # ‖X‖ is known by then
                kept = tuple(found for found in first.findings if found[0] != "rescaled")
                first = first._replace(findings=kept)
            trace = [*earlier, first, *rest]
            steps.append(replace(run, job=so_far, trace=trace, iterations=count))
            earlier = trace[:-1]  # the core is formed only at the end
        return steps

    return cached("iterations", (_MODEL_SOURCES, prepared(case).digest, job, config), work)


def _run(
    case: Case, config: Config, axes: Sizes, job: Job, values: NDArray[Any], starts: list[Ints]
) -> tuple[Run, list[Ints]]:
    tensor, quantised, _ = prepared(case)
    outcome, trace = engine.run(job, config, values, starts)
    core, factors = quantise.dequantise(job, outcome, quantised.peak)
    modes = plan.factored_modes(job)
    run = Run(
        job,
        axes,
        trace,
        outcome.iterations,
        outcome.converged,
        reference.relative_error(tensor.transpose(axes), core, factors),
        fingerprint(outcome),
        {axes[mode]: factors[mode] for mode in modes},
        [np.linalg.norm(unfold(outcome.core, mode), axis=1) for mode in modes],
    )
    return run, outcome.bases
