"""The user's options that shape a job, which `decompose` and `estimate` share."""

import argparse
import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from tucker_fpga.host.prepare import fit
from tucker_fpga.host.prepare.fold import folded_shape
from tucker_fpga.host.prepare.ranks import Rank, check_shape, clamped_modes, parse_rank, show
from tucker_fpga.models import defaults
from tucker_fpga.models.job import Job, Sizes
from tucker_fpga.models.plan import factored_modes
from tucker_fpga.rtl.config import LONGEST_MODE, PRESETS, TENSOR_BITS, Config, InputError

SCHEDULES = tuple(defaults.DEFAULT_SWEEPS)
DEFAULT_CONFIG = "paper"
MOST_ITERATIONS = 2**16 - 1  # what the registers hold
MOST_SWEEPS = 2**8 - 1
RANK_HELP = "40,32,28 or 40x32x28, or one number for all modes, or 0.1 to store a tenth"


def add_arguments(group: argparse._ActionsContainer, schedules: bool = True) -> None:
    add = group.add_argument
    add(
        "--config",
        default=DEFAULT_CONFIG,
        help=f"{', '.join(PRESETS)}, q=16,r=32,p=64 or paper,max_size=65535 "
        f"(default: {DEFAULT_CONFIG})",
    )
    add(
        "--input-bits",
        type=int,
        choices=defaults.INPUT_BITS,
        help=f"the width of the tensor's elements (default: {TENSOR_BITS}, or what an error needs)",
    )
    add("--modes", help="reduce only these, such as 0,1" + "; --rank lists their ranks" * schedules)
    if not schedules:
        return
    add(
        "--schedule",
        choices=SCHEDULES,
        default=defaults.DEFAULT_SCHEDULE,
        help="default: %(default)s",
    )
    add(
        "--init",
        choices=defaults.INITS,
        help=f"where the factors start (default: {by_schedule(defaults.DEFAULT_INIT)})",
    )


def by_schedule(table: Mapping[str, object]) -> str:
    return ", ".join(f"{value} for {schedule}" for schedule, value in table.items())


