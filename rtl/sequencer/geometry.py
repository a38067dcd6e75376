"""Works out the sizes and strides of a plan, with one multiplier."""

from enum import IntEnum, auto

from myhdl import always, always_comb, always_seq

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import (
    Bundle,
    Hardware,
    Sig,
    bit,
    enumerated,
    index,
    like,
    unsigned,
    upto,
)
from tucker_fpga.rtl.common.arithmetic import bit_length
from tucker_fpga.rtl.common.ports import extent, fibre_beats, span
from tucker_fpga.rtl.config import Config, log2
from tucker_fpga.rtl.program.terms import Purpose
from tucker_fpga.rtl.sequencer.extents import hooi_extents
from tucker_fpga.rtl.sequencer.ports import mode_index

CHOOSE, MULTIPLY, STORE = 1, 2, 3  # ticks of a product; tick 0 lets its operands settle


class Product(IntEnum):
    IDLE = 0
    MODES = auto()  # once for each mode above the first, into L or H
    INNER = auto()
    SLAB = auto()  # the last for a survey
    RESULT_PITCH = auto()
    RESULT_BLOCK = auto()
    RESULT_BEATS = auto()  # the last for a TTM alone
    FIBRES = auto()
    ROW = auto()
    BASIS = auto()
    ROWS_ON_CHIP = auto()  # the last for Jacobi
    BASIS_ON_CHIP = auto()
    SQUARE = auto()


