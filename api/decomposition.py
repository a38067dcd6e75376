"""From the user's tensor to the engine, and back."""

import math
import sys
import time
import warnings
from collections.abc import Sequence, Sized
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tucker_fpga import accuracy, imputation
from tucker_fpga.dv.sim.toolchain import ToolError
from tucker_fpga.host.backends.dram import DEFAULT_DRAM, DRAMS
from tucker_fpga.host.backends.port import Device
from tucker_fpga.host.backends.run import backend_name, execute
from tucker_fpga.host.prepare.options import DEFAULT_CONFIG
from tucker_fpga.host.prepare.quantise import Quantised, dequantise, quantise, starting_matrices
from tucker_fpga.host.prepare.ranks import Rank, parse_modes, show, whole_numbers
from tucker_fpga.host.prepare.values import as_array, real_values
from tucker_fpga.models.cycles.order import best_axes, laid_out
from tucker_fpga.models.defaults import DEFAULT_SCHEDULE, DEFAULT_SEED
from tucker_fpga.models.job import Job
from tucker_fpga.models.plan import factored_modes
from tucker_fpga.models.reference import relative_error
from tucker_fpga.result import Result, RunError
from tucker_fpga.rtl.config import MATRIX_BITS, TENSOR_BITS, InputError, parse_config
from tucker_fpga.search import Search
from tucker_fpga.settings import DEFAULT_BACKEND, Settings

QUIET_SECONDS = 2.0  # a shorter run shows no progress
_RESOLVED = 1e-3  # the least error that the energy registers can tell


