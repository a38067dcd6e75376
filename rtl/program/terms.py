"""The words of the program: its steps, their operands, and what a line can depend on."""

from enum import IntEnum, auto


class Step(IntEnum):
    """What a line can do. Y is the current tensor, unfolded along the target mode."""

    # The sequencer waits for these.
    CHECK_SETTINGS = 0
    CHECK_BUFFERS = auto()
    PLAN = auto()  # the sizes of the lines that follow; in the dry pass, also their room
    NORM = auto()  # ‖X‖, which sets every scale
    WEIGH = auto()  # the energy of the TTM's result
    KEEP = auto()  # that, or the SVD's, is the kept energy
    JUDGE = auto()  # whether a gain is small
    DONE = auto()
    # Its bookkeeping takes a cycle.
    JUMP = auto()
    OPEN = auto()  # begin an opening
    ITERATE = auto()  # begin an iteration
    ADVANCE = auto()  # to the next mode's update
    RESTORE = auto()  # go back to the last product that is still valid
    PUSH = auto()  # the TTM's result becomes the current tensor, and the target moves on
    TIGHTEN = auto()  # lower the shift by the bits that the TTM left unused
    WIDEN = auto()  # all results are wide from here on
    NOTE = auto()  # what the target's start kept, and whether its spectrum has a gap
    GAIN = auto()  # add a step's gain to the iteration's
    TALLY = auto()  # a subspace step
    COUNT = auto()  # an iteration
    FIRST_TURN = auto()
    PEEK = auto()  # at the next mode to be turned
    RETURN = auto()  # from there
    REWIND = auto()  # from the dry pass to the input
    # The TTM unit.
    PROJECT = auto()  # matrixᵀ·Y
    CONTRACT = auto()  # Y·matrixᵀ, for another tensor or Y itself
    METER = auto()  # ‖Y‖²
    COMBINE = auto()  # source·matrix, of two matrices
    OVERLAP = auto()  # matrixᵀ·source, of two matrices
    # The permute unit.
    UNFOLD = auto()  # a tensor's slices, to rows
    LOAD = auto()  # a matrix's columns, to rows
    STORE = auto()
    IDENTITY = auto()
    SIGNS = auto()
    # The SVD unit; see `Operation` in rtl/svd/ports.py.
    MEASURE = auto()
    SELECT = auto()
    SWEEP = auto()
    SETTLE = auto()
    COMPARE = auto()
    ORTHONORMALISE = auto()
    LIFT = auto()
    LIFT_TOGETHER = auto()


class Unit(IntEnum):
    """Who does a step."""

    SEQUENCER = 0
    NONE = auto()
    TTM = auto()
    PERMUTE = auto()
    SVD = auto()


_FIRST_STEPS = (Step.CHECK_SETTINGS, Step.JUMP, Step.PROJECT, Step.UNFOLD, Step.MEASURE)
UNITS = {step: Unit(sum(step >= first for first in _FIRST_STEPS) - 1) for step in Step}
# The dry pass leaves out the others, which touch data.
DRY_STEPS = {step for step in Step if UNITS[step] is Unit.NONE} - {Step.NOTE, Step.GAIN}
DRY_STEPS |= {Step.CHECK_SETTINGS, Step.CHECK_BUFFERS, Step.PLAN, Step.DONE}


class Operand(IntEnum):
    NONE = 0
    # Buffers in memory.
    TENSOR = auto()  # Y
    NEXT = auto()  # the place of the tensor after it
    FACTOR = auto()  # U
    BASIS = auto()  # Q
    PRODUCT = auto()  # Z
    SQUARE = auto()  # G, or the overlap
    SLICES = auto()  # W
    # The SVD unit's memory.
    ROWS = auto()
    BESIDE = auto()  # the part of each row after the unfolded slice
    # What the last command of a unit found.
    TTM_REPORT = auto()
    SVD_REPORT = auto()


class Purpose(IntEnum):
    """What a plan is for, which decides the result's width and the layout of the workspace."""

    SURVEY = 0  # the current tensor's own size
    REDUCE = auto()
    CORE = auto()
    START = auto()
    RITZ = auto()  # the end of a polished start, whose W goes on chip
    STEP = auto()
    JACOBI = auto()
    TURN = auto()


class Count(IntEnum):
    PLANNED = 0  # the columns of the last plan
    RANK = auto()
    SPARE = auto()  # the rank and a few more
    FULL = auto()  # the mode's size


class Scale(IntEnum):
    """What bounds a TTM's result."""

    UNIT = 0  # its source
    PROJECTION = auto()  # ‖X‖, or the source's peak
    PARTNER = auto()  # ‖X‖·‖W‖
    BALANCED = auto()  # ‖X‖, since the TTM divides each column by the length of its slice of W
    GRAM = auto()  # the Gram matrix's bound
    POWER = auto()  # ‖X‖², from a Gram matrix


class Gain(IntEnum):
    """What a JUDGE holds against the tolerance."""

    ITERATION = 0  # of subspace steps
    STEP = auto()  # the same so far, twice over
    MODE = auto()  # the most that the mode can gain after a start
    UPDATE = auto()  # by Jacobi


class Flag(IntEnum):
    """What a line can depend on."""

    ALWAYS = 0
    # The job.
    FAST = auto()
    WARM = auto()  # the paper's schedule
    HAS_OPENING = auto()
    NORM_FIRST = auto()  # the first TTM cannot do without ‖X‖
    FAULT = auto()
    # Its course.
    LIVE = auto()  # the dry pass is over
    OPENING = auto()
    STARTING = auto()  # an opening that makes the factors
    THOROUGH = auto()  # the target's start takes all of START_STEPS
    NOTES = auto()  # the first iteration will ask what this start kept
    PREVIEWS = auto()  # and this is its last mode, so its core is only weighed
    ASSESSES = auto()  # that iteration has begun
    REFINED = auto()  # after WIDEN
    ARRIVED = auto()  # the target is the mode in hand, so the current tensor is its B
    ACTIVE = auto()  # the target has taken part in HOOI
    MORE_STEPS = auto()
    STEPPED = auto()  # an iteration of the fast schedule is not yet counted
    ENDS_ITERATION = auto()
    OVER = auto()  # no iteration follows
    WEIGHS = auto()
    SORTS = auto()
    PEEKS = auto()  # the next turn may begin before this one ends
    SORTED = auto()
    # The plan.
    BASIS_FITS = auto()  # on chip
    ROWS_FIT = auto()  # so do the slices, with the basis beside them
    AHEAD = auto()  # this turn's Jacobi begins before the last turn ends
    GRAM = auto()
    MEASURED = auto()  # a step's gain counts
    # The data.
    NORMED = auto()
    RESCALE = auto()  # ‖X‖ calls for another shift than the first TTM had
    SLACK = auto()  # the TTM left bits unused that matter
    TOO_COARSE = auto()
    QUIET = auto()  # the last JUDGE's verdict
