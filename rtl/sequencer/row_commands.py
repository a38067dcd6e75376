"""Turns a line and its plan into a command of the permute unit or the SVD unit."""

from myhdl import always, always_comb

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit, like
from tucker_fpga.rtl.config import MOST_SWEEPS, START_SWEEPS, Config, log2
from tucker_fpga.rtl.permute.ports import Move
from tucker_fpga.rtl.program.terms import Count, Operand, Purpose, Step
from tucker_fpga.rtl.svd.ports import Operation

# The SVD unit's steps are named as its operations are, and stand in their order.
FIRST_OPERATION = int(Step.MEASURE)
assert all(Step[each.name] - FIRST_OPERATION == each for each in Operation)


@module
def hooi_row_commands(
    clk: Sig,
    issue: Bundle,
    settings: Bundle,
    line: Bundle,
    purpose: Sig,
    fast: Sig,
    shape: Bundle,
    addresses: Bundle,
    permute: Bundle,
    svd: Bundle,
    pitch: Sig,
    config: Config,
) -> Hardware:
    """The fields of `permute` and `svd`, from the cycle after a unit's `issue` until its next.

    purpose: of the plan.
    fast:    the job has that schedule, and so sweeps in the graded order.
    pitch:   of the on-chip rows, which the last load sets; see `svd`.
    settings, line, shape, addresses: read only; see `sequencer`.
    """
    segment_bits, p_bits = log2(config.p // config.wide_per_beat), log2(config.p)
    rows, length, beats = like(svd.rows), like(shape.size), like(shape.size_beats)
    words, loads, beside, buffer = like(shape.length_words), bit(), bit(), like(line.source)

    @always_comb
    def decode() -> None:
        words.next = (length + config.p - 1) >> p_bits
        loads.next = line.step == Step.UNFOLD or line.step == Step.LOAD
        beside.next = line.source == Operand.BESIDE or line.result == Operand.BESIDE

    @always_comb
    def name_buffer() -> None:
        buffer.next = line.source if loads else line.result

    @always(clk.posedge)
    def size_matrix() -> None:
        rows.next = shape.rank if line.rows == Count.RANK else shape.columns
        length.next = shape.size
        beats.next = shape.size_beats
        if buffer == Operand.BASIS or buffer == Operand.NEXT:
            length.next = shape.length
            beats.next = shape.length_beats
        elif buffer == Operand.SQUARE:
            rows.next = shape.side
            length.next = shape.side
            beats.next = shape.side_beats

    @always(clk.posedge)
    def command_permute() -> None:
        if issue.permute:
            permute.addr.next = addresses.source if loads else addresses.result
            permute.rows.next = rows
            permute.offset.next = shape.words << segment_bits if beside else 0
            permute.fibre.next = length
            permute.run_beats.next = beats
            permute.runs.next = 1
            permute.stride.next = shape.result_beats if shape.first else shape.result_block
            permute.ranked.next = line.ranked
            permute.seed.next = settings.seed
            if line.step == Step.UNFOLD:
                permute.move.next = Move.TRANSPOSE if shape.first else Move.GATHER
                permute.fibre.next = shape.fibre
                permute.run_beats.next = shape.result_pitch
                permute.runs.next = shape.higher
            elif line.step == Step.LOAD:
                permute.move.next = Move.GATHER
            elif line.step == Step.IDENTITY:
                permute.move.next = Move.IDENTITY
            else:
                permute.move.next = Move.SIGNS if line.step == Step.SIGNS else Move.STORE

    @always(clk.posedge)
    def command_svd() -> None:
        if issue.permute and line.step == Step.UNFOLD:
            pitch.next = shape.words + shape.length_words
            svd.words.next = shape.words
        elif issue.permute and loads and not beside:
            pitch.next = words
            svd.words.next = words
            svd.length.next = length
        if issue.svd:
            svd.operation.next = line.step - FIRST_OPERATION
            svd.rows.next = rows
            svd.keep.next = shape.rank
            svd.rough.next = line.rough
            svd.graded.next = fast
            if purpose == Purpose.JACOBI:
                svd.sweeps.next = settings.sweeps
            else:
                svd.sweeps.next = START_SWEEPS if line.step == Step.SWEEP else MOST_SWEEPS

    return parts(locals())