def decompose(
    x: ArrayLike,
    rank: Rank | None = None,
    *,
    max_error: float | None = None,
    modes: Rank | None = None,
    backend: str | Device = DEFAULT_BACKEND,
    dram: str = "default",
    config: str | None = None,
    schedule: str = DEFAULT_SCHEDULE,
    iterations: int | None = None,
    tol: float | None = None,
    sweeps: int | None = None,
    seed: int = DEFAULT_SEED,
    init: str | Sequence[ArrayLike] | None = None,
    input_bits: int | None = None,
    magnitude: bool = False,
    fill: float | None = None,
    impute: bool = False,
    progress: bool = True,
) -> Result:
    """The Tucker decomposition of a real tensor of order 2 to 6, as the engine computes it.

    Args:
        x: The tensor. Axis k is mode k. It is not changed.
        rank: One rank for each mode, or one for all, which is cut to the size of short modes.
        max_error: Instead of `rank`, the relative error to reach with small ranks.
        modes: Reduce only these. `rank` lists their ranks, and the other factors are the identity.
        backend: "model" (bit-exact NumPy), the RTL on "verilator" or "icarus", or an object that
            reaches your own engine's registers and memory (docs/board.md).
        dram: The memory behind the simulated RTL: "default", "slow" or "litedram".
        config: The build: "tiny", "small", "paper", or a text such as "paper,max_size=65535".
            By default it is "paper", or whichever build a device is.
        schedule: "fast", "paper" or "cold".
        iterations: The most iterations. 0 gives the start alone.
        tol: The stopping tolerance. 0 runs exactly `iterations`.
        sweeps: Jacobi sweeps, or subspace steps, for each update of a factor.
        seed: Of the random numbers that a start begins with.
        init: "svd" (the default under "fast"), "random", or starting factors, each of shape
            (size, rank), which are orthonormalised.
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
    build = parse_config(DEFAULT_CONFIG if config is None else str(config))
    if not isinstance(backend, str):
        from tucker_fpga.host.backends.device import build_of

        build = build_of(backend, None if config is None else build)
    named = init is None or isinstance(init, str)
    settings = Settings(
        rank=None if rank is None else whole_numbers(rank, "rank"),
        max_error=max_error,
        modes=None if modes is None else parse_modes(modes),
        backend=backend,
        dram=dram,
        config=build,
        schedule=schedule,
        iterations=iterations,
        tol=tol,
        sweeps=sweeps,
        seed=seed,
        init=init if isinstance(init, str) else None,
        input_bits=input_bits,
        magnitude=magnitude,
        fill=fill,
        impute=impute,
    )
    decomposer = Decomposer(x, settings, None if named else init, progress)
    result = decomposer.run()
    for remark in decomposer.notes + decomposer.warnings:
        warnings.warn(remark, stacklevel=2)
    return result


class Decomposer:
    """One tensor, checked and quantised, and the runs of the engine on it.

    After `run`, `notes` and `warnings` have what the user should be told.
    """

    def __init__(
        self,
        x: ArrayLike,
        settings: Settings,
        factors: Sequence[ArrayLike] | None = None,
        progress: bool = True,
    ) -> None:
        if factors is not None:
            if not isinstance(factors, Sized):
                raise InputError(f"init must be a name or a list of factors, not {factors!r}")
            if settings.rank is None:
                raise InputError("starting factors need a rank: they cannot go with max_error")
            settings = replace(settings, init="random")  # which the factors then replace
        array = as_array(x)
        self._speak_from = time.monotonic() + QUIET_SECONDS if progress else math.inf
        self._settings, self._factors = settings, factors
        self._job = settings.first_job(array.shape)
        self._rounded: dict[int, Quantised] = {}
        self.tensor: NDArray[Any] = real_values(
            array, settings.magnitude, settings.fill, settings.impute
        )
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def run(self) -> Result:
        settings, job = self._settings, self._job
        if settings.max_error is not None:
            search = Search(self.tensor, settings, settings.max_error, self._try)
            job, result = search.find(lambda: self._quantised(TENSOR_BITS).rounding)
            if settings.backend != "model":
                result = self._execute(job, settings.backend)
            self.notes = replace(settings, input_bits=result.input_bits).notes(job, None)
            return result
        if settings.impute:
            result = imputation.impute(self.tensor, self._run_filled, self._factors, self._say)
        else:
            result = self._execute(job, settings.backend)
        self.notes = settings.notes(job, settings.rank)
        self.warnings = list(filter(None, [accuracy.rounding_warning(result)]))
        return result

    def _quantised(self, bits: int) -> Quantised:
        if bits not in self._rounded:
            self._rounded = {bits: quantise(self.tensor, bits)}
        return self._rounded[bits]

    def _run_filled(self, tensor: NDArray[Any], factors: Sequence[ArrayLike] | None) -> Result:
        settings = replace(self._settings, impute=False, magnitude=False)
        if settings.iterations == 0:  # the last run's factors would never move, so each starts anew
            factors = self._factors
        result = Decomposer(tensor, settings, factors, progress=False).run()
        return replace(result, init=self._start_of(self._job))

    def _try(self, job: Job) -> Result:
        self._say(f"trying rank {show(job.rank)}" + f" with {MATRIX_BITS} bits" * job.wide)
        return self._execute(job, "model")

    def _start_of(self, job: Job) -> str:
        return "svd" if job.svd_start else "random" if self._factors is None else "given"

    def _execute(self, job: Job, backend: str | Device) -> Result:
        config, bits = self._settings.config, MATRIX_BITS if job.wide else TENSOR_BITS
        starts = starting_matrices(job, int(self._settings.seed), self._factors)
        quantised, reduced = self._quantised(bits), tuple(factored_modes(job))
        axes = best_axes(job, config)
        job, values, starts = laid_out(job, quantised.values, starts, axes)
        modes = np.argsort(axes)
        if backend in ("verilator", "icarus") and self._speak_from < math.inf:
            self._speak_from = 0.0  # the first run of a build compiles it, which is never quick
            self._say(f"simulating {config.name} on {backend}; a new build is compiled first")
        dram = DEFAULT_DRAM if backend == "model" else DRAMS[self._settings.dram]
        try:
            done = execute(backend, job, config, values, starts, self._report, dram)
        except ToolError as error:
            raise RunError(str(error)) from error
        outcome = done.outcome
        core, factors = dequantise(job, outcome, quantised.peak)
        core, factors = (
            np.ascontiguousarray(core.transpose(modes)),
            [factors[mode] for mode in modes],
        )
        measured = relative_error(self.tensor, core, factors)
        result = Result(
            core=core,
            factors=factors,
            backend=backend_name(backend),
            config=config.name,
            schedule=job.schedule,
            converged=bool(outcome.converged),
            saturated=bool(outcome.saturated),
            relative_error=measured,
            error_by_iteration=accuracy.error_by_iteration(job, outcome, measured),
            cycles=done.cycles,
            cycles_by_unit=done.cycles_by_unit,
            matches_model=done.matches_model,
            init=self._start_of(job),
            input_bits=bits,
            rounding_error=quantised.rounding,
            modes=reduced if job.whole else None,
        )
        if done.matches_model is False:
            raise RunError(f"the RTL differs from the model: {done.first_difference}", result)
        return result

    def _report(self, iterations: int, kept: int, total: int) -> None:
        error = accuracy.energy_error(kept, total)
        estimate = f"about {error:.2%}" if error >= _RESOLVED else f"below {_RESOLVED:.1%}"
        self._say(f"iteration {iterations}: error {estimate}")

    def _say(self, line: str) -> None:
        if time.monotonic() >= self._speak_from:
            print(line, file=sys.stderr, flush=True)
