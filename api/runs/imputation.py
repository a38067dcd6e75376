"""Decompose a tensor that has missing values, by running the engine on ever better estimates.

The host moves its estimate of the tensor toward the observed values, and the engine decomposes
that, from the last run's factors, into the next estimate. With a step of 1 this is
expectation-maximisation, as in TensorLy's `mask=`, which crawls when little is observed. So:

- The step grows as far as the last move's share on the observed values allows, and Nesterov's
  momentum carries it further.
- Components are damped by the energy that chance would give them, less with each run. Undamped, a
  weak or spare component fits the errors of the first estimates and keeps them.
- Some observed values are held out, to pick the best estimate and to tell how good it is. The last
  runs go on from that one with all the values.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tucker_fpga.host.prepare.fold import as_parts
from tucker_fpga.models.job import Floats
from tucker_fpga.models.reference import Block, blocks, gram, peak, reconstruct, ttm
from tucker_fpga.result import Result, Tally
from tucker_fpga.rtl.config import InputError

Mask = NDArray[np.bool_]
Run = Callable[[NDArray[Any], Result | None], Result]  # on a finite tensor, after this result

WINDOW = 10  # runs over which progress is judged
_HELD_SHARE, _HELD_AT_LEAST, _HELD_AT_MOST = 0.05, 30, 20_000
_STEP_GROWTH, _STEP_SAFETY = 1.3, 0.7
# The damping is a multiple of chance's energy. It falls faster when the error has stalled.
_FIRST_DAMPING, _SPENT_DAMPING, _DECAY, _STALLED_DECAY, _STALL = 2.0, 0.01, 0.95, 0.85, 0.98
_NO_EFFECT = 1e-3  # of the residual's energy: a damping that takes less is spent too
_TIE = 1.002  # a later estimate is less damped, and wins within this of the best
_POOR, _GOOD, _OVERFIT = 0.5, 0.02, 2  # of the values' spread, twice; of the observed error


class Patience(NamedTuple):
    """The most runs, and the least share that `WINDOW` of them must take off the errors."""

    runs: int = 400
    gain: float = 0.005


@dataclass(frozen=True)
class _Estimate:
    result: Result
    core: NDArray[Any]  # the result's, damped
    before: tuple[NDArray[Any], list[Floats]]  # the estimate that it followed
    step: float = 1.0
    damping: float = _FIRST_DAMPING
    streak: int = 0  # runs since the momentum last carried too far
    damped: bool = True  # enough to matter
    error: float = math.inf  # over the values in use
    held_out_error: float = math.inf

    def rebuilt(self, block: Block) -> tuple[NDArray[Any], NDArray[Any]]:
        """A block of the estimate, and the same carried on by the momentum."""
        now = reconstruct(self.core, self.result.factors, block)
        if not self.streak:
            return now, now
        return now, now + self.streak / (self.streak + 2) * (now - reconstruct(*self.before, block))


class Imputer:
    """`tensor` is not changed. After `run`, `warnings` says if the estimates are poor."""

    def __init__(self, tensor: NDArray[Any], run: Run, say: Callable[[str], None]) -> None:
        self._tensor, self._run, self._say = tensor, run, say
        self._observed = np.isfinite(tensor)
        self._filled = tensor.astype(np.result_type(tensor.dtype, np.float32), order="C")
        self._filled[~self._observed] = 0
        self._unit = peak(as_parts(self._filled)) or 1.0  # the runs work on the tensor over this
        self._used = self._observed
        self._errors: list[float] = []
        self._tally = Tally()
        self.warnings: list[str] = []

    def run(self, patience: Patience) -> Result:
        """The last run, with its error over the observed values and the cycles of all."""
        observed = self._observed
        if observed.all():
            return self._run(self._tensor, None)
        if not observed.any():
            raise InputError("every value of the tensor is missing")
        self._filled /= self._unit
        self._used = _without_some(observed)
        held = self._filled[observed & ~self._used]
        _first_estimates(self._filled, self._used)
        first = self._tally.add(self._run(self._filled, None))
        best = self._measured(_Estimate(first, first.core, (first.core, first.factors)))
        closing = min(WINDOW, patience.runs // 5)
        best, settled = self._train(best, patience._replace(runs=patience.runs - closing - 1))
        self._used, last = observed, replace(best, streak=0, error=math.inf)
        for _ in range(closing):
            before, last = last, replace(self._advance(last), damping=best.damping)
            if last.error > (1 - patience.gain / WINDOW) * before.error:
                break
        if len(self._errors) < patience.runs:  # on the observed values as they are, undamped
            last = self._advance(replace(last, step=1.0, damping=0.0, streak=0))
        core = last.result.core
        if not math.isfinite(peak(as_parts(core)) * self._unit):
            raise InputError("the core of this tensor overflows: scale it down")
        result = replace(
            self._tally.onto(last.result),
            core=core * self._unit,
            converged=settled,
            relative_error=last.error,
            error_by_iteration=self._errors,
            imputed=observed.size - int(np.count_nonzero(observed)),
            held_out_error=best.held_out_error if held.any() else None,
        )
        self.warnings = _blind_slices(observed) + _doubts(result, held)
        return result

    def _train(self, estimate: _Estimate, patience: Patience) -> tuple[_Estimate, bool]:
        """The estimate that is best on the held-out values, and whether the runs settled."""
        best, best_at, held = estimate, 0, [estimate.held_out_error]

        def flat(errors: list[float]) -> bool:
            return min(errors) >= (1 - patience.gain) * min(errors[:-WINDOW])

        while len(held) < patience.runs:
            estimate = self._advance(estimate)
            held.append(estimate.held_out_error)
            if held[-1] <= _TIE * min(held):
                best, best_at = estimate, len(held)
            if patience.gain and len(held) > WINDOW and not estimate.damped and flat(held):
                overfits = len(held) > 2 * (best_at + WINDOW)
                if overfits or flat(self._errors):
                    return best, True
        return best, False

    def _advance(self, last: _Estimate) -> _Estimate:
        """One step toward the values in use, and one run of the engine."""
        residual = 0.0
        for block in blocks(self._filled.shape):
            ahead = last.rebuilt(block)[1]
            off = np.where(self._used[block], self._values(block) - ahead, 0)
            residual += _energy(off)
            self._filled[block] = ahead + last.step * off
        result = self._tally.add(self._run(self._filled, last.result))
        share = np.count_nonzero(self._used) / self._used.size
        residual /= share  # as it would be over the whole tensor
        core = _damped(result, last.damping * last.step * residual * _chance(result))
        moved = seen = onward = 0.0
        for block in blocks(self._filled.shape):
            (now, ahead), new = last.rebuilt(block), reconstruct(core, result.factors, block)
            move = new - ahead
            moved, seen = moved + _energy(move), seen + _energy(move[self._used[block]])
            onward += np.vdot(move, new - now).real
        step = min(_STEP_GROWTH * last.step, _STEP_SAFETY * moved / (seen or 1), 1 / share)
        matters = _energy(result.core - core) > _NO_EFFECT * residual
        following = self._measured(
            _Estimate(
                result,
                core,
                before=(last.core, last.result.factors),
                step=max(step, 1.0),
                streak=last.streak + 1 if onward >= 0 else 0,
                damped=matters and last.damping > _SPENT_DAMPING,
            )
        )
        decay = _STALLED_DECAY if following.error > _STALL * last.error else _DECAY
        return replace(following, damping=last.damping * decay)

    def _measured(self, estimate: _Estimate) -> _Estimate:
        sums = np.zeros((2, 2))  # in use and held out; the residual's energy and the values'
        for block in blocks(self._filled.shape):
            values, used = self._values(block), self._used[block]
            off = values - reconstruct(estimate.core, estimate.result.factors, block)
            for row, chosen in zip(sums, (used, self._observed[block] & ~used), strict=True):
                row += _energy(off[chosen]), _energy(values[chosen])
        error, held_out = (math.sqrt(off / total) if total else 0.0 for off, total in sums)
        self._errors.append(error)
        self._say(f"run {len(self._errors)}: error {100 * error:.4g}% over the observed values")
        return replace(estimate, error=error, held_out_error=held_out)

    def _values(self, block: Block) -> NDArray[Any]:
        values = np.where(self._observed[block], self._tensor[block], 0)
        return values.astype(np.result_type(values.dtype, np.float64)) / self._unit


def _energy(values: NDArray[Any]) -> float:
    return float(np.vdot(values, values).real)


def _without_some(observed: Mask) -> Mask:
    """The observed values, less a random few."""
    count = int(np.count_nonzero(observed))
    wanted = min(max(int(_HELD_SHARE * count), min(_HELD_AT_LEAST, count // 5)), _HELD_AT_MOST)
    keep = np.ones(count, bool)
    keep[np.random.default_rng(0).choice(count, wanted, replace=False)] = False
    used = np.zeros(observed.shape, bool)
    used[observed] = keep
    return used


def _first_estimates(filled: NDArray[Any], used: Mask) -> None:
    """Put in the gaps the mean of the values in use, plus an offset for each index of each mode.

    The engine would spend its ranks on the edges that a single constant leaves around each gap.
    """
    gaps, count, wide = ~used, np.count_nonzero(used), np.result_type(filled.dtype, np.float64)
    rest = np.where(used, filled, 0)  # what the estimates leave unexplained
    filled[gaps] = mean = rest.sum(dtype=wide) / count
    np.subtract(rest, mean, out=rest, where=used)
    for mode in range(rest.ndim):
        others = tuple(axis for axis in range(rest.ndim) if axis != mode)
        counts = used.sum(others, keepdims=True)
        offsets = rest.sum(others, wide, keepdims=True) / np.maximum(counts, 1)
        # James and Stein's shrinkage, so that offsets which are mere chance fade away.
        explained = float((counts * np.abs(offsets) ** 2).sum())
        chance = np.count_nonzero(counts) * _energy(rest) / count
        offsets *= 1 - chance / explained if explained > chance else 0
        np.add(filled, offsets, out=filled, where=gaps)
        np.subtract(rest, offsets, out=rest, where=used)


def _chance(result: Result) -> float:
    """About the share of white noise's energy that one component can take."""
    sizes = [result.shape[mode] for mode in result.modes or range(len(result.shape))]
    if result.modes:
        sizes.append(math.prod(result.shape) // math.prod(sizes))
    return sum(map(math.sqrt, sizes)) ** 2 / math.prod(sizes)


def _damped(result: Result, floor: float) -> NDArray[Any]:
    """The core with each principal component of a reduced mode scaled by 1 − floor / its energy."""
    damped = result.core
    for mode in (result.modes or range(damped.ndim)) if floor else ():
        energies, vectors = np.linalg.eigh(gram(as_parts(result.core), mode))
        kept = energies > floor
        vectors, weights = vectors[:, kept], 1 - floor / energies[kept]
        damped = ttm(damped, (vectors * weights) @ vectors.T, mode)
    return damped


def _blind_slices(observed: Mask) -> list[str]:
    remarks = []
    for mode in range(observed.ndim):
        others = tuple(axis for axis in range(observed.ndim) if axis != mode)
        if len(blind := np.flatnonzero(~observed.any(others))):
            remarks.append(
                f"mode {mode} has no observed value at {len(blind)} of its indices, the first of "
                f"them {blind[0]}: the estimates there mean nothing"
            )
    return remarks


def _doubts(result: Result, held: NDArray[Any]) -> list[str]:
    """Errors are set against the values' spread, since an offset would make any of them small."""
    if (error := result.held_out_error) is None:
        return []
    spread = math.sqrt(_energy(held - held.mean()) / _energy(held)) or 1.0
    overfits = error > max(_OVERFIT * result.relative_error, _GOOD * spread)
    if not overfits and error <= _POOR * spread:
        return []
    cause = (
        f"against {100 * result.relative_error:.3g}% on the others: too little is observed for "
        "this rank"
        if overfits
        else f"and their mean alone gives {100 * spread:.3g}%: the tensor is far from this rank, "
        "or too little of it is observed"
    )
    return [
        f"the estimates are poor: the error on {len(held):,} observed values that were held out "
        f"is {100 * error:.3g}%, {cause}"
    ]
