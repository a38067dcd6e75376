"""Keeps track of the intermediate tensors, which form a stack in the scratch buffer."""

from myhdl import always, always_comb, always_seq

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit, like, upto
from tucker_fpga.rtl.common.ports import span
from tucker_fpga.rtl.config import MATRIX_BITS, MAX_ORDER, TENSOR_BITS, Config
from tucker_fpga.rtl.program.terms import Count, Purpose


@module
def hooi_stack(
    clk: Sig,
    rst: Sig,
    settings: Bundle,
    line: Bundle,
    does: Bundle,
    did: Bundle,
    course: Bundle,
    shape: Bundle,
    flags: Bundle,
    norm_bits: Sig,
    next_room: Sig,
    peak_bits: Sig,
    tensor: Bundle,
    space: Bundle,
    needed: Sig,
    mirror: Bundle,
    overflow: Sig,
    config: Config,
) -> Hardware:
    """Does its part of RESTORE, PUSH, FIRST_TURN and REWIND, and reserves each dry plan's room.

    The lowest mode's update multiplies by the highest mode first. The tensor after the modes above
    k stays on the stack, for mode k's update to start from.

    norm_bits:            the input's room.
    next_room, peak_bits: the room and the bits of a narrow result.
    tensor:               see `current_tensor`; two cycles after the step that changes it.
    space:                see `workspace`. Each address follows the one before by a cycle.
    needed:               the greatest height so far.
    mirror:               see `mirror_port`. A job with a start from the data keeps its input on
                          chip, until a plan needs that room.
    overflow:             a plan is past a limit of the build; sticky.
    settings, line, does, did, course, shape, flags: read only; see `sequencer`.
    """
    bits, modes = config.span_bits, (1 << MAX_ORDER) - 1
    in_core, offset, top, wide = bit(), span(config), span(config), bit()
    room, peak = like(tensor.room), like(tensor.bits)
    kept_offset, kept_top, kept_room, kept_peak = (
        [like(model) for _ in range(MAX_ORDER)] for model in (offset, top, room, peak)
    )
    below, slices, upper = span(config), span(config), span(config)
    basis, product, square = (like(shape.basis_beats) for _ in range(3))
    most_beats, most_in_matrix = (1 << bits) - 1, (1 << len(basis)) - 1
    after_result, reach = upto(2 * most_beats), upto(3 * most_beats + 2 * most_in_matrix)
    lower_sum, matrices = upto(2 * most_beats), upto(2 * most_in_matrix)
    middle_sum = upto(2 * most_beats + 2 * most_in_matrix)
    reserving, above_all, size = bit(), like(after_result), config.scratchpad_beats
    mirrored, spare = bit(), upto(size)  # the beats on chip beside the mirror

    @always_comb
    def decode() -> None:
        mirror.fills.next = mirrored and not flags.normed
        mirror.serves.next = mirrored and flags.normed
        mirror.start.next = settings.tensor_addr
        tensor.wide.next = settings.wide if tensor.is_input else wide
        tensor.bits.next = TENSOR_BITS - 1 if tensor.is_input else peak
        if tensor.is_input:
            tensor.room.next = norm_bits
        else:
            tensor.room.next = MATRIX_BITS - 1 if wide else room

    @always_comb
    def size_workspace() -> None:
        # From the bottom up. A turn's result comes first, since it stays on the stack. Without a
        # Gram matrix, a start has no more use for its basis once it has W, and puts Z there.
        below.next = 0
        basis.next = 0
        product.next = shape.basis_beats
        square.next = shape.square_beats
        slices.next = shape.result_beats
        if course.purpose == Purpose.TURN:
            below.next = shape.result_beats
            basis.next = shape.basis_beats
            slices.next = 0
        elif course.purpose == Purpose.STEP:
            square.next = 0
            slices.next = 0 if course.lean else shape.result_beats
        elif course.purpose == Purpose.START or course.purpose == Purpose.RITZ:
            basis.next = shape.basis_beats if flags.gram else 0
        else:
            product.next = 0
            square.next = 0
            slices.next = shape.result_beats if course.purpose == Purpose.JACOBI else 0

    @always(clk.posedge)
    def locate() -> None:
        if tensor.is_input:
            tensor.addr.next = settings.tensor_addr
        else:
            tensor.addr.next = settings.core_addr if in_core else settings.scratch_addr + offset
        tensor.far.next = top > size
        space.free.next = settings.scratch_addr + top
        space.basis.next = space.free + below
        space.product.next = space.basis + basis
        space.slices.next = space.product + product
        after_result.next = top + shape.result_beats
        above_all.next = needed + shape.result_beats
        lower_sum.next = top + below
        matrices.next = basis + product
        middle_sum.next = lower_sum + matrices
        upper.next = square if square > slices else slices
        reach.next = middle_sum + upper
        space.far.next = middle_sum + shape.result_beats > size

    @always(clk.posedge)
    def move() -> None:
        if does.rewind or (does.restore and course.from_input):
            tensor.is_input.next = True
            tensor.reduced.next = 0
            top.next = 0
        elif does.restore:
            tensor.reduced.next = modes << course.mode + 1
            tensor.is_input.next = False
            in_core.next = False
            wide.next = course.precise
            offset.next = kept_offset[course.mode]
            top.next = kept_top[course.mode]
            room.next = kept_room[course.mode]
            peak.next = kept_peak[course.mode]
        elif does.push:
            tensor.is_input.next = False
            tensor.reduced.next[course.target] = True
            in_core.next = course.to_core
            wide.next = shape.wide
            offset.next = top
            top.next = after_result
            room.next = next_room
            peak.next = peak_bits
        elif does.first_turn and not flags.live:
            # The core may lie on any of the chains, so the dry pass puts it above them all.
            top.next = above_all
        if does.push and course.saves and course.purpose == Purpose.REDUCE:
            kept_offset[course.next_target].next = top
            kept_top[course.next_target].next = after_result
            kept_room[course.next_target].next = next_room
            kept_peak[course.next_target].next = peak_bits

    @always_seq(clk.posedge, rst)
    def reserve() -> None:
        # Spare columns that do not fit are planned again without.
        reserving.next = did.plan and (flags.basis_fits or line.rows != Count.SPARE)
        fits = bool(
            bool(flags.rows_fit if course.purpose == Purpose.JACOBI else flags.basis_fits)
            or course.purpose == Purpose.SURVEY
            or course.purpose == Purpose.REDUCE
            or course.purpose == Purpose.CORE
        )
        if reserving and not flags.live and (shape.too_big or not fits or reach >> bits != 0):
            overflow.next = True
        if reserving and not flags.live and reach > needed:
            needed.next = reach
        if does.push and after_result[bits] and course.purpose != Purpose.CORE:
            overflow.next = True
        if does.first_turn and not flags.live and above_all[bits]:
            overflow.next = True

    @always_seq(clk.posedge, rst)
    def make_room() -> None:
        if does.check_buffers:  # the plan is the input's
            mirrored.next = settings.svd_start and shape.slab < size
            mirror.stop.next = settings.tensor_addr + shape.slab
            spare.next = size - shape.slab
        elif reserving and course.purpose != Purpose.SURVEY:
            mirrored.next = mirrored and reach <= spare and after_result <= spare

    return parts(locals())
