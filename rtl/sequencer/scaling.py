"""Chooses each TTM's shift, so that its result cannot overflow."""

from myhdl import Signal, always, always_comb, always_seq, modbv

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit, like, signed, unsigned, upto
from tucker_fpga.rtl.common.arithmetic import bit_length
from tucker_fpga.rtl.config import (
    LIFT,
    MATRIX_BITS,
    MATRIX_FRACTION,
    MAX_SHIFT,
    TENSOR_BITS,
    Config,
)
from tucker_fpga.rtl.sequencer.ports import NORM_BITS, ROOM_BITS, Purpose, Step

NARROW = TENSOR_BITS - 1  # bits of magnitude
WIDE = MATRIX_BITS - 1
MARGIN_BITS = 6  # ‖X‖² is taken 1/64 larger, for the rounding of later steps
GRAM_SLACK = 6  # the bits that a Gram matrix may waste before it is formed again
UNKNOWN = (1 << NORM_BITS) - 1  # more bits than any ‖X‖


@module
def hooi_scaling(
    clk: Sig,
    rst: Sig,
    task: Bundle,
    course: Bundle,
    shape: Bundle,
    tensor: Bundle,
    report: Bundle,
    nearly_exact: Sig,
    shift: Sig,
    next_room: Sig,
    flags: Bundle,
    progress: Bundle,
    finish: Sig,
    config: Config,
) -> Hardware:
    """A narrow result is bounded by √size times the source's peak, and by ‖X‖. A wide one always
    puts ‖X‖ just below 2**26, so all energies share one unit.

    The first TTM measures ‖X‖ and so must do without it. Step NORM then takes it from `report`,
    and RESCALE says that the TTM has to run again with a better shift.

    A safe bound leaves a few bits of a narrow result unused. Once the job is `nearly_exact`, SLACK
    asks for such a TTM to run again, with the shift that its peak allows.

    shift:     of the step in hand, by the time that it is `fresh`; see `ttm_command`.
    next_room: of its result, if that is narrow.
    flags:     gets NORMED, RESCALE and SLACK.
    progress:  gets `ttm_clipped`, `norm_bits` and `total`.
    finish:    pulses at the end of NORM.
    task, course, shape, tensor: read only; see `sequencer`.
    """
    energy_bits, total_bits = len(report.energy), len(progress.total)
    size_bits = upto(len(shape.length))
    growth, bound = (upto(NARROW + (len(shape.length) + 1) // 2) for _ in range(2))
    norm_bits = Signal(modbv(UNKNOWN)[NORM_BITS:])
    rest, scaled = unsigned(energy_bits + 1), unsigned(energy_bits + 2 * WIDE)
    at_norm, counting, more, planning = (bit() for _ in range(4))
    unused = like(report.peak_bits)
    gram_bound, wanted = unsigned(ROOM_BITS + 1), signed(ROOM_BITS + 3)
    size_length = bit_length(clk, planning, shape.length, size_bits, len(shape.length))

    @always_comb
    def decode() -> None:
        planning.next = task.step == Step.PLAN
        # What a repeated TTM may clip is less than the first one rounded away, so it is no fault.
        progress.ttm_clipped.next = report.saturated and unused == 0
        next_room.next = tensor.room + NARROW - bound
        progress.norm_bits.next = norm_bits
        progress.total.next = scaled[total_bits:]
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
        if task.step == Step.PLAN or flags.rescale:
            gram_bound.next = 2 * tensor.room if flags.normed else 2 * NARROW + shape.term_bits

    @always(clk.posedge)
    def choose() -> None:
        if task.step == Step.PROJECT and shape.wide:
            wanted.next = tensor.room + (LIFT + MATRIX_FRACTION - WIDE)
        elif task.step == Step.PROJECT:
            wanted.next = bound + (LIFT + MATRIX_FRACTION - NARROW)
        elif task.step == Step.CONTRACT:
            # The TTM balances a column by its own length. Otherwise ‖W‖ bounds them all.
            partner = int(0 if task.balance else (WIDE if shape.wide else next_room))
            wanted.next = tensor.room + partner - (WIDE - LIFT)
        elif task.step == Step.GRAM:
            wanted.next = gram_bound - (WIDE - LIFT)
        elif task.step == Step.APPLY:
            wanted.next = 2 * tensor.room + (LIFT + MATRIX_FRACTION) - gram_bound
        else:
            wanted.next = LIFT + MATRIX_FRACTION

    @always_seq(clk.posedge, rst)
    def decide_repeats() -> None:
        if task.fresh and task.step == Step.TIGHTEN:
            unused.next = NARROW - report.peak_bits
        if task.fresh and task.step == Step.PUSH:
            unused.next = 0
        if finish:
            flags.normed.next = True
            if course.purpose == Purpose.REDUCE:
                flags.rescale.next = norm_bits < growth
            elif course.purpose == Purpose.START and flags.gram:
                flags.rescale.next = gram_bound > 2 * norm_bits + GRAM_SLACK
        elif task.fresh:
            flags.rescale.next = False

    @always_seq(clk.posedge, rst)
    def measure() -> None:
        at_norm.next = task.step == Step.NORM
        finish.next = counting and not more
        if task.fresh and at_norm:
            counting.next = True
            more.next = report.energy != 0
            norm_bits.next = 0
            rest.next = report.energy + (report.energy >> MARGIN_BITS)
            scaled.next = report.energy << 2 * WIDE
        elif more:
            more.next = rest >> 2 != 0
            norm_bits.next = norm_bits + 1
            rest.next = rest >> 2
            scaled.next = scaled >> 2
        else:
            counting.next = False

    return parts(locals())
