"""`compress`: the engine decomposes at rising ranks, and the host rounds and codes the result.

The ranks rise until the rounding throws the last slices of every mode away, so no decomposition
on the host is needed to choose them, and the work follows the ranks that the file has.
"""

import math
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tucker_fpga.host.backends.port import Device
from tucker_fpga.host.coding import body, entropy, rounding
from tucker_fpga.host.files import tkz
from tucker_fpga.host.files.header import Header
from tucker_fpga.host.prepare import fit
from tucker_fpga.host.prepare.fold import as_parts
from tucker_fpga.host.prepare.ranks import Rank, check_shape, parse_rank, show
from tucker_fpga.host.prepare.values import as_array, finite_values
from tucker_fpga.models.defaults import DEFAULT_SEED
from tucker_fpga.models.job import Job, Sizes
from tucker_fpga.models.plan import ceil_div
from tucker_fpga.models.reference import identity, peak, relative_error
from tucker_fpga.result import Result, RunError, Tally, summary_of
from tucker_fpga.rtl.config import MATRIX_BITS, TENSOR_BITS, InputError
from tucker_fpga.runs.accuracy import rounding_warning
from tucker_fpga.runs.execution import Runner
from tucker_fpga.runs.settings import DEFAULT_BACKEND, Settings, settings_for

Ranks = dict[int, int]  # of the modes that are reduced

_FIRST_RANK = 32
_GROWTH, _LATE_GROWTH = 2, 1.5  # of a rank, before and after the error is within reach
_NEARLY_FULL = 2 / 3  # a rank above this share of the most becomes the most
_IN_USE = 0.9  # a mode that keeps more than this share of its slices may gain from more
_WORTH_GROWING = 0.99  # of the bytes at the lower ranks
_ROUNDING_SHARE = 1 / 8  # of the error; with more, the input takes 27 bits
_MOST_CORRECTIONS = 6
_MARGIN = 1 - 1e-6  # for another machine's rounding as it rebuilds the tensor


def compress(
    x: ArrayLike,
    max_error: float,
    *,
    modes: Rank | None = None,
    backend: str | Device = DEFAULT_BACKEND,
    check: bool = True,
    dram: str = "default",
    config: str | None = None,
    seed: int = DEFAULT_SEED,
    input_bits: int | None = None,
    magnitude: bool = False,
    fill: float | None = None,
    progress: bool = True,
) -> Result:
    """The decomposition of a tensor that takes the fewest bytes within a relative error.

    The result is what its file decodes to. `save("NAME.tkz")` writes that file, whose size is
    `bytes`. The keywords are those of `decompose`.

    Raises:
        InputError: The tensor or an option is bad, or the job does not fit the build.
        RunError: A simulator failed, the RTL and the model differ, or the error was not reached.
    """
    if max_error is None:
        raise InputError("give max_error, the relative error to keep within")
    with settings_for(
        CompressSettings,
        max_error=max_error,
        modes=modes,
        backend=backend,
        check=check,
        dram=dram,
        config=config,
        seed=seed,
        input_bits=input_bits,
        magnitude=magnitude,
        fill=fill,
    ) as settings:
        compressor = Compressor(x, settings, progress)
        result = compressor.run({})
    for remark in compressor.notes:
        warnings.warn(remark, stacklevel=2)
    return result


class CompressSettings(Settings):
    """A mode that is longer than the build takes is left whole, unless `modes` names it."""

    def reduced(self, shape: Sizes) -> Sizes:
        check_shape(shape)
        short = tuple(mode for mode, size in enumerate(shape) if size <= self.config.max_size)
        return self.modes or short or tuple(range(len(shape)))

    def first_job(self, shape: Sizes) -> Job:
        return replace(self, modes=self.reduced(shape)).checked_job(shape, 1)


class _Coded(NamedTuple):
    body: bytes
    result: Result  # as the body decodes, with the error that was measured on that


