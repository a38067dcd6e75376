"""`--max-error`: raise the ranks, and if need be the input's width, until an error is reached."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from tucker_fpga.host.prepare import fit
from tucker_fpga.host.prepare.options import Options
from tucker_fpga.host.prepare.ranks import show
from tucker_fpga.host.prepare.spectrum import Spectrum
from tucker_fpga.models.job import Job, Sizes
from tucker_fpga.result import Result, RunError
from tucker_fpga.rtl.config import MATRIX_BITS, TENSOR_BITS, InputError
from tucker_fpga.runs.accuracy import rounding_warning
from tucker_fpga.runs.settings import Settings

_MOST_ATTEMPTS = 8  # at each width
_ROUNDING_SHARE = 1 / 4  # of the error; with more, the ranks would grow to make up for it
_FLOOR = 1e-5  # below it the engine stops improving


class Search:
    """`run` does a job on the model, which stands in for the RTL."""

    def __init__(
        self, tensor: NDArray[Any], options: Settings, run: Callable[[Job], Result]
    ) -> None:
        assert options.max_error is not None
        self._shape, self._options, self._run = tensor.shape, options, run
        self._max_error, config = options.max_error, options.config
        most = {
            mode: fit.highest_rank(tensor.shape[mode], config)
            for mode in options.modes or range(tensor.ndim)
        }
        self._spectrum = Spectrum(tensor, most)

    def find(self, narrow_rounding: Callable[[], float]) -> tuple[Job, Result]:
        """The job that reaches the error, and its result."""
        if self._options.input_bits:
            widths = [self._options.input_bits]
        elif not self._takes_wide():
            widths = [TENSOR_BITS]
        elif (
            self._options.schedule == "fast"  # the others keep their results wherever 16 bits do
            and narrow_rounding() > _ROUNDING_SHARE * self._max_error
        ):
            widths = [MATRIX_BITS]
        else:
            widths = [TENSOR_BITS, MATRIX_BITS]
        for bits in widths:
            job, result = self._raise_ranks(replace(self._options, input_bits=bits))
            if result.relative_error <= self._max_error:
                return job, result
        raise RunError(
            f"--max-error {self._max_error:g} was not reached: rank {show(result.rank)} gives "
            f"{result.relative_error:.3g}, and {self._cause(job, result)}",
            result,
        )

    def _takes_wide(self) -> bool:
        wide = replace(self._options, input_bits=MATRIX_BITS)
        rank = self._smallest(wide, self._max_error)
        return rank is not None and fit.fits(wide.job(self._shape, rank), wide.config)

    def _smallest(self, options: Options, error: float) -> Sizes | None:
        return self._spectrum.smallest(
            error, lambda rank: fit.fits(options.job(self._shape, rank), options.config)
        )

    def _raise_ranks(self, options: Options) -> tuple[Job, Result]:
        """The last attempt."""
        max_error = aim = self._max_error
        tried: dict[Job, Result] = {}
        for attempt in range(_MOST_ATTEMPTS):
            job = self._job(options, aim)
            if job not in tried:
                tried[job] = self._run(job)
            reached, truncation = tried[job].relative_error, self._spectrum.error(job.rank)
            if reached <= max_error or truncation < reached / 10:
                break  # in the second case, what is left is nothing that higher ranks remove
            missed = reached**2 - max_error**2
            aim = math.sqrt(max(truncation**2 - missed * 2**attempt, truncation**2 / 4))
        return job, tried[job]

    def _job(self, options: Options, error: float) -> Job:
        try:
            if (rank := self._smallest(options, error)) is None:
                raise InputError(
                    f"a long mode needs a higher rank than svd_words holds on "
                    f"{options.config.name}; --max-error {1.02 * self._spectrum.least_error:.3g} "
                    "is within reach"
                )
            job = options.job(self._shape, rank)
            options.check_fit(job, offer_rank=False)
        except InputError as refusal:
            raise InputError(f"for --max-error {self._max_error:g}, {refusal}") from None
        return job

    def _cause(self, job: Job, result: Result) -> str:
        if warning := rounding_warning(result):
            return warning
        if job.wide and result.relative_error < _FLOOR:
            return f"the engine's {MATRIX_BITS}-bit arithmetic does not go much lower"
        if not result.converged:
            return "the run did not converge: raise --iterations"
        cure = (
            "" if job.precise else f", or --input-bits {MATRIX_BITS} for wide intermediate tensors"
        )
        return f"that rank allows {self._spectrum.error(job.rank):.3g}: try a smaller --tol{cure}"
