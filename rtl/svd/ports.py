"""The SVD unit's command, and the channels inside it."""

from enum import IntEnum

from tucker_fpga.dv.hdl.signals import (
    Bundle,
    Flow,
    Sig,
    Stream,
    bit,
    enumerated,
    index,
    signed,
    unsigned,
    upto,
)
from tucker_fpga.rtl.common.ports import row_count, row_index
from tucker_fpga.rtl.config import ENERGY_BITS, MATRIX_BITS, Config

SWEEP_BITS = 8


class Operation(IntEnum):
    MEASURE = 0  # energy = the sum of the rows' squared lengths
    SELECT = 1  # rank the rows by length; energy = that of the first `keep`
    SWEEP = 2  # `sweeps` Jacobi sweeps
    SETTLE = 3  # sweeps until one finds the rows orthogonal, at most `sweeps`
    COMPARE = 4  # excess = by how much the rows' squared lengths pass those of the last MEASURE
    ORTHONORMALISE = 5  # Gram-Schmidt passes until one is accurate
    LIFT = 6  # double each row until it is at least 1/√2 long
    LIFT_TOGETHER = 7  # the same, but in step with the rows of the last MEASURE; see `svd_lift`


class Kind(IntEnum):
    """What is done to a pair of rows x and y. MEASURE and SCALE take the same row twice."""

    MEASURE = 0
    ROTATE = 1
    SCALE = 2  # x = x/‖x‖, or x times a power of two
    PROJECT = 3  # y = y − (x·y)x


def svd_command(config: Config) -> Bundle:
    """One operation on the first `rows` rows.

    A row has B in its first `words` words of p elements: `length` elements, then zeros. Only B
    counts in lengths and inner products. The rest of the unit's `pitch` words is U, which follows
    the rotations of SWEEP and SETTLE and is otherwise left alone.

    With `rough`, SETTLE takes cosines up to about 1/16 as orthogonal, where the last sweep leaves
    their squares, and ORTHONORMALISE makes one pass.

    With `graded`, a sweep goes in the order of `wavefront`. A SWEEP then makes its sweeps in twos,
    and a SETTLE leaves out the rows before the first loose pair of its last sweep.

    `rows` and `sweeps` are at least 1. ORTHONORMALISE needs rows ≤ length, or it could never end.
    """
    return Stream(
        operation=enumerated(Operation),
        rows=row_count(config),
        keep=row_count(config),
        words=row_words(config),
        length=upto(config.max_row),
        sweeps=unsigned(SWEEP_BITS),
        rough=bit(),
        graded=bit(),
    )


def svd_report() -> Bundle:
    """What a command found.

    energy:    see `Operation`; it saturates. Other operations leave it undefined.
    excess:    the same; see `svd_excess`
    gap:       the last SELECT dropped a row, and the longest such is under a quarter as long as
               the shortest that it kept
    passes:    sweeps or Gram-Schmidt passes that ran; 0 for the other operations
    saturated: an element, a squared length or an inner product was clipped
    """
    return Bundle(
        energy=unsigned(ENERGY_BITS),
        excess=unsigned(ENERGY_BITS),
        gap=bit(),
        passes=unsigned(2 * SWEEP_BITS),
        saturated=bit(),
    )


def row_words(config: Config) -> Sig:
    return upto(config.row_words)


def word_address(config: Config) -> Sig:
    return index(config.svd_depth)


def pair_stream(config: Config) -> Bundle:
    return Stream(first=row_index(config), second=row_index(config), kind=enumerated(Kind))


def located(pair: Bundle, config: Config) -> Bundle:
    """A pair's stream, with the addresses of its rows."""
    vars(pair).update(first_addr=word_address(config), second_addr=word_address(config))
    return pair


def read_flow(config: Config) -> Bundle:
    """One word of x, or of y (`second`), which comes in the very next cycle."""
    return Flow(addr=word_address(config), second=bit(), buffered=bit())


def product_tag() -> Bundle:
    """Goes with the words of B, and later with their products."""
    return Flow(second=bit(), first_word=bit(), last_word=bit(), kind=enumerated(Kind))


def sums_flow() -> Bundle:
    """α = x·x, β = y·y and γ = x·y."""
    return Flow(
        alpha=unsigned(ENERGY_BITS), beta=unsigned(ENERGY_BITS), gamma=signed(ENERGY_BITS + 1)
    )


def rotation_flow() -> Bundle:
    """x = cos·x − sin·y and y = sin·x + cos·y, in Q2.25. A `loose` pair was far from orthogonal."""
    return Flow(cos=signed(MATRIX_BITS), sin=signed(MATRIX_BITS), loose=bit())


def turn_flow() -> Bundle:
    """A rotation, or what stands for one.

    For SCALE, `cos` is the whole part of the factor and −`sin` its fraction; with `refill`, the
    row is replaced instead.
    """
    return Bundle(**vars(rotation_flow()), refill=bit())
