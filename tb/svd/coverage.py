"""Which operations were checked, on what rows, and how the memory was read."""

import numpy as np

from tucker_fpga.dv.uvm import Coverage, Covergroup, which
from tucker_fpga.dv.uvm.coverage import REMAINDERS, count, remainder
from tucker_fpga.models.cordic import unit_scale
from tucker_fpga.models.fixed import round_shift
from tucker_fpga.models.job import Ints
from tucker_fpga.models.svd import ACCURATE, LONG, VANISHED, RowMemory
from tucker_fpga.rtl.config import MATRIX_FRACTION, MAX_ENERGY, ONE
from tucker_fpga.rtl.svd.ports import SWEEP_BITS, Operation
from tucker_fpga.tb.svd.scoreboard import Answered, Operated
from tucker_fpga.tb.svd.stalls import OVERTAKEN, STALL_CAUSES

MAX_SWEEPS = (1 << SWEEP_BITS) - 1
PIVOTS = {
    VANISHED - 1: "just_vanished",
    VANISHED: "just_kept",
    ACCURATE - 1: "just_inaccurate",
    ACCURATE: "just_accurate",
}
COMPARED = ("short_gain", "short_loss", "long_gain", "long_within_doubt", "long_loss")


class SvdCoverage(Coverage):
    def build_phase(self) -> None:
        self.group = group = Covergroup("svd")
        group.point("operation", [operation.name.lower() for operation in Operation])
        group.point("rows", ["1", "2", "odd", "even"])
        group.point("length_mod_p", REMAINDERS)
        group.point("words", ["1", "2", "more"])
        group.point("has_u")
        group.point("data", ["full_rank", "deficient", "tie", "zero_row", "all_zero", "orthogonal"])
        group.point("saturated")
        for name in ("rows", "length_mod_p", "data", "saturated"):
            group.cross("operation", name)
        group.cross("operation", "words", "has_u")
        group.point("keep", ["one", "some", "all", "splits_a_tie"])
        group.point("settle_stop", ["first_sweep", "later_sweep", "out_of_sweeps"])
        group.point("rough")
        group.cross("operation", "rough")
        group.cross("settle_stop", "rough")
        group.point("graded")
        group.cross("operation", "graded")
        group.cross("settle_stop", "graded")
        group.point("later_sweep", ["all_rows", "fewer_rows"])
        group.point("gap")
        group.point("first_row", ["dwarfs_the_rest", "in_proportion"])
        group.point("excess", ["zero", "some", "saturated"])
        group.point("compared_row", COMPARED)
        group.point("compared_energy", ["just_short", "just_long"])
        group.point("rough_pass", ["inaccurate"])
        group.point(OVERTAKEN)
        group.point("gram_schmidt_passes", ["1", "2", "more"])
        group.point("first_pivot", PIVOTS.values())
        group.point("refilled", ["never", "vanished", "dependent"])
        group.point("projection_tie", ["positive", "negative"])
        group.point("stall", STALL_CAUSES)
        self.events: set[str] = set()  # of the command in progress
        group.point("total_saturates")
        group.point("limit", ["rows", "pitch", "length", "sweeps", "memory"])
        self.reads = Covergroup("svd")
        self.reads.point("get", ["plain", "ranked", "two_cycles_after_put", "last_word"])

    def write(self, checked: Operated | Answered) -> None:
        if isinstance(checked, Operated):
            self._operated(checked)
        else:
            get, word, since_put = checked
            self.reads.sample(
                get=which(
                    plain=not get.ranked,
                    ranked=get.ranked,
                    two_cycles_after_put=since_put == 2,
                    last_word=word == self.config.svd_depth - 1,
                )
            )

    def _operated(self, operated: Operated) -> None:
        (command, report), pitch, rows, refilled, unsettled, swept, parts = operated
        config, operation = self.config, Operation(command.operation)
        rows = rows[:, : command.length]
        gram = rows.astype(float) @ rows.T
        norms = np.sort(gram.diagonal())[::-1]
        rank, several = np.linalg.matrix_rank(rows), command.rows > 1
        own: dict[str, object] = {}
        if operation == Operation.SELECT:
            keep = command.keep
            own["keep"] = which(
                one=keep == 1,
                some=1 < keep < command.rows,
                all=keep == command.rows,
                splits_a_tie=keep < command.rows and norms[keep - 1] == norms[keep],
            )
            own["gap"] = bool(report.gap)
        elif operation == Operation.LIFT_TOGETHER and several:
            dwarfs = gram[0, 0] > 256 * gram.diagonal()[1:].sum()
            own["first_row"] = "dwarfs_the_rest" if dwarfs else "in_proportion"
        elif operation == Operation.SETTLE and several:
            later = swept[1:] if command.graded else []
            own["later_sweep"] = {"all_rows" if n == command.rows else "fewer_rows" for n in later}
            early = "first_sweep" if report.passes == 1 else "later_sweep"
            own["settle_stop"] = "out_of_sweeps" if unsettled else early
        elif operation == Operation.ORTHONORMALISE:
            if command.rough:
                own["rough_pass"] = "inaccurate" if norms[-1] < ACCURATE else None
            else:
                own["gram_schmidt_passes"] = count(report.passes)
            own[OVERTAKEN] = OVERTAKEN in self.events
            own["first_pivot"] = PIVOTS.get(gram[0, 0])
            own["refilled"] = refilled or "never"
            own["projection_tie"] = _ties(rows) if gram[0, 0] >= VANISHED else None
        elif operation == Operation.COMPARE:
            own["excess"] = {0: "zero", MAX_ENERGY: "saturated"}.get(report.excess, "some")
            own["compared_row"] = set(map(_compared, rows, parts))
            own["compared_energy"] = which(just_short=LONG - 1 in norms, just_long=LONG in norms)
        elif operation == Operation.MEASURE:
            own["total_saturates"] = report.energy == MAX_ENERGY and not report.saturated
        self.group.sample(
            operation=operation.name.lower(),
            rows=command.rows if command.rows <= 2 else ("even", "odd")[command.rows % 2],
            length_mod_p=remainder(command.length, config.p),
            words=count(command.words),
            has_u=pitch > command.words,
            data=which(
                full_rank=several and rank == command.rows,
                deficient=0 < rank < min(np.count_nonzero(norms), command.length),
                tie=((norms[1:] == norms[:-1]) & (norms[1:] > 0)).any(),
                zero_row=norms[-1] == 0 < norms[0],
                all_zero=norms[0] == 0,
                orthogonal=several and norms[1] > 0 and not np.triu(gram, 1).any(),
            ),
            saturated=bool(report.saturated),
            limit=which(
                rows=command.rows == config.max_rank,
                pitch=pitch == config.row_words,
                length=command.length == config.max_row,
                sweeps=report.passes == MAX_SWEEPS,
                memory=command.rows * pitch == config.svd_depth,
            ),
            stall=self.events - {OVERTAKEN},
            rough=bool(command.rough),
            graded=bool(command.graded),
            **own,
        )
        self.events.clear()


def _compared(row: Ints, part: int) -> str | None:
    alone = RowMemory(row[None])
    alpha, counts = alone.norms()[0], alone.excess(np.array([part])) > 0
    if alpha < LONG:
        return "short_gain" if counts else "short_loss" if alpha < part else None
    return "long_gain" if counts else "long_loss" if alpha < part else "long_within_doubt"


def _ties(rows: Ints) -> set[str]:
    """The signs of the projections on the first pivot that lie halfway between two factors."""
    first = rows[0].astype(object)
    pivot = round_shift(first * unit_scale(min(first @ first, MAX_ENERGY)), MATRIX_FRACTION)
    gammas = rows[1:].astype(object) @ pivot
    halfway = [gamma for gamma in gammas if gamma % ONE == ONE // 2 and abs(gamma) < ONE * ONE]
    return {"positive" if gamma > 0 else "negative" for gamma in halfway}
