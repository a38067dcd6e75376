"""Chooses each TTM's shift, so that its result cannot overflow."""

from myhdl import always, always_comb, always_seq, modbv

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, like, signed, unsigned, upto
from tucker_fpga.rtl.common.arithmetic import bit_length
from tucker_fpga.rtl.config import (
    LIFT,
    MATRIX_BITS,
    MATRIX_FRACTION,
    MAX_SHIFT,
    TENSOR_BITS,
)
from tucker_fpga.rtl.program.terms import Purpose, Scale
from tucker_fpga.rtl.sequencer.ports import ROOM_BITS

NARROW = TENSOR_BITS - 1  # bits of magnitude
WIDE = MATRIX_BITS - 1
GRAM_SLACK = 6  # the bits that a Gram matrix may waste before it is formed again


@module
def hooi_scaling(
    clk: Sig,
    rst: Sig,
    scale: Sig,
    does: Bundle,
    issued: Sig,
    planning: Sig,
    normed: Sig,
    course: Bundle,
    shape: Bundle,
    tensor: Bundle,
    report: Bundle,
    nearly_exact: Sig,
    shift: Sig,
    next_room: Sig,
    flags: Bundle,
    progress: Bundle,
) -> Hardware:
    """A narrow result is bounded by √size times the source's peak, and by ‖X‖. A wide one always
    puts ‖X‖ just below 2**26, so all energies share one unit.

    The first TTM measures ‖X‖ and so must do without it. Once that is `normed`, RESCALE says
    whether the TTM has to run again with a better shift, until another command is `issued`.

    A safe bound leaves a few bits of a narrow result unused. Once the job is `nearly_exact`, SLACK
    asks for such a TTM to run again, with the shift that its peak allows.

    scale:     of the line in hand; see `Scale`.
    planning:  the geometry is at work.
    report:    the TTM's `peak_bits` and `saturated`.
    shift:     of the line in hand, by the time that its step begins; see `ttm_command`.
    next_room: of its result, if that is narrow.
    flags:     gets NORMED, RESCALE and SLACK.
    progress:  gives `norm_bits`, and gets `ttm_clipped`.
    does, course, shape, tensor: read only; see `sequencer`.
    """
    size_bits = upto(len(shape.length))
    growth, bound = (upto(NARROW + (len(shape.length) + 1) // 2) for _ in range(2))
    unused = like(report.peak_bits)
    gram_bound, wanted = unsigned(ROOM_BITS + 1), signed(ROOM_BITS + 3)
    size_length = bit_length(clk, planning, shape.length, size_bits, len(shape.length))

    @always_comb
    def decode() -> None:
        # What a repeated TTM may clip is less than the first one rounded away, so it is no fault.
        progress.ttm_clipped.next = report.saturated and unused == 0
        next_room.next = tensor.room + NARROW - bound
        if wanted < 0:
            shift.next = 0
        else:
            shift.next = MAX_SHIFT if wanted > MAX_SHIFT else wanted

    @always(clk.posedge)
    def limit() -> None:
        safe = modbv(0)[ROOM_BITS:]
        growth.next = tensor.bits + ((size_bits + 1) >> 1)
        safe[:] = growth if growth < tensor.room else tensor.room
        bound.next = safe - unused if safe > unused else 1
        flags.slack.next = (
            nearly_exact and not shape.wide and unused == 0 and report.peak_bits != NARROW
        )
        if planning or flags.rescale:
            gram_bound.next = 2 * tensor.room if flags.normed else 2 * NARROW + shape.term_bits

    @always(clk.posedge)
    def choose() -> None:
        if scale == Scale.PROJECTION and shape.wide:
            wanted.next = tensor.room + (LIFT + MATRIX_FRACTION - WIDE)
        elif scale == Scale.PROJECTION:
            wanted.next = bound + (LIFT + MATRIX_FRACTION - NARROW)
        elif scale == Scale.PARTNER:
            wanted.next = tensor.room + (WIDE if shape.wide else next_room) - (WIDE - LIFT)
        elif scale == Scale.BALANCED:
            wanted.next = tensor.room - (WIDE - LIFT)
        elif scale == Scale.GRAM:
            wanted.next = gram_bound - (WIDE - LIFT)
        elif scale == Scale.POWER:
            wanted.next = 2 * tensor.room + (LIFT + MATRIX_FRACTION) - gram_bound
        else:
            wanted.next = LIFT + MATRIX_FRACTION

    @always_seq(clk.posedge, rst)
    def decide_repeats() -> None:
        if does.tighten:
            unused.next = NARROW - report.peak_bits
        if does.push:
            unused.next = 0
        if normed:
            flags.normed.next = True
            if course.purpose == Purpose.REDUCE:
                flags.rescale.next = progress.norm_bits < growth
            elif course.purpose == Purpose.START and flags.gram:
                flags.rescale.next = gram_bound > 2 * progress.norm_bits + GRAM_SLACK
        elif issued:
            flags.rescale.next = False

    return parts(locals())