@dataclass(frozen=True, kw_only=True)
class Options:
    """None stands for the default."""

    config: Config
    schedule: str = defaults.DEFAULT_SCHEDULE
    iterations: int | None = None
    tol: float | None = None
    sweeps: int | None = None
    seed: int = defaults.DEFAULT_SEED
    init: str | None = None
    input_bits: int | None = None
    modes: Sizes | None = None

    def __post_init__(self) -> None:
        check_choice("schedule", self.schedule, SCHEDULES)
        if self.init is not None:
            check_choice("init", self.init, defaults.INITS)
        if self.input_bits is not None:
            check_choice("input-bits", self.input_bits, defaults.INPUT_BITS)
        if self.iterations is not None:
            check_whole("iterations", self.iterations, 0, MOST_ITERATIONS)
        if self.sweeps is not None:
            check_whole("sweeps", self.sweeps, 1, MOST_SWEEPS)
        check_whole("seed", self.seed, 0, 2**64 - 1)
        if self.tol is not None and not (is_finite(self.tol) and 0 <= self.tol < 1):
            raise InputError(f"--tol must be at least 0 and below 1, not {self.tol!r}")

    def checked_job(self, shape: Sizes, rank: Rank) -> Job:
        """The job for a rank as the user typed it, if it fits the build."""
        check_shape(shape)
        job = self.job(shape, parse_rank(rank, shape, self.modes))
        self.check_fit(job)
        return job

    def job(self, shape: Sizes, rank: Sizes) -> Job:
        """The job, whether it fits or not. Its whole modes are folded if the build needs that.

        Where only the fast schedule's extra scratch is too much, and no option asks for what
        needs it, the job does without.
        """
        if self.modes:
            shape = folded_shape(shape, self.modes, self.config.max_size)
            rank = tuple(rank[m] if m in self.modes else size for m, size in enumerate(shape))
        job = self._full_job(shape, rank)
        if self.init == "svd" or job.wide or self.iterations == 0 or fit.fits(job, self.config):
            return job
        lean = replace(job, svd_start=False, precise=False, principal=False)
        return lean if fit.fits(lean, self.config) else job

    def check_fit(self, job: Job, offer_rank: bool = True) -> None:
        fit.check_fit(job, self.config, self._cures(job, offer_rank))

    def cut_notes(self, rank: Rank, shape: Sizes) -> list[str]:
        """How the rank differs from what the user typed."""
        if not (short := clamped_modes(rank, shape, self.modes)):
            return []
        return [
            f"the rank is {show(parse_rank(rank, shape, self.modes))}: it is cut to the size of "
            f"mode{'s' * (len(short) > 1)} {', '.join(map(str, short))}"
        ]

    def lean_notes(self, job: Job) -> list[str]:
        """What the job does without, so that it fits."""
        if job == (full := self._full_job(job.shape, job.rank)):
            return []
        return [
            f"the buffers of {self.config.name} are too small for the start from the data, for "
            "wide intermediate tensors and for the final sort, so the job does without them; "
            + f"{fit.larger_option(full, self.config) or 'no build'} would hold them"
        ]

    def _full_job(self, shape: Sizes, rank: Sizes) -> Job:
        return defaults.make_job(
            shape,
            rank,
            self.schedule,
            sweeps=None if self.sweeps is None else int(self.sweeps),
            tolerance=self.tol,
            max_iterations=None if self.iterations is None else int(self.iterations),
            init=self.init,
            input_bits=self.input_bits or TENSOR_BITS,
            modes=self.modes,
            seed=int(self.seed),
        )

    def _cures(self, job: Job, offer_rank: bool) -> Iterator[str]:
        """Changes of one option that make the job fit this build, or else a larger one."""
        for options, words in (
            (replace(self, schedule="fast"), "--schedule fast"),
            (replace(self, input_bits=TENSOR_BITS), f"--input-bits {TENSOR_BITS}"),
        ):
            yield from options._cure(job, job.rank, words)
        if max(job.shape) > LONGEST_MODE:
            short = [mode for mode in factored_modes(job) if job.shape[mode] <= LONGEST_MODE]
            words = f"--modes {','.join(map(str, short))}"
            words += f" --rank {show([job.rank[mode] for mode in short])}" * offer_rank
            if short:
                yield from replace(self, modes=tuple(short))._cure(job, job.rank, words)
        least = self.job(job.shape, (1,) * job.order)
        if offer_rank and (build := fit.larger_config(least, self.config)):
            within = replace(self, config=build)
            rank = fit.lower_rank(job, lambda rank: fit.fits(within.job(job.shape, rank), build))
            words = f"--rank {show([rank[mode] for mode in self.modes or range(job.order)])}"
            yield from self._cure(job, rank, words)

    def _cure(self, refused: Job, rank: Sizes, words: str) -> Iterator[str]:
        job = self.job(refused.shape, rank)
        if fit.fits(job, self.config):
            yield f"{words} fits this build"
        elif not fit.larger_config(refused, self.config) and (
            larger := fit.larger_option(job, self.config)
        ):
            yield f"{words} with {larger} would hold it"


def check_choice(name: str, value: object, choices: Sequence[object]) -> None:
    if not isinstance(value, str | numbers.Integral) or value not in choices:
        raise InputError(f"--{name} must be one of {', '.join(map(str, choices))}, not {value!r}")


def is_finite(value: float) -> bool:
    return isinstance(value, numbers.Real) and math.isfinite(value)


def check_whole(name: str, value: int, low: int, high: int) -> None:
    if not (isinstance(value, numbers.Integral) and low <= int(value) <= high):
        raise InputError(f"--{name} must be a whole number from {low} to {high}, not {value!r}")
