"""Follows the RTL's program with sizes alone. The scratch's size and the cycles come from this.

What the data decides is asked of a `Data`. The bit-exact model has no part in it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Protocol

from tucker_fpga.models import layout, plan
from tucker_fpga.models.job import Job, Sizes
from tucker_fpga.rtl.config import Config
from tucker_fpga.rtl.program.hooi import PROGRAM
from tucker_fpga.rtl.program.lines import Line
from tucker_fpga.rtl.program.terms import DRY_STEPS, Count, Flag, Gain, Purpose, Step, Unit


class Data(Protocol):
    def find(self, name: str, line: Line) -> int:
        """The next finding of that name; see `Work` in program.py."""


class Tensor(NamedTuple):
    shape: Sizes
    wide: bool
    offset: int | None  # in the scratch; None for a buffer of its own
    top: int  # of the stack


@dataclass(frozen=True)
class Plan:
    """The sizes of a PLAN. Its workspace is given by offsets in the scratch."""

    purpose: Purpose
    columns: int
    wide: bool  # the result
    padded: bool  # it has two beats for each of a narrow source
    result_beats: int
    basis_beats: int
    side: int  # of the SQUARE
    gram: bool
    basis_fits: bool
    rows_fit: bool
    basis: int
    product: int
    slices: int
    reach: int


def scratch_beats(job: Job, config: Config) -> int:
    """The greatest height of the stack and the workspace on it, if the data needs the most bits."""
    return _needed(replace(job, tolerance=0, seed=0), config)


@lru_cache(maxsize=256)
def _needed(job: Job, config: Config) -> int:
    machine = Machine(job, config)
    for _ in machine.run(None):
        pass
    return machine.needed


class Machine:
    """Each of the sequencer's own steps is the method of its name, and each flag an attribute."""

    plan: Plan  # the last

    def __init__(self, job: Job, config: Config) -> None:
        self.job, self.config, self.active_modes = job, config, plan.active_modes(job)
        self.factored, self.lean = plan.factored_modes(job), plan.is_lean(job)
        self.input = self.tensor = Tensor(job.shape, job.wide, None, 0)
        self.saved: dict[int, Tensor] = {}
        self.mode = self.target = self.earlier_target = self.needed = 0
        self.steps = self.iterations = self.quiet_run = 0
        self.on_chip = 0, 0  # the length of the rows last loaded, and of what lies beside them
        self.always, self.fault = True, False
        self.fast, self.warm = job.schedule == "fast", job.schedule == "paper"
        self.has_opening, self.iterates = plan.has_opening(job), job.max_iterations > 0
        self.norm_first = job.wide or (len(self.active_modes) == 1 and not job.svd_start)
        self.live = self.opening = self.assesses = self.refined = self.stepped = False
        self.sorted = self.normed = self.rescale = self.too_coarse = self.quiet = False
        self.passed = self.converged = self.spoilt = self.tightened = self.mirrored = False

    def run(self, data: Data | None) -> Iterator[tuple[Line, bool]]:
        """Each line that is tested, and whether it runs. Without `data`, only the dry pass."""
        place = 0
        while True:
            line, flag, wanted, dry, jumps, ends, ends_dry, method = _DECODED[place]
            place += 1
            holds = getattr(self, flag) == wanted if flag else self._slack(line, data)
            runs = holds and (dry or self.live)
            yield line, runs
            if not runs:
                continue
            if jumps:
                place = line.target
            elif ends or (ends_dry and not data):
                return
            elif method:
                method(self, line, data)

    def _slack(self, line: Line, data: Data | None) -> bool:
        narrow = self.live and not (self.plan.wide or self.tightened)
        return bool(data and narrow and data.find("tightened", line))

    @property
    def starting(self) -> bool:
        return self.opening and self.job.svd_start

    @property
    def thorough(self) -> bool:
        return plan.is_thorough(self.job, self.target)

    @property
    def notes(self) -> bool:
        return self.starting and self.fast and self.iterates and self.live and not self.refined

    @property
    def previews(self) -> bool:
        return self.notes and self.arrived

    @property
    def arrived(self) -> bool:
        return self.target == self.mode

    @property
    def active(self) -> bool:
        return self.target in self.active_modes

    @property
    def more_steps(self) -> bool:
        most = self.job.sweeps if self.plan.purpose is Purpose.STEP else plan.polish_steps(self.job)
        return self.live and self.steps != most

    @property
    def ends_iteration(self) -> bool:
        return self.converged or self.mode == self.active_modes[-1]

    @property
    def over(self) -> bool:
        spent = self.iterations == self.job.max_iterations if self.live else self.passed
        return self.converged or spent

    @property
    def weighs(self) -> bool:
        return self.live and (self.fast or not self.lean)

    @property
    def sorts(self) -> bool:
        found = self.job.svd_start and self.live and not (self.iterates or self.refined)
        return self.job.principal and not found

    @property
    def peeks(self) -> bool:
        return self.fast and self.live and self.target != self.factored[-1]

    @property
    def ahead(self) -> bool:
        return self.live and plan.turns_ahead(self.job, self.target, self.config)

    @property
    def basis_fits(self) -> bool:
        return self.plan.basis_fits

    @property
    def rows_fit(self) -> bool:
        return self.plan.rows_fit

    @property
    def gram(self) -> bool:
        return self.plan.gram

    @property
    def measured(self) -> bool:
        return plan.is_measured(self.tensor.shape, self.target, self.job.rank[self.target])

    @property
    def to_core(self) -> bool:
        """Whether the plan's result goes to the core's buffer."""
        if self.plan.purpose is Purpose.TURN:
            return self.target == self.factored[-1]
        return self.plan.purpose is Purpose.CORE and not self.sorts

    def _do_plan(self, line: Line, _: Data) -> None:
        job, mode, purpose = self.job, self.target, line.purpose
        size, rank = job.shape[mode], job.rank[mode]
        if line.rows is Count.PLANNED:
            columns = self.plan.columns
        elif line.rows is Count.SPARE:
            columns = plan.with_spares(job, mode)
        else:
            columns = rank if line.rows is Count.RANK else size
        # The dry pass plans for the widest results.
        precise = job.wide or self.refined or (job.precise and not self.live)
        wide, padded = precise or purpose is not Purpose.REDUCE, False
        if purpose in (Purpose.START, Purpose.STEP):
            wide = precise or not (self.live or self.lean)
            padded = wide and not (self.tensor.wide and self.live)
        self.plan = self._planned(purpose, columns, wide, padded)
        self.steps = 0
        if line.rows is Count.SPARE and not self.plan.basis_fits:
            return  # it is planned again without
        if not self.live:
            self.needed = max(self.needed, self.plan.reach)
        elif self.mirrored:
            spare = self.config.scratchpad_beats - layout.tensor_beats(job, self.config)
            self.mirrored = max(self.plan.reach, self.tensor.top + self.plan.result_beats) <= spare

    def _planned(self, purpose: Purpose, columns: int, wide: bool, padded: bool) -> Plan:
        config, mode, shape = self.config, self.target, self.tensor.shape
        size, result_shape = self.job.shape[mode], plan.resized(shape, mode, columns)
        if padded:
            result = layout.slice_beats(result_shape, mode, config)
        else:
            result = layout.beats(result_shape, config, wide)
        matrix = layout.beats((size, columns), config, wide=True)
        gram = plan.takes_gram(self.job, shape, mode, config)
        side = shape[mode] if gram or purpose is Purpose.TURN else 0
        side = columns if purpose is Purpose.STEP else side
        square = layout.beats((side, side), config, wide=True)
        # From the bottom up: a turn's result, Q, Z, and then W or the square.
        if purpose is Purpose.TURN:
            parts = result, matrix, matrix, square
        elif purpose is Purpose.STEP:
            parts = 0, 0, matrix, 0 if self.lean else result
        elif purpose in (Purpose.START, Purpose.RITZ):
            parts = 0, matrix if gram else 0, matrix, max(result, square)
        else:
            parts = 0, 0, 0, result if purpose is Purpose.JACOBI else 0
        places = (self.tensor.top + sum(parts[:count]) for count in (1, 2, 3, 4))
        basis_fits = plan.fits_on_chip(columns, (size,), config)
        rows_fit = plan.turns_directly(shape, mode, columns, config)
        return Plan(
            purpose,
            columns,
            wide,
            padded,
            result,
            matrix,
            side,
            gram,
            basis_fits,
            rows_fit,
            *places,
        )

    def _do_ttm(self, *_: object) -> None:
        self.rescale = False

    def _do_check_buffers(self, *_: object) -> None:
        fits = layout.tensor_beats(self.job, self.config) < self.config.scratchpad_beats
        self.live, self.mirrored = True, self.job.svd_start and fits

    def _do_norm(self, line: Line, data: Data) -> None:
        purpose, self.normed = self.plan.purpose, True
        if purpose is Purpose.REDUCE or (purpose is Purpose.START and self.gram):
            self.rescale = bool(data.find("rescaled", line))

    def _do_keep(self, line: Line, data: Data) -> None:
        if not line.needs_rows:
            self.too_coarse = bool(data.find("coarse", line))

    def _do_judge(self, line: Line, data: Data) -> None:
        self.quiet = bool(data.find("quiet", line))
        if line.gain is Gain.ITERATION:
            self.converged = self.quiet and not self.spoilt
        elif line.gain is Gain.UPDATE:
            self.quiet_run = self.quiet_run + 1 if self.quiet else 0
            self.converged = self.quiet_run == len(self.active_modes)

    def _do_open(self, *_: object) -> None:
        self.opening, self.mode = True, self.active_modes[0]

    def _do_iterate(self, *_: object) -> None:
        self.assesses = self.notes and len(self.active_modes) > 1
        self.opening, self.stepped = False, self.fast
        self.mode = self.active_modes[self.assesses]

    def _do_advance(self, *_: object) -> None:
        self.mode = self.active_modes[self.active_modes.index(self.mode) + 1]

    def _do_restore(self, *_: object) -> None:
        modes = self.active_modes
        self.tensor = self.input if self.mode in (modes[0], modes[-1]) else self.saved[self.mode]
        self.target = modes[modes.index(self.mode) - 1]

    def _do_push(self, *_: object) -> None:
        tensor, made, mode = self.tensor, self.plan, self.target
        shape = plan.resized(tensor.shape, mode, made.columns)
        offset = None if self.to_core else tensor.top
        self.tensor, self.tightened = (
            Tensor(shape, made.wide, offset, tensor.top + made.result_beats),
            False,
        )
        if made.purpose is Purpose.REDUCE:
            self.target = max((at for at in self.active_modes if at < mode), default=self.mode)
            if self.mode == self.active_modes[0]:
                self.saved[self.target] = self.tensor
        elif made.purpose is Purpose.TURN:
            self._do_peek()

    def _do_peek(self, *_: object) -> None:
        later = [mode for mode in self.factored if mode > self.target]
        self.earlier_target, self.target, self.sorted = (
            self.target,
            min(later, default=0),
            not later,
        )

    def _do_return(self, *_: object) -> None:
        self.target = self.earlier_target

    def _do_tighten(self, *_: object) -> None:
        self.tightened = True

    def _do_widen(self, *_: object) -> None:
        self.refined, self.spoilt = True, self.stepped

    def _do_tally(self, *_: object) -> None:
        self.steps += 1

    def _do_count(self, *_: object) -> None:
        self.iterations += self.live
        self.stepped, self.spoilt, self.passed = False, False, True

    def _do_first_turn(self, *_: object) -> None:
        self.target = self.factored[0]
        if not self.live:  # the core may lie on any of the chains, so it is put above them all
            self.tensor = self.tensor._replace(top=self.needed + self.plan.result_beats)

    def _do_rewind(self, *_: object) -> None:
        self.tensor, self.target = self.input, 0


class _Decoded(NamedTuple):
    """What `run` needs of a line, as plain values: looking up an enum's member is slow."""

    line: Line
    flag: str  # empty for SLACK, which asks the data
    wanted: bool
    dry: bool
    jumps: bool
    ends: bool
    ends_dry: bool
    method: Callable[[Machine, Line, Data | None], None] | None

    @classmethod
    def of(cls, line: Line) -> "_Decoded":
        name = "ttm" if line.unit is Unit.TTM else line.step.name.lower()
        return cls(
            line,
            flag="" if line.flag is Flag.SLACK else line.flag.name.lower(),
            wanted=line.unless is None,
            dry=line.step in DRY_STEPS,
            jumps=line.step is Step.JUMP,
            ends=line.step is Step.DONE,
            ends_dry=line.step is Step.CHECK_BUFFERS,
            method=getattr(Machine, f"_do_{name}", None),
        )


_DECODED = [_Decoded.of(line) for line in PROGRAM]
