"""Refuse a job that a build cannot hold, and name what would make it fit."""

from bisect import bisect_left
from collections.abc import Callable, Iterable
from dataclasses import asdict, replace
from functools import lru_cache

from tucker_fpga.host.prepare.ranks import show
from tucker_fpga.models import layout, limits
from tucker_fpga.models.cycles.order import orders, reordered
from tucker_fpga.models.job import Job, Sizes
from tucker_fpga.models.limits import Need
from tucker_fpga.models.plan import ceil_div
from tucker_fpga.rtl.config import LONGEST_MODE, PRESETS, Config, InputError, log2, with_room

_NARROWEST = 4  # the least q and p
_BUFFER_BITS = 4  # a job has fewer than 2**4 buffers


@lru_cache(maxsize=256)
def fits(job: Job, config: Config) -> bool:
    """Whether the job fits with its modes in some order. Only the buffers' sizes depend on that."""
    for axes in orders(job):
        candidate = reordered(job, axes)
        if layout.tensor_beats(candidate, config) >> config.span_bits:  # quicker to see
            continue
        short = {need.parameter for need in limits.unmet(candidate, config)}
        if short != {"span_bits"}:
            return not short
    return False


def unmet(job: Job, config: Config) -> list[Need]:
    """For each limit that no order of the modes keeps to, the greatest need."""
    worst = {need.parameter: need for need in sorted(limits.unmet(job, config))}
    if worst.pop("span_bits", None):
        spans = (
            need
            for axes in orders(job)
            for need in limits.needs(reordered(job, axes), config)
            if need.parameter == "span_bits"
        )
        worst["span_bits"] = min(spans)
    return [need for name, need in worst.items() if need.value > getattr(config, name)]


def check_fit(job: Job, config: Config, cures: Iterable[str] = ()) -> None:
    """Raise an `InputError` with the limits and the ways round them, unless the job fits.

    `cures` are the ways other than a larger build.
    """
    if fits(job, config):
        return
    if max(job.shape) > LONGEST_MODE:
        raise InputError(
            f"mode {job.shape.index(max(job.shape))} of shape {show(job.shape)} is longer than "
            f"{LONGEST_MODE}, the most that any build takes: "
            + ("; ".join(cures) or "reshape, split or crop the tensor")
        )
    limits_by_reason: dict[str, list[str]] = {}
    for name, _, reason in unmet(job, config):
        limits_by_reason.setdefault(reason, []).append(f"{name} is {getattr(config, name)}")
    causes = [", and ".join([reason, *named]) for reason, named in limits_by_reason.items()]
    larger = larger_option(job, config)
    advice = [*([f"{larger} would hold it"] if larger else []), *cures]
    raise InputError(
        f"shape {show(job.shape)} at rank {show(job.rank)} does not fit {config.name}: "
        + "; ".join(causes + (advice or ["no build holds it: split or crop the tensor"]))
    )


def highest_rank(size: int, config: Config) -> int:
    """At which the SVD memory holds the factor of so long a mode."""
    return config.svd_depth // ceil_div(size, config.p)


def lower_rank(job: Job, rank_fits: Callable[[Sizes], bool]) -> Sizes:
    """The job's rank, cut to the highest number at which it fits, or else to 1."""

    def capped(most: int) -> Sizes:
        return tuple(
            count if mode in job.whole else min(count, most) for mode, count in enumerate(job.rank)
        )

    caps = range(2, max(job.rank))
    return capped(1 + bisect_left(caps, True, key=lambda most: not rank_fits(capped(most))))


@lru_cache(maxsize=8)
def larger_config(job: Job, config: Config) -> Config | None:
    """The nearest legal build that holds the job, if there is one.

    Rows are padded to q and p, so where the memories cannot grow enough a narrower build may do.
    """
    for q in _halvings(config.q):
        for p in _halvings(config.p):
            try:
                larger = replace(config, q=q, p=p)
                while needs := unmet(job, larger):  # a larger memory can ask for more scratch
                    larger = _grown(larger, needs)
            except InputError:
                continue
            return larger
    return None


def _halvings(value: int) -> list[int]:
    return [1 << bits for bits in range(log2(value), log2(_NARROWEST) - 1, -1)]


def _grown(config: Config, needs: list[Need]) -> Config:
    """This q, r and p with every limit raised as far as the needs and `Config`'s rules ask."""
    values = asdict(config)
    for name, value, _ in needs:
        values[name] = value if name == "span_bits" else 1 << (value - 1).bit_length()
    values = with_room(values)
    if values["span_bits"] > config.span_bits:
        reach = values["span_bits"] + log2(config.beat_bytes) + _BUFFER_BITS
        values["addr_bits"] = max(config.addr_bits, reach)
    return Config(**values)


def larger_option(job: Job, config: Config) -> str | None:
    """The `--config` of `larger_config`, as changes to the user's preset if they chose one."""
    if not (larger := larger_config(job, config)):
        return None
    if config.name not in PRESETS:
        return f"--config {larger.name}"
    changes = (
        f"{name}={new}" for name, new in asdict(larger).items() if new != getattr(config, name)
    )
    return f"--config {','.join([config.name, *changes])}"
