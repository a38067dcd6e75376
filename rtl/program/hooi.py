"""The whole algorithm, as a table of lines.

The table is run twice. The first pass is dry: it leaves out every step that touches data, so that
all the sizes are checked before anything is written.
"""

from typing import Any

from tucker_fpga.rtl.config import START_STEPS
from tucker_fpga.rtl.program.lines import Line, Program, assemble, jump
from tucker_fpga.rtl.program.terms import Count, Flag, Gain, Operand, Purpose, Step

TENSOR, NEXT, FACTOR, BASIS = Operand.TENSOR, Operand.NEXT, Operand.FACTOR, Operand.BASIS
PRODUCT, SQUARE, SLICES = Operand.PRODUCT, Operand.SQUARE, Operand.SLICES
ROWS, BESIDE = Operand.ROWS, Operand.BESIDE
TTM_REPORT, SVD_REPORT = Operand.TTM_REPORT, Operand.SVD_REPORT


def _plan(purpose: Purpose, columns: Count = Count.RANK, **rest: Any) -> Line:
    return Line(Step.PLAN, purpose=purpose, rows=columns, **rest)


def _load(matrix: Operand, into: Operand = ROWS, **rest: Any) -> Line:
    return Line(Step.LOAD, matrix, result=into, **rest)


def _store(into: Operand, part: Operand = ROWS, **rest: Any) -> Line:
    return Line(Step.STORE, part, result=into, **rest)


def _on_rows(step: Step, **rest: Any) -> Line:
    return Line(step, ROWS, result=ROWS, **rest)


def _orthonormal(**rest: Any) -> Program:
    """Lifted rows lose less to rounding, so one pass is mostly enough."""
    lift = _on_rows(Step.LIFT, rows=rest.get("rows", Count.PLANNED), when=Flag.FAST)
    return [lift, _on_rows(Step.ORTHONORMALISE, **rest)]


def _times_gram(balanced: bool = True) -> Program:
    """Z = Y·Yᵀ·Q, on chip. Where the Gram matrix is not formed, W = Qᵀ·Y stands in for it."""
    return [
        Line(Step.COMBINE, SQUARE, BASIS, PRODUCT, when=Flag.GRAM),
        Line(Step.PROJECT, TENSOR, BASIS, SLICES, unless=Flag.GRAM),
        Line(Step.CONTRACT, TENSOR, SLICES, PRODUCT, balance=balanced, unless=Flag.GRAM),
        _load(PRODUCT),
    ]


def _longest_rows(into: Operand) -> Program:
    """After Jacobi, the rows of a Gram matrix are its eigenvectors, each at its own length."""
    return [
        _on_rows(Step.SELECT),
        _store(BASIS, rows=Count.RANK, ranked=True),
        _load(BASIS, rows=Count.RANK),
        *_orthonormal(rows=Count.RANK),
        _store(into, rows=Count.RANK),
    ]


def _settle(slices: Operand, basis: Operand) -> Program:
    """Jacobi on a tensor's slices, with a basis beside them."""
    unfold = Line(Step.UNFOLD, slices, result=ROWS)
    return [unfold, _load(basis, BESIDE), _on_rows(Step.SETTLE, rough=True)]


def _turned_basis(into: Operand) -> Program:
    return [_on_rows(Step.SELECT), _store(into, BESIDE, rows=Count.RANK, ranked=True)]


_NORM = Line(Step.NORM, TTM_REPORT, unless=Flag.NORMED)
_METER: Program = [Line(Step.METER, TENSOR, unless=Flag.NORMED), _NORM]
_PLAN_START: Program = [
    _plan(Purpose.START, Count.SPARE),
    _plan(Purpose.START, unless=Flag.BASIS_FITS),
]
_POWER_STEP = [*_times_gram(), *_orthonormal(rough=True), _store(BASIS)]

