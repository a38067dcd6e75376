"""Stimulus for the TTM unit."""

from collections.abc import Iterator
from dataclasses import fields, replace
from functools import partial
from itertools import product

import numpy as np

from tucker_fpga.dv.uvm import RandomItem
from tucker_fpga.models.job import Ints, Sizes
from tucker_fpga.models.plan import ceil_div
from tucker_fpga.rtl.config import (
    LIFT,
    LONGEST_STRIP,
    MATRIX_BITS,
    MAX_SHIFT,
    TENSOR_BITS,
    WIDE_LIMIT,
    log2,
)
from tucker_fpga.tb.common.dram import Timing
from tucker_fpga.tb.common.dram_unit import DramCommand, DramSequence
from tucker_fpga.tb.common.values import RANGES, between, corner_size, pick, signed_values
from tucker_fpga.tb.ttm.commands import FLAT, FORMS, Kind, command, work

_USUAL_RANGES = ("full", "full", "full", "scaled", *RANGES)
_NARROW_LIMIT = 1 << TENSOR_BITS - 1
_LONGEST_SUM = 1 << 16  # beats; a build with larger buffers leaves that case to `tiny`


class SmallProduct(RandomItem):
    """A product of a few hundred cycles."""

    def declare(self) -> None:
        config, rng, q, r = self.config, self.rng, self.config.q, self.config.r
        budget = pick(rng, (30, 130, 480)) + 16 * max(q, r)
        budget *= ceil_div(q, 2 * r)  # a narrow array takes each beat in many slices

        def chance(share: float) -> bool:
            return bool(rng.random() < share)

        self.rand(form=FORMS, contract=lambda form: form.startswith("all"))
        self.rand(
            wide=lambda contract: contract or chance(0.6),
            wide_source=lambda wide: wide and chance(0.35),
            symmetric=lambda contract, wide_source: contract and not wide_source and chance(0.45),
            wide_matrix=lambda contract, wide_source, symmetric: (
                wide_source or not contract or (not symmetric and chance(0.5))
            ),
            balance=lambda contract, symmetric: contract and not symmetric and chance(0.6),
            padded=lambda form, wide, wide_source: (
                form == "mode_k" and wide and not wide_source and chance(0.5)
            ),
            strip=lambda: between(rng, 0, log2(LONGEST_STRIP)),
            discard=lambda: chance(0.08),
            weigh=lambda symmetric, discard: not (symmetric or discard) and chance(0.4),
        )
        self.rand(
            fibre=lambda: corner_size(rng, [q // 2, q], min(4 * q, config.max_size)),
            inner=lambda form: 1 if form in FLAT else corner_size(rng, [4], 17),
            mode=lambda form: corner_size(rng, [q // 2, q, r], 3 * max(q, r)),
            outer=lambda form: 1 if form in FLAT else between(rng, 1, 4),
            shape=lambda fibre, inner, mode, outer: (fibre, inner, mode, outer),
            slices=lambda form, fibre, mode: fibre if form == "all_but_0" else mode,
            columns=lambda symmetric, slices: (
                slices
                if symmetric
                else corner_size(rng, [r, q], min(3 * max(q, r), config.max_rank))
            ),
        )
        self.constrain(lambda symmetric, columns, slices: not symmetric or columns == slices)
        self.constrain(lambda columns: columns <= config.max_rank)
        self.constrain(
            lambda form, wide_source, shape, columns: (
                work(config, Kind(form, wide_source=wide_source), shape, columns) <= budget
            )
        )


class _Products(DramSequence):
    def command(self, kind: Kind, source: Ints, matrix: Ints, shift: int) -> DramCommand:
        return command(self.config, self.rng, kind, source, matrix, shift)

    def filled(
        self, kind: Kind, shape: Sizes, columns: int, ranges: tuple[str, str] = ("full", "full")
    ) -> DramCommand:
        """Random operands, with a shift that mostly brings the results near their full range."""
        rng, (fibre, inner, mode, outer) = self.rng, shape
        bits = [
            MATRIX_BITS if wide else TENSOR_BITS for wide in (kind.wide_source, kind.wide_matrix)
        ]
        source = signed_values(rng, shape, bits[0], ranges[0])
        column_axis = 2 if kind.dot else 1
        if kind.symmetric:
            source = _shortened(source, 2 if kind.dot else 0)
            matrix = source if kind.dot else source[:, 0, :, 0].T
        else:
            layout = (fibre, inner, columns, outer) if kind.dot else (mode, columns)
            matrix = _shortened(signed_values(rng, layout, bits[1], ranges[1]), column_axis)
            if kind.balance:  # columns of many lengths
                places = rng.integers(bits[1], size=columns) * rng.integers(2, size=columns)
                matrix = matrix >> (places[:, None] if kind.dot else places)
        summed = ([0, 1, 3], [0, 1, 3]) if kind.dot else (2, 0)
        sums = np.tensordot(source.astype(float), matrix.astype(float), summed)
        if kind.balance:
            sums /= np.maximum(_lengths(matrix, column_axis), 1)
        fit = int(np.abs(sums).max()).bit_length() + 1 - (MATRIX_BITS if kind.wide else TENSOR_BITS)
        anywhere = between(rng, -LIFT, MAX_SHIFT - LIFT)
        shift = pick(rng, (fit, fit, fit, fit - 1, fit + between(rng, 1, 16), anywhere))
        return self.command(kind, source, matrix, max(shift + LIFT, 0))

    def grams(self, size: int, terms: int) -> Iterator[DramCommand]:
        """Along the first mode, and along another."""
        flags = {"symmetric": True, "wide_matrix": False}
        strip = between(self.rng, 0, log2(LONGEST_STRIP))
        fibre, fibres = min(terms, self.config.q), ceil_div(terms, self.config.q)
        yield self.filled(Kind("all_but_0", strip=strip, **flags), (size, 1, terms, 1), size)
        yield self.filled(Kind("all_but_k", strip=strip, **flags), (fibre, fibres, size, 1), size)

    def random(self, form: str, **fixed: int) -> DramCommand:
        drawn = self.draw(SmallProduct, form=form, **fixed)
        kind = Kind(**{field.name: getattr(drawn, field.name) for field in fields(Kind)})
        ranges = pick(self.rng, _USUAL_RANGES), pick(self.rng, _USUAL_RANGES)
        return self.filled(kind, drawn.shape, drawn.columns, ranges)


def _lengths(values: Ints, axis: int) -> np.ndarray:
    return np.linalg.norm(np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1), axis=1)


def _shortened(values: Ints, axis: int) -> Ints:
    """Scaled down, if need be, until every slice along `axis` is shorter than WIDE_LIMIT."""
    longest = _lengths(values, axis).max()
    return values if longest < WIDE_LIMIT else (values * ((WIDE_LIMIT - 1) / longest)).astype(int)


class Random(_Products):
    def items(self) -> Iterator[DramCommand]:
        for form in self.rng.permutation(6 * FORMS).tolist():
            yield self.random(form)


class Remainders(_Products):
    def items(self) -> Iterator[DramCommand]:
        q, r, rng = self.config.q, self.config.r, self.rng
        fibres, counts = (q, q + 1, q // 2, q - 1), (q, q + 1, 2 * q + q // 2, 2 * q - 1)
        for form, at in product(FORMS, range(len(fibres))):
            stalled = rng.random() < 0.5
            for wide_source in (False, True):
                timing = (
                    Timing("light", "heavy", "heavy", 4) if wide_source == stalled else Timing()
                )
                sizes = {"fibre": fibres[at], "columns": counts[at]}
                wide = wide_source or form.startswith("all")
                sizes |= {"wide": wide, "wide_source": wide_source}
                drawn = self.random(form, **sizes, symmetric=False, discard=False)
                yield replace(drawn, timing=timing)
        for form in FORMS:
            tile = q if Kind(form).dot else r
            for rows in tile, tile + 1, tile + tile // 2, 3 * tile - 1:
                narrow = Kind(form, wide_matrix=not form.startswith("all"))
                yield self.filled(narrow, (between(rng, 2 * q + 1, 3 * q), 1, rows, 1), 2)
        for fibre, columns in zip(fibres, counts, strict=True):
            yield self.filled(Kind("all_but_0", wide_matrix=False), (fibre, 1, 2, 1), columns)
        for size in q - 1, q, q + 1, 3 * q - 2:
            yield from self.grams(size, r + 1)


class Numbers(_Products):
    def items(self) -> Iterator[DramCommand]:
        for form, wide in product(FORMS[:2], (False, True)):
            # Shifted by 1, each sum is a result in halves.
            kind, limit = Kind(form, wide), WIDE_LIMIT if wide else _NARROW_LIMIT
            for halves in (-2 * limit - 2, -2 * limit - 1, -3, -1, 1, 2 * limit - 2, 2 * limit - 1):
                yield self._constant(kind, halves, LIFT + 1)
            for shift in (0, LIFT + 40, LIFT + 41, MAX_SHIFT):
                yield self._constant(kind, pick(self.rng, (-1, 1)) * (1 << 40), shift)
            yield self._constant(kind, pick(self.rng, (-1, 1)), 0)
        for bits in range(TENSOR_BITS):
            value = pick(self.rng, ((1 << bits) - 1, -1 << bits, 1 << bits >> 1))
            yield self._constant(Kind(pick(self.rng, FORMS[:2]), wide=False), value, LIFT)
        # Energies on both sides of each step of the balance, in sixteenths of a power of four.
        for form, sixteenths in product(FORMS[2:], (4, 7, 10)):
            root = int(np.ceil(np.sqrt(sixteenths * 4 ** pick(self.rng, (6, 15, 23)))))
            yield self._balanced(form, [root - 1, root, 0])
        for form in FORMS[2:]:  # the most energy that one element can have
            yield self._balanced(form, [-WIDE_LIMIT, WIDE_LIMIT - 1, 1])

    def _balanced(self, form: str, lengths: list[int]) -> DramCommand:
        kind, matrix = Kind(form, balance=True), np.array([lengths])
        source = signed_values(self.rng, (1, 1, 3, 1) if kind.dot else (3, 1, 1, 1), 16, "full")
        return self.command(kind, source, matrix[:, None, :, None] if kind.dot else matrix, 0)

    def _constant(self, kind: Kind, total: int, shift: int) -> DramCommand:
        """One lane of one row sums to `total`. The other results are 0."""
        rng = self.rng
        lanes, columns = (1, 1) if rng.random() < 0.3 else (self.config.q, self.config.r)
        rows, matrix = np.zeros((lanes, 2), dtype=np.int64), np.zeros((2, columns), dtype=np.int64)
        rows[rng.integers(lanes)] = 1, -_NARROW_LIMIT
        matrix[:, rng.integers(columns)] = total % _NARROW_LIMIT, -(total // _NARROW_LIMIT)
        if kind.dot:
            return self.command(kind, rows.T[:, None, :, None], matrix[:, None, :, None], shift)
        return self.command(kind, rows[:, None, :, None], matrix, shift)


class Limits(_Products):
    def items(self) -> Iterator[DramCommand]:
        config = self.config
        size, rank, q, r = config.max_size, config.max_rank, config.q, config.r
        chunk = config.panel_blocks * r  # terms, for up to q columns
        cases = [
            ("mode_0", (size, 1, 2, 1), 2),
            ("mode_k", (size, 1, 2, 2), 2),
            ("all_but_0", (size - 1, 1, 2, 1), 1),
            ("all_but_k", (1, 1, size, 1), 1),
            ("mode_0", (2, 1, 2, 1), rank),
            ("mode_k", (3, 1, 2, 2), rank),
            ("all_but_0", (1, 1, 2, 1), rank),
            ("all_but_k", (1, 1, 2, 2), rank - 1),
            ("all_but_k", (q, chunk // q, 2, 1), 2),
            ("mode_k", (2, 1, 1, 260), 1),
            ("mode_k", (q, 520, 1, 1), 1),
        ]
        for form, shape, columns in cases:
            made = self.filled(Kind(form, strip=3), shape, columns)
            yield replace(made, timing=Timing(latency=8))
        # The largest sums of one tile, whose columns may have any length, and those of several.
        for wide_source, sign, tiles in product((False, True), (-1, 1), (1, 4)):
            kind, terms = Kind("mode_k", wide_source=wide_source), tiles * r
            source = np.full((q, 1, terms, 1), -WIDE_LIMIT if wide_source else -_NARROW_LIMIT)
            matrix = np.full((terms, 1), min(sign * WIDE_LIMIT, WIDE_LIMIT - 1))
            shift = TENSOR_BITS + LIFT * (1 + wide_source) + log2(r)
            largest = self.command(
                kind, source, _shortened(matrix, 1) if tiles > 1 else matrix, shift
            )
            yield replace(largest, timing=Timing())
        # A total needs its top bit for a sum over more than half of the largest buffer.
        if (beats := 9 << config.span_bits - 4) <= _LONGEST_SUM and r >= q:
            source = np.full((config.wide_per_beat, beats, 1, 1), -WIDE_LIMIT)
            kind, shift = (
                Kind("all_but_k", wide_source=True, strip=6),
                config.total_bits + LIFT - MATRIX_BITS,
            )
            yield replace(self.command(kind, source, _shortened(source, 2), shift), timing=Timing())


class Chunks(_Products):
    def items(self) -> Iterator[DramCommand]:
        config, rng = self.config, self.rng
        q, chunk = config.q, config.panel_blocks * config.r
        size = min(config.max_size, chunk + 1)
        columns = min(q * chunk // (size - 1) + 1, config.group_columns)  # they leave room for less
        cases = [
            (Kind("mode_0", wide=False), (size - q // 2, 1, q + 1, 1), columns),
            (Kind("mode_k", wide=False), (q + 1, 1, chunk + 1, 1), 2),
            (Kind("mode_k", wide_source=True), (1, 1, chunk - 1, 2), q + 1),
            (Kind("all_but_0", balance=True), (q + 1, 1, chunk // 2 + 1, 1), q + 1),
            (Kind("all_but_0", balance=True, wide_matrix=False), (1, 1, 2 * chunk + 1, 1), 1),
            (Kind("all_but_k", balance=True), (2 * q + 1, chunk // (3 * q) + 1, 2, 2), 2),
            (Kind("all_but_k", wide_matrix=False), (q + 1, chunk // (2 * q) + 1, q + 1, 1), 1),
            (Kind("all_but_k", wide_source=True), (q - 1, chunk // (2 * q) + 1, 1, 1), q + 1),
        ]
        made = [
            self.filled(replace(kind, strip=between(rng, 0, 6)), shape, columns)
            for kind, shape, columns in cases
        ]
        for each in [*made, *self.grams(q + 1, chunk // 2 + 1)]:
            yield replace(each, timing=Timing(latency=between(rng, 1, 32)))


class Panels(_Products):
    def items(self) -> Iterator[DramCommand]:
        config, rng = self.config, self.rng
        q, r, group = config.q, config.r, config.group_columns
        room = config.panel_blocks * q // group  # for more than half a group of columns
        columns, terms, results = group // 2 + 1, room * r + 1, room * q // 2 + 1
        wide = partial(Kind, wide_source=True, strip=between(rng, 0, 6))
        cases = [
            (wide("mode_0"), (terms, 1, results, 1)),
            (wide("mode_k"), (q // 2 + 1, room // 2 + 1, terms, 1)),
            (wide("all_but_0", balance=True), (results, 1, terms, 1)),
            (wide("all_but_k", balance=True), (1, 1, results, 2)),
        ]
        made = [
            self.filled(kind, shape, columns)
            for kind, shape in cases
            if shape[0] <= config.max_size
            and (kind.form != "all_but_k" or results <= config.max_size)
        ]
        if group < config.max_rank:
            made += self.grams(min(group + q + 1, config.max_rank), terms)
            made.append(self.filled(Kind("all_but_0", balance=True), (2, 1, r + 1, 1), group + 1))
        for each in made:
            yield replace(each, timing=Timing())


class Strips(_Products):
    def items(self) -> Iterator[DramCommand]:
        config, rng, q = self.config, self.rng, self.config.q
        for strip in range(log2(LONGEST_STRIP) + 1):
            fibre, run = between(rng, 1, 3 * q), (2 << strip) + 1
            shape = (fibre, ceil_div(run, ceil_div(fibre, q)), 2, 1)
            yield self.filled(Kind("mode_k", wide=False, strip=strip), shape, 1)
            yield self.filled(Kind("all_but_k", wide_matrix=False, strip=strip), shape, 1)
        # The results leave so slowly that both rings fill, with the longest strips and short ones.
        for strip, rows in (log2(LONGEST_STRIP), max(q, config.r)), (0, config.r):
            shape = (q, config.strip_depth // rows + 3 * config.panel_blocks, rows, 1)
            slow = self.filled(Kind("mode_k", strip=strip), shape, 2)
            yield replace(slow, timing=Timing(write="heavy"), allowance=10 * slow.allowance)


class BackPressure(_Products):
    def items(self) -> Iterator[DramCommand]:
        q, group = self.config.q, self.config.group_columns
        slots = 2 * self.config.panel_blocks * q // group + 1  # more than the ring of results holds
        for form, write in product(FORMS[:2], ("heavy", "bursts")):
            shape = (2, 1, slots * q, 1) if form in FLAT else (q, slots // 2 + 1, 1, 2)
            made = self.filled(Kind(form, wide=write == "bursts"), shape, group // 2 + 1)
            yield replace(made, timing=Timing(write=write))
        # So many strips and panels wait that their queues fill.
        for rows, timing in (
            (1, Timing(request="heavy", write="bursts", latency=64)),
            (3 * self.config.r, Timing(latency=300)),
        ):
            yield replace(self.filled(Kind("mode_k"), (1, 1, rows, 40), 1), timing=timing)


class Resets(_Products):
    def items(self) -> Iterator[DramCommand]:
        for form in 2 * FORMS:
            yield replace(self.random(form), reset_after=between(self.rng, 1, 80))
            yield self.random(pick(self.rng, FORMS))


class ResetSweep(_Products):
    def items(self) -> Iterator[DramCommand]:
        for kind in Kind("all_but_k", balance=True), Kind("mode_0", wide=False):
            for after in range(1, 72):
                for cut in after, None:
                    made = self.filled(kind, (2, 1, 2, 1), 2)
                    yield replace(made, timing=Timing(), reset_after=cut)


class Cycles(_Products):
    def items(self) -> Iterator[DramCommand]:
        fibre, columns = 2 * self.config.q, 2 * self.config.r
        shapes = (fibre, 1, 40, 1), (fibre, 4, 12, 2), (fibre, 1, 40, 1), (fibre, 1, 36, 2)
        kinds = {form: Kind(form, wide=form.startswith("all")) for form in FORMS}
        cases = dict(zip(FORMS, zip(kinds.values(), shapes, strict=True), strict=True))
        cases["strips"] = Kind("mode_k", strip=4), (fibre, 12, 4, 1)
        cases["balanced"] = Kind("all_but_k", balance=True), shapes[3]
        cases["gram"] = Kind("all_but_k", wide_matrix=False, symmetric=True), (fibre, 1, columns, 9)
        for label, (kind, shape) in cases.items():
            yield replace(self.filled(kind, shape, columns), timing=Timing(latency=32), label=label)
