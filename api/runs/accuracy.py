"""What can be said about a result's error: its course, and how much of it is rounding."""

import math

from tucker_fpga.host.prepare.quantise import full_scale
from tucker_fpga.models.job import Job, Outcome
from tucker_fpga.result import Result
from tucker_fpga.rtl.config import MATRIX_BITS, PRECISE_BITS, TENSOR_BITS

_MOST_RISE = 4  # of the kept energy in an iteration, for each unit of its gain
_LARGE_PART = 1 / 3  # less rounding than this adds at most 6% to an error
_OUTLIER = 20  # times the root mean square


def energy_error(kept: float, total: int) -> float:
    """The error by the energy registers. As a small difference of two, it is noisy near 0."""
    return math.sqrt(max(1 - kept / total, 0)) if total else 0.0


def error_by_iteration(job: Job, outcome: Outcome, final: float) -> list[float]:
    """NaN stands for an iteration that a device's host missed.

    The fast schedule measures its gains without cancellation. So its errors are worked out
    backwards from the measured one, and each drop is kept to what the gain allows, as far as the
    kept energy's own doubt goes.
    """
    kept, total = outcome.kept_energy, outcome.total_energy
    if job.schedule != "fast" or not total:
        return [energy_error(energy, total) for energy in kept]
    errors, square, later = [math.nan] * len(kept), final**2, None
    for at in reversed(range(len(kept))):
        if math.isnan(kept[at]):
            continue
        if later is not None:
            gain = outcome.gain[later]
            most = _MOST_RISE * gain if later == at + 1 else math.inf
            rise, doubt = kept[later] - kept[at], total >> PRECISE_BITS
            square += max(_clip(_clip(rise, gain, most), rise - doubt, rise + doubt), 0) / total
        errors[at], later = min(math.sqrt(square), max(final, 1)), at
    return errors


def rounding_warning(result: Result) -> str | None:
    """The cause and the cure, if the input's rounding is a large part of the error."""
    rounding, bits = result.rounding_error, result.input_bits
    if not 0 < _LARGE_PART * result.relative_error < rounding:
        return None
    cures = [f"--input-bits {MATRIX_BITS} keeps more of it"] if bits == TENSOR_BITS else []
    # Rounding adds a twelfth of a step's square to each element, and less where it leaves zeros.
    if rounding * math.sqrt(12) * full_scale(bits) > _OUTLIER:
        cures.append(
            "a few values are far larger than the rest: clip them, or mark them as missing"
        )
    if not cures:
        return None
    return (
        f"rounding the tensor to {bits} bits changes it by {rounding:.2g}, "
        f"which is large beside the error of {result.relative_error:.2g}; " + "; ".join(cures)
    )


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