# The target mode's factor from the current tensor: subspace iteration with spare columns.
_START: Program = [
    "start",
    *_PLAN_START,
    Line(Step.SIGNS, result=BASIS),
    jump("polish", when=Flag.REFINED),
    jump("first steps", unless=Flag.GRAM),
    "gram",
    Line(Step.CONTRACT, TENSOR, TENSOR, SQUARE),
    _NORM,
    jump("gram", when=Flag.RESCALE),
    "first steps",
    *_METER,
    jump("later steps", unless=Flag.THOROUGH),
    *_POWER_STEP,
    "later steps",
    *_POWER_STEP * (START_STEPS - 3),
    # Jacobi needs a truly orthonormal basis. One pass makes that of lifted rows.
    *_times_gram(),
    *_orthonormal(rough=True, when=Flag.FAST),
    _on_rows(Step.ORTHONORMALISE, unless=Flag.FAST),
    _store(BASIS),
    _store(FACTOR, rows=Count.RANK, when=Flag.PREVIEWS),
    *_times_gram(balanced=False),
    _on_rows(Step.MEASURE, when=Flag.FAST),
    _on_rows(Step.LIFT_TOGETHER, when=Flag.FAST),
    _on_rows(Step.SWEEP),
    jump("select", unless=Flag.PREVIEWS),
    # Meanwhile, the core's energy is taken with the factor as it stood.
    _plan(Purpose.CORE),
    Line(Step.PROJECT, TENSOR, FACTOR, NEXT),
    Line(Step.WEIGH, TTM_REPORT),
    Line(Step.KEEP),
    *_PLAN_START,
    "select",
    *_longest_rows(FACTOR),
    jump("weighed", when=Flag.PREVIEWS),
    jump("started"),
    # The same again for data that needs wide tensors, from the first start's factor.
    "polish",
    _load(BASIS),
    _load(FACTOR, rows=Count.RANK),
    *_orthonormal(),
    _store(BASIS),
    "polish step",
    Line(Step.PROJECT, TENSOR, BASIS, SLICES),
    Line(Step.CONTRACT, TENSOR, SLICES, PRODUCT, balance=True),
    Line(Step.TALLY),
    _load(PRODUCT),
    *_orthonormal(),
    _store(BASIS),
    jump("polish step", when=Flag.MORE_STEPS),
    _store(FACTOR, rows=Count.RANK, unless=Flag.ROWS_FIT),
    jump("started", unless=Flag.ROWS_FIT),
    _plan(Purpose.RITZ, Count.PLANNED),
    Line(Step.PROJECT, TENSOR, BASIS, SLICES),
    *_settle(SLICES, BASIS),
    *_turned_basis(FACTOR),
    # The warm start needs a whole basis.
    "started",
    jump("reduce", unless=Flag.WARM),
    jump("reduce", unless=Flag.LIVE),
    _plan(Purpose.JACOBI, Count.FULL),
    _load(FACTOR),
    _on_rows(Step.ORTHONORMALISE),
    _store(FACTOR),
    jump("reduce"),
]

# The fast schedule's update. What Z has outside the old factor's span measures each step's gain.
_SUBSPACE_STEPS: Program = [
    _plan(Purpose.STEP),
    "step",
    Line(Step.PROJECT, TENSOR, FACTOR, SLICES),
    Line(Step.CONTRACT, TENSOR, SLICES, PRODUCT, balance=True),
    Line(Step.TALLY),
    Line(Step.OVERLAP, PRODUCT, FACTOR, SQUARE, when=Flag.MEASURED),
    _load(SQUARE, when=Flag.MEASURED),
    _on_rows(Step.MEASURE, when=Flag.MEASURED),
    _load(PRODUCT),
    _on_rows(Step.COMPARE, when=Flag.MEASURED),
    Line(Step.GAIN, SVD_REPORT, when=Flag.MEASURED),
    *_orthonormal(),
    Line(Step.JUDGE, gain=Gain.STEP, when=Flag.MORE_STEPS),
    _store(FACTOR),
    jump("stepped", unless=Flag.MORE_STEPS),
    jump("step", unless=Flag.QUIET),
    "stepped",
]

# The paper's update. A cold start first measures the old factor, which it then forgets.
_JACOBI: Program = [
    jump("warm", when=Flag.WARM),
    _plan(Purpose.JACOBI),
    Line(Step.PROJECT, TENSOR, FACTOR, SLICES),
    Line(Step.UNFOLD, SLICES, result=ROWS),
    _on_rows(Step.MEASURE),
    "warm",
    _plan(Purpose.JACOBI, Count.FULL),
    Line(Step.IDENTITY, result=FACTOR, unless=Flag.WARM),
    Line(Step.PROJECT, TENSOR, FACTOR, SLICES),
    Line(Step.UNFOLD, SLICES, result=ROWS),
    _load(FACTOR, BESIDE),
    _on_rows(Step.MEASURE, rows=Count.RANK, when=Flag.WARM),
    Line(Step.KEEP, SVD_REPORT),
    _on_rows(Step.SWEEP, when=Flag.WARM),
    _on_rows(Step.SETTLE, unless=Flag.WARM),
    _on_rows(Step.SELECT),
    _store(FACTOR, BESIDE, ranked=True),
    Line(Step.KEEP, SVD_REPORT),
    Line(Step.JUDGE, gain=Gain.UPDATE),
]