@module
def hooi_geometry(
    clk: Sig,
    rst: Sig,
    settings: Bundle,
    start: Sig,
    columns: Sig,
    course: Bundle,
    tensor: Bundle,
    shape: Bundle,
    flags: Bundle,
    running: Sig,
    finish: Sig,
    config: Config,
) -> Hardware:
    """Serves PLAN, at four cycles a product.

    start:   pulses for a plan with so many `columns`; see `Count`.
    shape:   see `task_geometry`. It holds until the next plan.
    flags:   gets those of the plan; see `Flag`.
    running: from the cycle after `start` until `finish` pulses, when both are complete.
    settings, course, tensor: read only; see `sequencer`.
    """
    p_bits, bits = log2(config.p), config.span_bits
    which, tick, mode = enumerated(Product), index(4), mode_index()
    sizes = Bundle(
        mode=extent(config), source_fibre=fibre_beats(config), result_fibre=fibre_beats(config)
    )
    lower, row, a, b, value = (span(config) for _ in range(5))
    product, overflow, long_row = unsigned(2 * bits), bit(), bit()
    row_pitch = upto(config.row_words + (1 << len(shape.length_words) - 1))
    counting, fibre_bits, count_bits = bit(), upto(len(shape.fibre)), upto(bits)
    length_bits, size_words = like(fibre_bits), like(shape.length_words)
    extents = hooi_extents(
        clk, settings, columns, course, tensor, flags, running, mode, shape, sizes, config
    )
    fibre_length = bit_length(clk, running, shape.fibre, fibre_bits, len(shape.fibre))
    mode_length = bit_length(clk, running, shape.length, length_bits, len(shape.length))
    count_length = bit_length(clk, counting, row, count_bits, bits)

    @always_comb
    def decode() -> None:
        running.next = which != Product.IDLE
        counting.next = which == Product.ROW
        value.next = product[bits:]
        overflow.next = product[2 * bits : bits] != 0

    @always_seq(clk.posedge, rst)
    def advance() -> None:
        alone = bool(course.purpose == Purpose.REDUCE or course.purpose == Purpose.CORE)
        finish.next = False
        if running:
            tick.next = tick + 1
        if which == Product.IDLE:
            if start:
                mode.next = 1
                which.next = Product.MODES
        elif tick != STORE:
            pass
        elif which == Product.MODES and mode != course.last_mode:
            mode.next = mode + 1
        elif (
            which == Product.SQUARE
            or (which == Product.ROWS_ON_CHIP and course.purpose == Purpose.JACOBI)
            or (which == Product.RESULT_BEATS and alone)
            or (which == Product.SLAB and course.purpose == Purpose.SURVEY)
        ):
            finish.next = True
            which.next = Product.IDLE
        else:
            which.next = which + 1

    @always(clk.posedge)
    def derive() -> None:
        if running:
            size_words.next = (shape.size + config.p - 1) >> p_bits
            shape.length_words.next = (shape.length + config.p - 1) >> p_bits
            shape.words.next = (row + config.p - 1) >> p_bits
            row_pitch.next = shape.words + shape.length_words
            shape.term_bits.next = count_bits + (0 if shape.first else fibre_bits)
            flags.measured.next = long_row or row >= shape.rank
            # The sums of a wide input's Gram matrix would not fit the PEs.
            flags.gram.next = (
                shape.length <= config.max_gram
                and length_bits <= shape.term_bits
                and not (tensor.is_input and tensor.wide)
            )

    @always(clk.posedge)
    def choose_operands() -> None:
        if tick != CHOOSE:
            pass
        elif which == Product.MODES:
            a.next = lower if mode < course.target else shape.higher
            b.next = sizes.mode
        elif which == Product.INNER:
            a.next = lower
            b.next = sizes.source_fibre
        elif which == Product.SLAB:
            a.next = shape.inner
            b.next = shape.higher if shape.first else shape.length
        elif which == Product.RESULT_PITCH:
            a.next = lower
            b.next = sizes.result_fibre
        elif which == Product.RESULT_BLOCK:
            a.next = shape.result_pitch
            b.next = shape.columns
        elif which == Product.RESULT_BEATS:
            a.next = shape.result_pitch if shape.first else shape.result_block
            b.next = shape.higher
        elif which == Product.FIBRES:
            a.next = lower
            b.next = shape.higher
        elif which == Product.ROW:
            a.next = row
            b.next = 1 if shape.first else shape.fibre
        elif which == Product.BASIS:
            a.next = shape.size_beats
            b.next = shape.columns
        elif which == Product.ROWS_ON_CHIP:
            a.next = row_pitch
            b.next = shape.columns
        elif which == Product.BASIS_ON_CHIP:
            a.next = size_words
            b.next = shape.columns
        else:
            a.next = shape.side_beats
            b.next = shape.side

    @always(clk.posedge)
    def multiply() -> None:
        if tick == MULTIPLY:
            product.next = a * b

    @always(clk.posedge)
    def keep() -> None:
        if start:
            lower.next = 1
            shape.higher.next = 1
            shape.too_big.next = False
        elif tick != STORE:
            pass
        elif which == Product.ROW:
            row.next = value
            long_row.next = overflow or value > config.max_row
        elif which == Product.ROWS_ON_CHIP:
            flags.rows_fit.next = (
                not (long_row or overflow)
                and row_pitch <= config.row_words
                and value <= config.svd_depth
            )
        elif which == Product.BASIS_ON_CHIP:
            flags.basis_fits.next = not overflow and value <= config.svd_depth
        else:
            shape.too_big.next = shape.too_big or overflow
            if which == Product.MODES and mode < course.target:
                lower.next = value
            elif which == Product.MODES:
                shape.higher.next = value
            elif which == Product.INNER:
                shape.inner.next = value
            elif which == Product.SLAB:
                shape.slab.next = value
            elif which == Product.RESULT_PITCH:
                shape.result_pitch.next = value
            elif which == Product.RESULT_BLOCK:
                shape.result_block.next = value
            elif which == Product.RESULT_BEATS:
                shape.result_beats.next = value
            elif which == Product.FIBRES:
                row.next = value
            elif which == Product.BASIS:
                shape.basis_beats.next = value
            else:
                shape.square_beats.next = value
                flags.ahead.next = (
                    course.follows_turn and flags.rows_fit and value <= shape.result_beats
                )

    return parts(locals())
