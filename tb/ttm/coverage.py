"""Which products were checked: their form, their remainders, their stalls and their numbers."""

import numpy as np

from tucker_fpga.dv.uvm import Coverage, Covergroup, Transfer, which
from tucker_fpga.dv.uvm.coverage import REMAINDERS, count, remainder
from tucker_fpga.models.job import Integers
from tucker_fpga.models.plan import ceil_div
from tucker_fpga.rtl.config import LIFT, LONGEST_STRIP, MATRIX_BITS, MAX_SHIFT, TENSOR_BITS, log2
from tucker_fpga.tb.ttm.commands import FORMS
from tucker_fpga.tb.ttm.scoreboard import Product

_OPTIONS = ("padded", "balance", "symmetric", "discard")
_WIDTHS = ("narrow_narrow", "narrow_wide", "wide_wide")  # of the source and the matrix


class TtmCoverage(Coverage):
    def build_phase(self) -> None:
        self.group = group = Covergroup("ttm")
        group.point("form", FORMS)
        group.point("wide")
        group.point("widths", _WIDTHS)
        group.point("option", _OPTIONS)
        group.point("stalled")
        group.point("stalls", ["none", "request", "read", "write"])
        for name in ("fibre_mod_q", "columns_mod_q", "rows_mod_tile"):
            group.point(name, REMAINDERS)
        for name in ("fibre_beats", "column_blocks", "row_tiles"):
            group.point(name, ["1", "2", "more"])
        group.point("size_1", ["fibre", "mode", "columns", "all"])
        group.point(
            "numbers", ["clips_high", "clips_low", "at_limit", "positive_tie", "negative_tie"]
        )
        group.point("shift", ["0", "up", "down", "largest"])
        group.point("peak_bits", range(TENSOR_BITS))
        group.point("limit", ["fibre", "columns", "chunk", "sum"])
        for name in ("chunks", "panels", "groups"):
            group.point(name, [*FORMS, "balance", "symmetric_0", "symmetric_k"])
        group.point("strip", range(log2(LONGEST_STRIP) + 1))
        group.point("dot")
        group.point("boost", ["empty_column", "none", "quarter", "half"])
        group.cross("form", "fibre_beats")
        group.cross("form", "column_blocks")
        group.cross("form", "row_tiles")
        group.cross("dot", "strip")
        group.cross("form", "fibre_mod_q", "stalled")
        group.cross("form", "rows_mod_tile")
        group.cross("form", "stalls")
        group.cross("wide", "numbers")
        group.point("weigh")
        group.cross("wide", "weigh")
        only_contractions = [(form, _WIDTHS[0]) for form in FORMS[:2]]
        group.cross("form", "widths", ignore=only_contractions)
        for name in ("fibre_mod_q", "columns_mod_q"):
            group.cross("widths", name)
            group.cross("form", name)

    def write(self, product: Product) -> None:
        config, (command, report) = self.config, product.finished
        fibre, _, mode, _ = product.source.shape
        form = FORMS[(1 + command.across, 3 - 3 * command.turned)[command.dot]]
        tile_rows = config.q >> command.wide_source if command.dot else config.r
        self.group.sample(
            form=form,
            option={name for name in _OPTIONS if getattr(command, name)},
            stalled=bool(product.stalled),
            stalls=product.stalled or "none",
            fibre_mod_q=remainder(fibre, config.q),
            rows_mod_tile=remainder(mode, tile_rows),
            fibre_beats=count(fibre, config.q),
            row_tiles=count(mode, tile_rows),
            dot=bool(command.dot),
            strip=command.strip if command.run > 1 << command.strip else None,
        )
        if product.matrix is None:
            return
        summed = ([0, 1, 3], [0, 1, 3]) if command.dot else (2, 0)
        sums = np.tensordot(product.source.astype(float), product.matrix.astype(float), summed)
        shifts, room = {0: "0", MAX_SHIFT: "largest"}, self._room(command.columns)
        per_beat = config.q >> command.wide_source
        terms = command.run * per_beat if command.dot else mode
        chunked = terms > room * config.r or (command.dot and command.blocks > 1)
        slots = ceil_div(mode, per_beat) if command.dot else command.run
        kinds = {form} | which(
            balance=command.balance,
            symmetric_0=command.symmetric and not command.dot,
            symmetric_k=command.symmetric and command.dot,
        )
        groups = command.columns > config.group_columns
        self.group.sample(
            form=form,
            wide=bool(command.wide),
            weigh=bool(command.weigh),
            widths=_WIDTHS[command.wide_source + command.wide_matrix],
            fibre_mod_q=remainder(fibre, config.q),
            columns_mod_q=remainder(command.columns, config.q),
            column_blocks=count(command.columns, config.q),
            size_1=which(
                fibre=fibre == 1, mode=mode == 1, columns=command.columns == 1, all=sums.size == 1
            ),
            numbers=None if command.balance else _numbers(sums, command),
            shift=shifts.get(command.shift, "up" if command.shift < LIFT else "down"),
            peak_bits=None if command.wide else report.peak_bits,
            limit=which(
                fibre=fibre == config.max_size,
                columns=command.columns == config.max_rank,
                chunk=terms == room * config.r,
                sum=np.abs(sums).max() > 0.99 * 2.0**52 * terms**0.5 and terms > config.r,
            ),
            boost=self._boosts(product.matrix, command) if command.balance else None,
            chunks=kinds if terms > room * config.r else None,
            panels=kinds if chunked and slots > room else None,
            groups=kinds if groups else None,
        )

    def _room(self, columns: int) -> int:
        """Slots in a panel, and tiles in a chunk."""
        blocks = ceil_div(min(columns, self.config.group_columns), self.config.q)
        return self.config.panel_blocks >> (blocks - 1).bit_length()

    def _boosts(self, matrix: Integers, command: Transfer) -> set[str]:
        columns = np.moveaxis(matrix, 2 if command.dot else 1, 0)
        energies = (int(np.square(column, dtype=np.int64).sum()) for column in columns)
        shares = (16 * energy >> (energy.bit_length() + 1) // 2 * 2 for energy in energies)
        names = (
            {0: "empty_column"}
            | dict.fromkeys((4, 5, 6), "half")
            | dict.fromkeys((7, 8, 9), "quarter")
        )
        return {names.get(share, "none") for share in shares}


def _numbers(sums: np.ndarray, command: Transfer) -> set[str]:
    exact = np.ldexp(sums[np.abs(sums) < 2**53], LIFT - command.shift)
    limit = 1 << (MATRIX_BITS if command.wide else TENSOR_BITS) - 1
    ties = exact[(exact % 1 == 0.5) & (np.abs(exact) < limit - 1)]
    return which(
        clips_high=(exact >= limit - 0.5).any(),
        clips_low=(exact < -limit - 0.5).any(),
        at_limit=np.isin(np.floor(exact + 0.5), [-limit, limit - 1]).any(),
        positive_tie=(ties > 0).any(),
        negative_tie=(ties < 0).any(),
    )
