"""Stimulus for the SVD unit: load rows, operate on them, and read them all back."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from tucker_fpga.dv.uvm import Item, Reset, Value
from tucker_fpga.dv.uvm.command import Command, CommandSequence
from tucker_fpga.models.job import Ints
from tucker_fpga.models.plan import ceil_div
from tucker_fpga.models.svd import LONG, ROUGH_BITS, SETTLED_BITS
from tucker_fpga.rtl.config import MATRIX_BITS, NOISE_BITS
from tucker_fpga.rtl.svd.ports import Operation
from tucker_fpga.tb.common.rows import Gets, Puts
from tucker_fpga.tb.common.values import between, corner_size, of_length, pick, signed_values
from tucker_fpga.tb.svd.coverage import MAX_SWEEPS, PIVOTS
from tucker_fpga.tb.svd.matrices import KINDS, matrix, part_of, settling, unlucky, with_energy
from tucker_fpga.tb.svd.scoreboard import SWEEPS

OPERATIONS = tuple(Operation)
_BRIEF = (Operation.MEASURE, Operation.SELECT, Operation.COMPARE)
_GUIDED = {Operation.COMPARE, Operation.LIFT_TOGETHER}
_PITCH_HOLD = 2  # cycles after an access


class _Rows(CommandSequence):
    async def play(self, item: Item) -> None:
        """Each item starts as soon after the one before as the unit's contract allows."""
        if isinstance(item, Value):
            self.allow(2 * _PITCH_HOLD, "the pitch")
            await self.dut.cycles(_PITCH_HOLD)
            await self.send(self.env.pitch, item)
        elif isinstance(item, Puts | Gets):
            await self.send(self.env.rows, item)
        elif isinstance(item, Reset):
            await self.send(self.env.resets, item)
        else:
            await super().play(item)

    def case(
        self, b: Ints, operations: Sequence[Operation], u_length: int = 0, **fields: int
    ) -> Iterator[Item]:
        if _GUIDED.intersection(operations) and operations[0] != Operation.MEASURE:
            yield from self.measure(part_of(self.rng, b))
        yield from self.load(b, u_length)
        for operation in operations:
            yield self.command(operation, **fields)
            if operation == Operation.SELECT:
                yield self.read([(place, 0) for place in range(self.rows)], ranked=True)
        yield self.read(self.beats)

    def measure(self, parts: Ints) -> Iterator[Item]:
        """What the _GUIDED operations need to have gone before."""
        yield from self.load(parts)
        yield self.command(Operation.MEASURE)

    def load(self, b: Ints, u_length: int = 0, pitch: int = 0) -> Iterator[Item]:
        """B, a random U, and a guard after the last row, all cut to what the build holds."""
        config, rng, lanes = self.config, self.rng, self.config.wide_per_beat
        self.length = min(b.shape[1], config.max_row)
        self.words = ceil_div(self.length, config.p)
        u_length = min(u_length, config.max_row - self.words * config.p)
        pitch = pitch or self.words + ceil_div(u_length, config.p)
        self.rows = min(len(b), config.max_rank, config.svd_depth // pitch)
        b = b[: self.rows, : self.length]
        u = signed_values(rng, (self.rows, u_length), MATRIX_BITS, pick(rng, ("scaled", "full")))
        puts, self.beats = [], []
        for first, part in ((0, b), (self.words * config.p // lanes, u)):
            beats = np.pad(part, ((0, 0), (0, -part.shape[1] % lanes))).reshape(
                self.rows, -1, lanes
            )
            for row, at in np.ndindex(beats.shape[:2]):
                puts.append({"row": row, "beat": first + at, "values": beats[row, at].tolist()})
            # One beat more shows the zeros that fill the last word.
            count = min(beats.shape[1] + 1, ceil_div(part.shape[1], config.p) * config.p // lanes)
            self.beats += [(row, first + at) for row in range(self.rows) for at in range(count)]
        if self.rows < config.max_rank and (self.rows + 1) * pitch <= config.svd_depth:
            guard = signed_values(rng, (lanes,), MATRIX_BITS, "full").tolist()
            puts.append({"row": self.rows, "beat": 0, "values": guard})
            self.beats.append((self.rows, 0))
        yield Value(pitch)
        yield Puts(puts, pick(rng, ("none", "none", "light")))
        if rng.random() < 0.3:
            yield Gets([{"row": puts[-1]["row"], "beat": puts[-1]["beat"], "ranked": 0}], "none")

    def command(self, operation: Operation, **given: int) -> Command:
        """Fields that the operation does not use hold garbage."""
        rng = self.rng
        if operation == Operation.ORTHONORMALISE and self.rows > self.length:
            operation = Operation.SELECT  # so many orthonormal rows do not exist
        sweeps = {Operation.SWEEP: (1, 1, 2, 3), Operation.SETTLE: (1, 2, 12, 12)}
        most = self.rows if operation == Operation.SELECT else self.config.max_rank
        fields = {
            "operation": int(operation),
            "rows": self.rows,
            "keep": pick(rng, (1, most, between(rng, 1, most), between(rng, 1, most))),
            "words": self.words,
            "length": self.length,
            "sweeps": pick(rng, sweeps.get(operation, range(MAX_SWEEPS + 1))),
            "rough": between(rng, 0, 1),
            "graded": between(rng, 0, 1),
        }
        return Command(fields=fields | given)

    def read(self, beats: list[tuple[int, int]], ranked: bool = False) -> Gets:
        gets = [{"row": row, "beat": beat, "ranked": int(ranked)} for row, beat in beats]
        return Gets(gets, pick(self.rng, ("none", "none", "light")))

    def random(self, kind: str = "") -> tuple[Ints, int]:
        """A B of a few hundred beats at most, and the length of its U."""
        rng, config = self.rng, self.config
        length = corner_size(rng, [config.p], 3 * config.p)
        u_length = pick(rng, (0, 0, 1, between(rng, 1, config.p + 1)))
        if rng.random() < 0.1:  # rows of many words
            length, u_length = between(rng, 1, 12 * config.p), between(rng, 0, 12 * config.p)
        most = max(4, min(17, 100 * config.wide_per_beat // (length + u_length)))
        rows = corner_size(rng, [4, 8], most)
        return matrix(rng, kind or pick(rng, ("dense", "dense", *KINDS)), rows, length), u_length


class Random(_Rows):
    def items(self) -> Iterator[Item]:
        for first in self.rng.permutation(OPERATIONS).tolist():
            b, u_length = self.random()
            more = [pick(self.rng, OPERATIONS) for _ in range(between(self.rng, 0, 2))]
            yield from self.case(b, [Operation(first), *more], u_length)


class Remainders(_Rows):
    def items(self) -> Iterator[Item]:
        p, rng = self.config.p, self.rng
        lengths = (p, p - 1, p + 1, p + p // 2, 3 * p - 1, 2 * p + 1)
        for at, length in enumerate(lengths):
            b = matrix(rng, "dense", (4, 3, 2, 1, 2, 3)[at], length)
            yield from self.case(b, OPERATIONS, u_length=at % 2 * between(rng, 1, p), sweeps=2)


class Degenerate(_Rows):
    def items(self) -> Iterator[Item]:
        rng = self.rng
        for kind in KINDS[1:]:
            for operation in OPERATIONS[2:]:
                b = matrix(rng, kind, between(rng, 3, 4), between(rng, 5, 8))
                before = () if operation == Operation.COMPARE else OPERATIONS[:2]
                yield from self.case(b, [*before, operation], pick(rng, (0, 2)))
        for energy in PIVOTS:
            b = matrix(rng, "dense", 2, len(with_energy(energy)) + 2)
            b[0] = [*with_energy(energy), 0, 0]
            yield from self.case(b, [Operation.ORTHONORMALISE], rough=0)
        for b in (unlucky(4, between(rng, 17, 48)), matrix(rng, "zero", 6, 6)):
            for rough in (0, 1):
                yield from self.case(b, [Operation.ORTHONORMALISE], rough=rough)
        # What the projection leaves of a constant row is the pivot again, and too long to vanish.
        constant = np.outer([1 << 20, 2_000_000], np.ones(74, np.int64))
        yield from self.case(constant, [Operation.ORTHONORMALISE], rough=0)
        for sign in (1, -1):  # a projection whose factor saturates, either way
            b = np.array([[1 << 20] * 8, [sign * ((1 << MATRIX_BITS - 1) - 1)] * 8])
            yield from self.case(b, [Operation.ORTHONORMALISE])
        for sign in (1, -1):  # the pivot becomes four halves, so an odd sum makes a factor tie
            other = [sign * between(rng, 1 << 19, 1 << 20) * 2 for _ in range(3)] + [sign]
            yield from self.case(np.array([[1 << 20] * 4, other]), [Operation.ORTHONORMALISE])
        long_rows = np.eye(3, dtype=np.int64) << MATRIX_BITS - 1  # only their total saturates
        yield from self.case(-long_rows, OPERATIONS[:2], keep=2)
        for edge in (-long_rows, np.maximum(long_rows - 1, 0)):  # the last values that fit
            yield from self.case(edge, [Operation.SWEEP], 0)
        for rough, sweeps in product((0, 1), (1, MAX_SWEEPS)):
            for kind, graded in product(("dense", "orthogonal"), (0, 1)):
                b, given = matrix(rng, kind, 4, 5), {"rough": rough, "graded": graded}
                yield from self.case(b, [Operation.SETTLE], sweeps=sweeps, **given)


class Graded(_Rows):
    def items(self) -> Iterator[Item]:
        rng, most = self.rng, self.config.max_rank
        # A row of each length alone, and behind first rows that dwarf it and that do not.
        lengths = np.array([[of_length(rng, bits), 0] for bits in range(MATRIX_BITS)])
        for at in range(0, len(lengths), most):
            yield from self.case(lengths[at : at + most], [Operation.LIFT])
        for first, other in product((0, 9, 20, 26), (0, 1, 8, 13, 22, 23, 26)):
            b = lengths[[first, other, other]]
            yield from self.case(b, [Operation.MEASURE, Operation.LIFT_TOGETHER])
        for bits in range(2, MATRIX_BITS - 3, 2):  # the least gap, and a little less
            short = of_length(rng, bits)
            for long in [4 * short, 1], [4 * short, 0]:
                yield from self.case(np.array([[short, 0], long]), [Operation.SELECT], keep=1)
        for rows in range(1, 9):
            yield from self.case(matrix(rng, "graded", rows, 9), [Operation.SWEEP], graded=1)
        # Only the last rows are loose, so a second sweep leaves the others out.
        for rows, loose in (5, 2), (7, 4), (min(most, 24), 3):
            b = np.eye(rows, dtype=np.int64) << 20
            b[-loose:, -loose:] = matrix(rng, "dense", loose, loose)
            for rough in 0, 1:
                yield from self.case(b, [Operation.SETTLE], sweeps=9, rough=rough, graded=1)


class Excess(_Rows):
    def items(self) -> Iterator[Item]:
        rng = self.rng
        # An energy of each length, whose part is such that the row just counts, and just does not.
        for energy in LONG - 1, *(of_length(rng, bits) for bits in range(27, 53)), LONG:
            doubt = (energy >> NOISE_BITS) + 2 * ((1 << (energy.bit_length() + 1) // 2) - 1)
            yield from self._compare([energy] * 3, [energy - doubt - by for by in (-1, 0, 1)])
        # A short row's loss is taken from the others' gain, and a long row's is not.
        yield from self._compare([5000, 900], [1000, 3000])
        yield from self._compare([5000, 900], [4000, 3000])
        yield from self._compare([5000, 4 * LONG], [1000, 8 * LONG])
        # The most rows, whose total is as high and as low as it gets.
        most = self.config.max_rank
        yield from self.measure(np.zeros((most, 1), np.int64))
        yield from self.load(np.full((most, 2), (1 << MATRIX_BITS - 1) - 1))
        yield self.command(Operation.COMPARE)
        yield self.command(Operation.MEASURE)
        yield from self.load(np.ones((most, 1), np.int64))
        yield self.command(Operation.COMPARE)

    def _compare(self, energies: list[int], parts: list[int]) -> Iterator[Item]:
        def rows(wanted: list[int]) -> Ints:
            ragged = [with_energy(energy) for energy in wanted]
            return np.array([row + [0] * (max(map(len, ragged)) - len(row)) for row in ragged])

        yield from self.measure(rows(parts))
        yield from self.load(rows(energies))
        yield self.command(Operation.COMPARE)


class Settling(_Rows):
    def items(self) -> Iterator[Item]:
        """Two rows of any lengths, with the least γ that calls for another sweep, and one less."""
        rng = self.rng
        for rough, shorter in product((0, 1), range(1, MATRIX_BITS - 1)):
            for longer in shorter, between(rng, shorter, MATRIX_BITS - 2):
                first, second = rng.permutation([of_length(rng, shorter), of_length(rng, longer)])
                for rows in settling(first, second, ROUGH_BITS if rough else SETTLED_BITS):
                    yield from self.case(rows, [Operation.SETTLE], sweeps=2, rough=rough, graded=0)


class Limits(_Rows):
    def items(self) -> Iterator[Item]:
        config, rng, p = self.config, self.rng, self.config.p
        sweep, select = Operation.SWEEP, Operation.SELECT
        most = matrix(rng, "graded", config.max_rank, config.wide_per_beat)
        yield from self.case(most, [select, Operation.COMPARE])
        yield from self.case(most[:512], [sweep], sweeps=1, graded=0)
        b = np.eye(*most[:512].shape, dtype=np.int64)  # only the last two rows are loose
        b[-2:] = matrix(rng, "dense", 2, b.shape[1])
        b[:-2] = 0
        yield from self.case(b, [Operation.SETTLE], sweeps=2, graded=1)
        longest = unlucky(3, config.max_row)
        yield from self.case(longest, [Operation.ORTHONORMALISE, sweep], sweeps=1, rough=0)
        yield from self.case(matrix(rng, "extreme", 2, config.max_row), [sweep], sweeps=1)
        yield from self.case(matrix(rng, "dense", 2, 2), [sweep], 2, sweeps=MAX_SWEEPS, graded=0)
        b = matrix(rng, "dense", 3, between(rng, 1, config.row_words - 2) * p)
        yield from self.case(b, [sweep], config.max_row - p - b.shape[1], sweeps=1)
        yield from self._top_of_memory()
        # So many rows follow a pivot that their projections overtake the next one's scale.
        yield from self.case(matrix(rng, "dense", 24, 24), [Operation.ORTHONORMALISE])
        # With 32 words in a row, the lanes' FIFO fills before the first angle is known.
        if config.row_words == 32:
            yield from self.case(matrix(rng, "dense", 6, config.max_row), [sweep], sweeps=1)

    def _top_of_memory(self) -> Iterator[Item]:
        config = self.config
        rows = min(config.svd_depth // config.row_words, config.max_rank)
        b = matrix(self.rng, "dense", rows, max(rows, config.p) if rows <= 32 else config.p)
        yield from self.load(b, pitch=config.row_words)
        last = config.max_row // config.wide_per_beat - config.p // config.wide_per_beat
        yield Puts([{"row": rows - 1, "beat": last, "values": [-1] * config.wide_per_beat}], "none")
        yield self.command(Operation.ORTHONORMALISE)
        yield self.read([*self.beats, (rows - 1, last)])


class Resets(_Rows):
    def items(self) -> Iterator[Item]:
        for operation in OPERATIONS:
            b, u_length = self.random("dense")
            yield from self.measure(b)
            yield from self.load(b, u_length)
            after = between(self.rng, 1, 40 if operation in _BRIEF else 150)
            yield replace(self.command(operation), reset_after=after)
            b, u_length = self.random("dense")
            yield from self.case(b, [operation, pick(self.rng, SWEEPS)], u_length, sweeps=1)


class ResetSweep(_Rows):
    def items(self) -> Iterator[Item]:
        longest = {Operation.SWEEP: 95, Operation.ORTHONORMALISE: 75, Operation.LIFT: 35}
        for operation, cycles in longest.items():
            yield from self.load(matrix(self.rng, "dense", 2, 2))
            for after in range(1, cycles):
                yield replace(self.command(operation, sweeps=1, rough=1), reset_after=after)
                yield from self.case(matrix(self.rng, "dense", 2, 2), [operation], sweeps=1)
        for after in range(5):  # with reads of the rows on their way
            yield replace(self.read(self.beats), stalls="none")
            yield Reset(after)
            yield from self.case(matrix(self.rng, "dense", 2, 2), [Operation.MEASURE])
        # The report of a gap outlasts other commands, but not a reset.
        yield from self.case(gapped := np.diag([9000, 10]), [Operation.SELECT], keep=1)
        yield Reset(0)
        yield from self.case(gapped, [Operation.MEASURE])


class Cycles(_Rows):
    def items(self) -> Iterator[Item]:
        # The same rows for every seed, since the data decide how many passes run.
        b = matrix(np.random.default_rng(0), "dense", 12, 3 * self.config.p + 4)
        yield from self.load(b, u_length=12)
        for operation in OPERATIONS:
            sweeps = 1 if operation == Operation.SWEEP else 2
            command = self.command(operation, sweeps=sweeps, rough=0, graded=0)
            yield replace(command, label=operation.name.lower())
        yield replace(self.command(Operation.SWEEP, sweeps=2, graded=1), label="graded")
        yield self.read(self.beats)
