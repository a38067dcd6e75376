"""`decompose`: one job, or the several that a search for ranks or missing values take."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike, NDArray

from tucker_fpga.host.backends.port import Device
from tucker_fpga.host.prepare.ranks import Rank, parse_rank
from tucker_fpga.host.prepare.starts import given_factors
from tucker_fpga.host.prepare.values import as_array, finite_values
from tucker_fpga.models.defaults import DEFAULT_SCHEDULE, DEFAULT_SEED
from tucker_fpga.models.job import Floats, Sizes
from tucker_fpga.result import Result
from tucker_fpga.rtl.config import TENSOR_BITS, InputError
from tucker_fpga.runs import accuracy
from tucker_fpga.runs.execution import Runner
from tucker_fpga.runs.imputation import Imputer, Patience
from tucker_fpga.runs.search import Search
from tucker_fpga.runs.settings import DEFAULT_BACKEND, Settings, settings_for


def decompose(
    x: ArrayLike,
    rank: Rank | None = None,
    *,
    max_error: float | None = None,
    modes: Rank | None = None,
    backend: str | Device = DEFAULT_BACKEND,
    check: bool = True,
    dram: str = "default",
    config: str | None = None,
    schedule: str = DEFAULT_SCHEDULE,
    iterations: int | None = None,
    tol: float | None = None,
    sweeps: int | None = None,
    seed: int = DEFAULT_SEED,
    init: str | Iterable[Any] | None = None,
    input_bits: int | None = None,
    magnitude: bool = False,
    fill: float | None = None,
    impute: bool = False,
    progress: bool = True,
) -> Result:
    """The Tucker decomposition of a tensor of order 2 to 6, as the engine computes it.

    Args:
        x: The tensor. Axis k is mode k. It is not changed. A complex one gets a complex core.
        rank: One rank for each mode, or one for all, which is cut to the size of short modes.
            A fraction is the share of the tensor's elements that the result may hold.
        max_error: Instead of `rank`, the relative error to reach with small ranks.
        modes: Reduce only these. `rank` lists their ranks, and the other factors are the identity.
        backend: "model" (bit-exact NumPy), the RTL on "verilator" or "icarus", or your own engine:
            "litex://HOST:PORT", "uio:NAME" or an object that reaches it (docs/board.md).
        check: Whether the model runs beside a simulator or a device, and every bit is compared.
        dram: The memory behind the simulated RTL: "default", "slow" or "litedram".
        config: The build: a preset such as "tiny", or a text such as "paper,max_size=65535".
            By default it is "paper", or whichever build a device is.
        schedule: "fast", "paper" or "cold".
        iterations: The most iterations. 0 gives the start alone.
        tol: The stopping tolerance. 0 runs exactly `iterations`.
        sweeps: Jacobi sweeps, or subspace steps, for each update of a factor.
        seed: Of the random numbers that a start begins with.
        init: "svd" (the default under "fast"), "random", or starting factors, each of shape
            (size, rank), which are orthonormalised. Our results and TensorLy's serve too.
        input_bits: 16 or 27. By default 16, or what `max_error` needs.
        magnitude: Decompose |x|.
        fill: The value that replaces NaN, infinity and masked elements.
        impute: Estimate those elements instead, and leave them out of the error.
        progress: Whether a long run reports on standard error.

    Warns:
        UserWarning: The rank was cut, or the input's rounding is a large part of the error.

    Raises:
        InputError: The tensor or an option is bad, or the job does not fit the build.
        RunError: A simulator failed, the RTL and the model differ, or `max_error` was not reached.
    """
    named = init is None or isinstance(init, str)
    with settings_for(
        Settings,
        rank=rank,
        max_error=max_error,
        modes=modes,
        backend=backend,
        check=check,
        dram=dram,
        config=config,
        schedule=schedule,
        iterations=iterations,
        tol=tol,
        sweeps=sweeps,
        seed=seed,
        init=init if named else None,
        input_bits=input_bits,
        magnitude=magnitude,
        fill=fill,
        impute=impute,
    ) as settings:
        decomposer = Decomposer(x, settings, None if named else init, progress)
        result = decomposer.run()
    for remark in decomposer.notes + decomposer.warnings:
        warnings.warn(remark, stacklevel=2)
    return result


class Decomposer:
    """One tensor, checked against the settings, and the runs of the engine on it.

    After `run`, `notes` and `warnings` have what the user should be told.
    """

    def __init__(
        self,
        x: ArrayLike,
        settings: Settings,
        init: Any = None,
        progress: bool = True,
        patience: Patience | None = None,
    ) -> None:
        if init is not None:
            if settings.rank is None:
                raise InputError("starting factors need a rank: they cannot go with max_error")
            settings = replace(settings, init="random")  # which the factors then replace
        array = as_array(x)
        settings.first_job(array.shape)
        self._settings, self._init, self._patience = settings, init, patience or Patience()
        self.tensor = finite_values(array, settings.magnitude, settings.fill, settings.fill is None)
        self._runner = Runner(self.tensor, settings, progress)
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def run(self) -> Result:
        settings, runner, shape = self._settings, self._runner, self.tensor.shape
        if settings.rank is None:
            return self._search()
        rank = parse_rank(settings.rank, shape, settings.modes)
        job = runner.job(rank)
        runner.settings.check_fit(job)
        factors = None
        if self._init is not None:
            factors = given_factors(self._init, shape, rank, settings.modes)
        result = self._impute(rank, factors) if settings.impute else runner.run(job, factors)
        self.notes = settings.cut_notes(settings.rank, shape) + runner.settings.lean_notes(job)
        self.warnings += filter(None, [accuracy.rounding_warning(result)])
        return result

    def _search(self) -> Result:
        runner, options = self._runner, self._runner.settings
        runner.job((1,) * self.tensor.ndim)  # which refuses too high an order
        search = Search(runner.parts, options, lambda job: runner.attempt(job, "model"))
        job, result = search.find(lambda: runner.quantised(TENSOR_BITS).rounding)
        if options.backend != "model":
            result = runner.run(job)
        self.notes = replace(options, input_bits=result.input_bits).lean_notes(job)
        return result

    def _impute(self, rank: Sizes, first: Sequence[Floats] | None) -> Result:
        settings = self._settings
        reduced = sorted(settings.modes or range(len(rank)))
        cold, warm = self._runner.job(rank), self._runner.job(rank, init="random")

        def run(filled: NDArray[Any], last: Result | None) -> Result:
            runner = Runner(filled, settings, progress=False)
            # Without iterations the last run's factors would never move, so each starts anew.
            if last is None or settings.iterations == 0:
                return runner.run(cold, first)
            return replace(runner.run(warm, [last.factors[m] for m in reduced]), init=last.init)

        imputer = Imputer(self.tensor, run, self._runner.say)
        result = imputer.run(self._patience)
        self.warnings += imputer.warnings
        return result