# Turns the core and the target mode's factor to the principal vectors.
_TURN: Program = [
    _plan(Purpose.TURN),
    jump("settled", when=Flag.AHEAD),
    jump("turn by gram", unless=Flag.ROWS_FIT),
    Line(Step.IDENTITY, result=BASIS),
    *_settle(TENSOR, BASIS),
    "settled",
    *_turned_basis(BASIS),
    jump("turn found"),
    "turn by gram",
    Line(Step.CONTRACT, TENSOR, TENSOR, SQUARE),
    _load(SQUARE),
    _on_rows(Step.SETTLE, rough=True),
    *_longest_rows(BASIS),
    "turn found",
    _load(FACTOR, when=Flag.ACTIVE),
    _store(PRODUCT, when=Flag.ACTIVE),
    jump("apply", unless=Flag.PEEKS),
    # A turn leaves the products of another mode's slices as they were, so their Jacobi can begin.
    Line(Step.PEEK),
    _plan(Purpose.TURN),
    jump("return", unless=Flag.AHEAD),
    Line(Step.IDENTITY, result=NEXT),
    *_settle(TENSOR, NEXT),
    "return",
    Line(Step.RETURN),
    _plan(Purpose.TURN),
    "apply",
    Line(Step.COMBINE, PRODUCT, BASIS, FACTOR, when=Flag.ACTIVE),
    Line(Step.PROJECT, TENSOR, BASIS, NEXT),
    Line(Step.PUSH, TTM_REPORT),
]

PROGRAM = assemble(
    [
        Line(Step.CHECK_SETTINGS),
        jump("done", when=Flag.FAULT),
        "begin",
        jump("iterate", unless=Flag.HAS_OPENING),
        # An opening goes down through the modes to the core. It makes each factor on the way if
        # the job has a start from the data.
        "open",
        Line(Step.OPEN),
        # B: the tensor times every factor but the mode's own, the highest first. The products
        # with the higher modes are left over from the lowest mode's update.
        "gather",
        Line(Step.RESTORE),
        "descend",
        jump("start", when=Flag.STARTING),
        "reduce",
        jump("update", when=Flag.ARRIVED),
        _plan(Purpose.REDUCE),
        "project",
        Line(Step.PROJECT, TENSOR, FACTOR, NEXT),
        _NORM,
        jump("project", when=Flag.RESCALE),
        jump("tighten", when=Flag.SLACK, on=TTM_REPORT),
        Line(Step.WEIGH, TTM_REPORT, when=Flag.NOTES),
        Line(Step.NOTE, SVD_REPORT, when=Flag.NOTES),
        Line(Step.PUSH, TTM_REPORT),
        jump("descend"),
        "tighten",
        Line(Step.TIGHTEN, TTM_REPORT),
        jump("project"),
        *_START,
        "update",
        jump("close", when=Flag.OPENING),
        jump("jacobi", unless=Flag.FAST),
        *_SUBSPACE_STEPS,
        jump("close", when=Flag.ENDS_ITERATION),
        "advance",
        Line(Step.ADVANCE),
        jump("gather"),
        "jacobi",
        *_JACOBI,
        jump("advance", unless=Flag.ENDS_ITERATION),
        Line(Step.COUNT),
        jump("close", when=Flag.OVER),
        "iterate",
        Line(Step.ITERATE),
        jump("gather", unless=Flag.ASSESSES),
        # From the lowest up, the modes that the start has settled are left out.
        "assess",
        Line(Step.JUDGE, gain=Gain.MODE),
        jump("gather", unless=Flag.QUIET),
        jump("close", when=Flag.ENDS_ITERATION),
        Line(Step.ADVANCE),
        jump("assess"),
        # The core. If its energy shows that 16 bits were too few, it is formed again.
        "close",
        _plan(Purpose.CORE),
        Line(Step.PROJECT, TENSOR, FACTOR, NEXT),
        Line(Step.WEIGH, TTM_REPORT, when=Flag.WEIGHS),
        Line(Step.PUSH, TTM_REPORT),
        jump("closed", unless=Flag.WEIGHS),
        Line(Step.KEEP),
        "weighed",
        jump("closed", unless=Flag.TOO_COARSE),
        Line(Step.WIDEN),
        jump("open"),
        "closed",
        Line(Step.JUDGE, when=Flag.STEPPED),
        Line(Step.COUNT, when=Flag.STEPPED),
        jump("iterate", unless=Flag.OVER),
        jump("end", unless=Flag.SORTS),
        Line(Step.FIRST_TURN),
        "turn",
        *_TURN,
        jump("turn", unless=Flag.SORTED),
        "end",
        jump("done", when=Flag.LIVE),
        Line(Step.REWIND),
        _plan(Purpose.SURVEY),
        Line(Step.CHECK_BUFFERS),
        jump("done", when=Flag.FAULT),
        jump("begin", unless=Flag.NORM_FIRST),
        *_METER,
        jump("begin"),
        "done",
        Line(Step.DONE, TTM_REPORT, SVD_REPORT),
    ]
)
