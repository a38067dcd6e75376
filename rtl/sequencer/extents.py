"""The sizes of a plan that need no multiplier."""

from myhdl import always, always_comb

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit
from tucker_fpga.rtl.common.ports import extent
from tucker_fpga.rtl.common.wiring import select
from tucker_fpga.rtl.config import FEW_COLUMNS, LONG_MODE, SPARE_COLUMNS, Config, log2
from tucker_fpga.rtl.program.terms import Count, Purpose


@module
def hooi_extents(
    clk: Sig,
    settings: Bundle,
    columns: Sig,
    course: Bundle,
    tensor: Bundle,
    flags: Bundle,
    running: Sig,
    mode: Sig,
    shape: Bundle,
    sizes: Bundle,
    config: Config,
) -> Hardware:
    """Each settles within eight cycles of `running`, and holds when that falls.

    flags: see `Flag`. Those of the plan are known well before the square's size is needed.
    shape: gets its extents, their beats, and the result's form; see `task_geometry`.
    sizes: the current tensor's extent along `mode`, one cycle later and 1 for the target; and the
           beats in a `source_fibre` and a `result_fibre`.
    columns: of the plan; see `Count`.
    settings, course, tensor: read only; see `sequencer`.
    """
    q, half, q_bits = config.q, config.wide_per_beat, log2(config.q)
    half_bits = q_bits - 1
    target_size, target_rank, mode_size, mode_rank = (extent(config) for _ in range(4))
    pick_target_size = select(target_size, settings.sizes, course.target)
    pick_target_rank = select(target_rank, settings.ranks, course.target)
    pick_size = select(mode_size, settings.sizes, mode)
    pick_rank = select(mode_rank, settings.ranks, mode)
    first_size, first_rank = settings.sizes[0], settings.ranks[0]
    spare, for_slices = extent(config), bit()

    @always_comb
    def decode() -> None:
        for_slices.next = course.purpose == Purpose.START or course.purpose == Purpose.STEP

    @always(clk.posedge)
    def choose() -> None:
        if running:
            shape.first.next = course.target == 0
            shape.size.next = target_size
            shape.rank.next = target_rank
            shape.length.next = target_rank if tensor.reduced[course.target] else target_size
            shape.fibre.next = first_rank if tensor.reduced[0] else first_size
            if course.purpose == Purpose.STEP:
                shape.side.next = shape.columns if flags.measured else 0
            else:
                shape.side.next = (
                    shape.length if flags.gram or course.purpose == Purpose.TURN else 0
                )
            if mode == course.target:
                sizes.mode.next = 1
            else:
                sizes.mode.next = mode_rank if tensor.reduced[mode] else mode_size
            shape.long_mode.next = shape.size > LONG_MODE * (shape.rank + SPARE_COLUMNS)
            quarter = int(shape.rank >> 2)
            eighth = int(shape.rank >> 3)
            if flags.thorough or shape.long_mode:
                spare.next = shape.rank + (quarter if quarter > SPARE_COLUMNS else SPARE_COLUMNS)
            else:
                spare.next = shape.rank + (eighth if eighth > FEW_COLUMNS else FEW_COLUMNS)
            if columns == Count.RANK:
                shape.columns.next = shape.rank
            elif columns == Count.SPARE and spare < shape.size:
                shape.columns.next = spare
            elif columns != Count.PLANNED:
                shape.columns.next = shape.size

    @always(clk.posedge)
    def choose_form() -> None:
        if not running:
            pass
        elif for_slices:
            # The dry pass leaves room for a wide W beside a narrow source.
            shape.wide.next = course.precise or not (flags.live or course.lean)
            shape.padded.next = shape.wide and not shape.first and not (tensor.wide and flags.live)
        else:
            shape.wide.next = course.precise or course.purpose != Purpose.REDUCE
            shape.padded.next = False

    @always(clk.posedge)
    def count_beats() -> None:
        if running:
            shape.size_beats.next = (shape.size + half - 1) >> half_bits
            shape.length_beats.next = (shape.length + half - 1) >> half_bits
            shape.side_beats.next = (shape.side + half - 1) >> half_bits
            if tensor.wide:
                sizes.source_fibre.next = (shape.fibre + half - 1) >> half_bits
            else:
                sizes.source_fibre.next = (shape.fibre + q - 1) >> q_bits
            elements = int(shape.columns if shape.first else shape.fibre)
            if shape.wide and not shape.padded:
                sizes.result_fibre.next = (elements + half - 1) >> half_bits
            else:
                sizes.result_fibre.next = ((elements + q - 1) >> q_bits) << shape.padded

    return parts(locals())
