"""Mirrors the SVD memory from the puts that it saw, and runs each command on the model."""

from collections import deque
from typing import NamedTuple

import numpy as np

from tucker_fpga.dv.uvm import Level, Scoreboard, Transfer
from tucker_fpga.dv.uvm.command import Finished
from tucker_fpga.models.cycles.svd import memory_latency
from tucker_fpga.models.job import Ints
from tucker_fpga.models.svd import (
    FILL_STRIDE,
    SETTLED_BITS,
    VANISHED,
    Rounds,
    RowMemory,
    Until,
    total,
)
from tucker_fpga.rtl.svd.ports import Operation

_ANSWER_CYCLES = 4  # beside the memory's latency
SWEEPS = (Operation.SWEEP, Operation.SETTLE)
_ROW_CYCLES = 300  # generous, for a row to pass twice through the whole pipeline


class Operated(NamedTuple):
    """A checked command, and the B that it started from."""

    finished: Finished
    pitch: int
    rows: Ints
    refilled: set[str]  # why Gram-Schmidt replaced rows: they had "vanished", or were "dependent"
    unsettled: bool  # the last sweep found a pair far from orthogonal
    swept: list[int]  # the rows of each sweep
    parts: Ints  # the squared lengths that MEASURE left for its rows


class Answered(NamedTuple):
    """A checked get."""

    get: Transfer
    word: int
    since_put: int  # cycles since that word was last put


class _Observed(RowMemory):
    """The model, which also notes for coverage what its report does not show."""

    def __init__(self, rows: Ints, length: int) -> None:
        super().__init__(rows, length)
        self.refilled: set[str] = set()
        self.unsettled = False

    def _walsh(self, index: int) -> Ints:
        energy = np.square(self.rows[index % FILL_STRIDE]).sum()
        self.refilled.add("vanished" if energy < VANISHED else "dependent")
        return super()._walsh(index)

    def sweep(self, cosine_bits: int = SETTLED_BITS, graded: Rounds | None = None) -> set[int]:
        self.unsettled = bool(loose := super().sweep(cosine_bits, graded))
        return loose


class SvdScoreboard(Scoreboard):
    def build_phase(self) -> None:
        config = self.config
        self._segments = config.p // config.wide_per_beat
        self._memory = np.zeros((config.svd_depth, self._segments, config.wide_per_beat), np.int64)
        self._put_at: dict[int, int] = {}  # the words that hold something known
        self._order: list[int] = []
        self._asked: deque[tuple[int, list[int], Answered]] = deque()
        self._pitch = 0
        self._measured = np.zeros(config.max_rank, np.int64)
        self._guides = self._measured[:0]  # those of the last MEASURE alone
        self._gap = 0

    def set_pitch(self, pitch: Level) -> None:
        self._pitch = pitch.value

    def was_put(self, put: Transfer) -> None:
        word, segment = divmod(put.row * self._pitch * self._segments + put.beat, self._segments)
        if segment == 0:
            self._memory[word] = 0
        self._memory[word, segment], self._put_at[word] = put.values, put.cycle

    def was_asked(self, get: Transfer) -> None:
        row = self._order[get.row] if get.ranked else get.row
        word, segment = divmod(row * self._pitch * self._segments + get.beat, self._segments)
        answered = Answered(get, word, get.cycle - self._put_at[word])
        self._asked.append((row, self._memory[word, segment].tolist(), answered))

    def was_answered(self, answer: Transfer) -> None:
        self.require(self._asked, "an answer came without a get")
        row, expected, answered = self._asked.popleft()
        get = answered.get
        due = get.cycle + memory_latency(self.config) + _ANSWER_CYCLES
        self.require(answer.cycle == due, "an answer came in the wrong cycle")
        place = f" (in place {get.row})" if get.ranked else ""
        self.compare(f"row {row}{place}, beat {get.beat}, values", expected, answer.values)
        self.checked.write(answered)

    def started(self, command: Transfer) -> None:
        count, pitch = command.rows, self._pitch
        rows = self._memory[: count * pitch].reshape(count, -1)
        # Only these two look at `length`. To the others, B is all of its words.
        exact = command.operation in (Operation.COMPARE, Operation.ORTHONORMALISE)
        length = command.length if exact else command.words * self.config.p
        self._before = rows[:, :length].copy()
        self.inputs = vars(command) | {"pitch": pitch, "memory": rows.copy()}
        # Only rotations reach past B.
        width = rows.shape[1] if command.operation in SWEEPS else length
        model = self._model = _Observed(rows[:, :width], length)
        self._expected = self._operate(command, model)
        self._expected |= {"saturated": int(model.saturated), "gap": self._gap}
        rows[:, :width] = model.rows
        passes = self._expected["passes"]
        pairs = passes * count * count + count
        cycles = pairs * (2 * pitch + 4) + max(passes, 1) * count * _ROW_CYCLES + count * count
        self.allow(cycles, f"the end of {Operation(command.operation).name}")

    def finished(self, finished: Finished) -> None:
        operation = Operation(finished.command.operation).name
        for name, expected in self._expected.items():
            self.compare(f"{name} of {operation}", expected, getattr(finished.report, name))
        model, parts = self._model, self._measured[: len(self._before)]
        noted = model.refilled, model.unsettled, model.swept, parts
        self.checked.write(Operated(finished, self._pitch, self._before, *noted))

    def was_reset(self, cycle: int) -> None:
        self.inputs, self._gap = {}, 0
        self._asked.clear()
        self._put_at.clear()

    def check_phase(self) -> None:
        self.require(not self._asked, f"{len(self._asked)} gets were never answered")

    def _operate(self, command: Transfer, model: RowMemory) -> dict[str, int]:
        match command.operation:
            case Operation.MEASURE:
                self._guides = self._measured[: command.rows] = model.norms()
                return {"passes": 0, "energy": total(self._guides)}
            case Operation.SELECT:
                order, energy = model.select(command.keep)
                self._order, self._gap = order.tolist(), int(model.has_gap(command.keep))
                return {"passes": 0, "energy": energy}
            case Operation.COMPARE:
                return {"passes": 0, "excess": model.excess(self._measured[: command.rows])}
            case Operation.ORTHONORMALISE:
                return {"passes": model.orthonormalise(once=bool(command.rough))}
            case Operation.LIFT | Operation.LIFT_TOGETHER:
                model.lift(self._guides if command.operation == Operation.LIFT_TOGETHER else None)
                return {"passes": 0}
            case Operation.SETTLE:
                until = Until.ROUGH if command.rough else Until.SETTLED
                return {"passes": model.jacobi(command.sweeps, until, command.graded)}
        return {"passes": model.jacobi(command.sweeps, Until.COUNTED, command.graded)}