class Compressor:
    """One tensor and its runs of the engine. After `run`, `notes` has what to tell the user."""

    def __init__(self, x: ArrayLike, settings: CompressSettings, progress: bool = True) -> None:
        entropy.library()  # if it is missing, that is said before any work
        array = as_array(x)
        settings.first_job(array.shape)
        assert settings.max_error is not None
        self._shape, self._settings, self._max_error = array.shape, settings, settings.max_error
        tensor = finite_values(array, settings.magnitude, settings.fill, settings.fill is None)
        self._runner = Runner(tensor, settings, progress)
        self._bits = settings.input_bits or TENSOR_BITS
        self._step = 0.0  # of the last rounding, over the tensor's norm
        self.notes: list[str] = []

    def run(self, header: Header) -> Result:
        """`header` is stored in the file."""
        runner, config, tally = self._runner, self._settings.config, Tally()
        ranks: Ranks | None = self._first_ranks()
        best = None
        while ranks:
            job = self._job(ranks)
            if not fit.fits(job, config):
                if best is None:
                    self._refuse(job)
                break
            found = tally.add(runner.attempt(job))
            coded, in_use = self._code(found)
            if coded and best and len(coded.body) > _WORTH_GROWING * len(best.body):
                best = min(best, coded, key=lambda each: len(each.body))
                break
            best = coded or best
            ranks = (
                self._grown(ranks, in_use, _LATE_GROWTH)
                if best
                else self._grown(ranks, in_use or list(ranks), _GROWTH)
            )
            if best is None and not ranks:
                self._give_up(found)
        assert best
        result = tally.onto(best.result)
        self._note_whole_modes(result)
        return replace(result, _header=header, _tkz=tkz.pack(best.body, summary_of(result), header))

    def _first_ranks(self) -> Ranks:
        """They also settle the width of the input."""
        settings = self._settings
        modes = sorted(settings.reduced(self._shape))
        ranks = {mode: self._snapped(mode, _FIRST_RANK) for mode in modes}
        while max(ranks.values()) > 1 and not fit.fits(self._job(ranks), settings.config):
            ranks = {mode: ceil_div(rank, 2) for mode, rank in ranks.items()}
        rounding_error = self._runner.quantised(self._bits).rounding
        if settings.input_bits is None and rounding_error > _ROUNDING_SHARE * self._max_error:
            self._bits = MATRIX_BITS
            if rounding_error < self._max_error and not fit.fits(self._job(ranks), settings.config):
                self._bits = TENSOR_BITS
        return ranks

    def _job(self, ranks: Ranks) -> Job:
        """The start alone, since iterations save no bytes."""
        rank = parse_rank(tuple(ranks.values()), self._shape, tuple(ranks))
        return self._runner.job(rank, modes=tuple(ranks), iterations=0, input_bits=self._bits)

    def _full(self, mode: int) -> int:
        """The rank that holds all of the mode."""
        return min(self._shape[mode], self._runner.parts.size // self._shape[mode])

    def _snapped(self, mode: int, rank: int) -> int:
        most = min(self._full(mode), fit.highest_rank(self._shape[mode], self._settings.config))
        return max(most, 1) if rank > _NEARLY_FULL * most else rank

    def _grown(self, ranks: Ranks, modes: list[int], by: float) -> Ranks | None:
        """With these modes' ranks raised. If the build holds none of that, with one left whole."""
        grown = ranks | {
            m: max(self._snapped(m, math.ceil(by * ranks[m])), ranks[m]) for m in modes
        }
        if grown != ranks:
            return grown
        if not (stuck := [mode for mode in modes if ranks[mode] < self._full(mode)]):
            return None
        if len(ranks) == 1 or self._settings.modes:  # a job that does not fit, and will say why
            return ranks | {mode: min(2 * ranks[mode], self._full(mode)) for mode in stuck}
        longest = max(stuck, key=lambda mode: self._shape[mode])
        return {mode: rank for mode, rank in ranks.items() if mode != longest}

    def _code(self, found: Result) -> tuple[_Coded | None, list[int]]:
        """The result in the fewest bytes, if it can reach the error, and the modes to enlarge."""
        parts, order, goal = self._runner.parts, len(self._shape), _MARGIN * self._max_error
        modes, last = found.modes or range(order), [identity(2)] * (parts.ndim - order)
        core, factors = as_parts(found.core), found.factors + last
        unit = peak(core) or 1.0
        core /= unit  # in place, since it may be as large as the tensor
        # The core holds what the error leaves of the tensor's energy.
        norm = float(np.linalg.norm(core)) / math.sqrt(max(1 - found.relative_error**2, 1e-12))
        plain_step = goal * math.sqrt(12 / parts.size)  # of rounding the tensor itself
        spare, coded = goal**2 - found.relative_error**2, None
        for attempt in range(_MOST_CORRECTIONS):
            guess = (self._step or plain_step) * norm
            rounded = spare > 0 and rounding.within(core, factors, modes, spare * norm**2, guess)
            if not rounded:
                break
            self._step = rounded.step / (norm or 1)
            data = body.encode(rounded, order, unit)
            del rounded  # it is as large as the core
            new_core, new_factors, _ = body.decode(data)
            error = relative_error(parts, as_parts(new_core), new_factors + last)
            if error <= goal:
                result = replace(found, core=new_core, factors=new_factors, relative_error=error)
                coded = _Coded(data, result)
                break
            del new_core
            spare -= max(error**2 - goal**2, spare / 500) * 1.5 * 2**attempt
        step = self._step if coded else plain_step / 4
        kept = rounding.worthwhile(core, factors, modes, step * (norm or 1))
        return coded, [mode for mode in modes if len(kept[mode]) > _IN_USE * found.rank[mode]]

    def _note_whole_modes(self, result: Result) -> None:
        if result.modes and not self._settings.modes:
            whole = [str(mode) for mode in range(len(self._shape)) if mode not in result.modes]
            self.notes.append(
                f"{result.config} cannot hold the factor of mode {' or '.join(whole)}, which is "
                "left whole: a build with a larger max_size and svd_words may give a smaller file"
            )

    def _refuse(self, job: Job) -> None:
        try:
            fit.check_fit(job, self._settings.config)
        except InputError as refusal:
            raise InputError(f"for --max-error {self._max_error:g}, {refusal}") from None

    def _give_up(self, found: Result) -> None:
        cause = rounding_warning(found) or "the engine's arithmetic does not go much lower"
        raise RunError(
            f"--max-error {self._max_error:g} was not reached: rank {show(found.rank)} gives "
            f"{found.relative_error:.3g} before it is rounded for the file, and {cause}"
        )
