"""Turns a line and its plan into a command of the TTM unit."""

from myhdl import always, always_comb

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit, like
from tucker_fpga.rtl.config import LONGEST_STRIP, Config, log2
from tucker_fpga.rtl.program.terms import Operand, Step

SHORT_STRIP, LONG_STRIP = 4, log2(LONGEST_STRIP)  # as `ttm_command` has them
STRIPS_BITS = 3  # the array waits for its first strip, so a tensor should have about eight


@module
def hooi_ttm_commands(
    clk: Sig,
    issue: Sig,
    line: Bundle,
    shape: Bundle,
    tensor: Bundle,
    space: Bundle,
    addresses: Bundle,
    shift: Sig,
    normed: Sig,
    mirrored: Sig,
    ttm: Bundle,
    config: Config,
) -> Hardware:
    """The fields of `ttm`, a `ttm_command`, from the cycle after `issue` until the next.

    shift:    see `hooi_scaling`.
    normed:   ‖X‖ is known, so a product's own energy is of more use than its source's.
    mirrored: the input can be read on chip.
    line, shape, tensor, space, addresses: read only; see `sequencer`.
    """
    dot, gram, contract, project, overlap, meter, on_matrix = (bit() for _ in range(7))
    strip, rows_bits = like(ttm.strip), log2(config.r) + STRIPS_BITS
    middling, long = (1 << rows_bits + bits for bits in (SHORT_STRIP + 1, LONG_STRIP))

    @always_comb
    def decide() -> None:
        on_matrix.next = not (project or contract or gram or meter)

    @always(clk.posedge)
    def decode() -> None:
        project.next = line.step == Step.PROJECT
        overlap.next = line.step == Step.OVERLAP
        meter.next = line.step == Step.METER
        gram.next = line.step == Step.CONTRACT and line.matrix == Operand.TENSOR
        contract.next = line.step == Step.CONTRACT and line.matrix != Operand.TENSOR
        if line.step == Step.PROJECT:
            dot.next = shape.first
        elif line.step == Step.CONTRACT:
            dot.next = not shape.first
        else:
            dot.next = line.step == Step.OVERLAP
        if shape.slab >= long or (shape.higher != 1 and not shape.first):
            strip.next = LONG_STRIP
        else:
            strip.next = SHORT_STRIP + 1 if shape.slab >= middling else SHORT_STRIP

    @always(clk.posedge)
    def describe_kind() -> None:
        if issue:
            ttm.dot.next = dot
            ttm.across.next = (contract or gram) and not dot
            ttm.turned.next = (project or overlap) and dot
            ttm.symmetric.next = gram and not tensor.wide
            ttm.discard.next = meter
            ttm.weigh.next = normed and project and line.result == Operand.NEXT
            ttm.balance.next = line.balance
            ttm.shift.next = shift
            ttm.wide.next = shape.wide if project else tensor.wide or not meter
            ttm.padded.next = shape.padded and project
            ttm.wide_source.next = tensor.wide or on_matrix
            ttm.wide_matrix.next = tensor.wide if gram else shape.wide or not contract
            # On chip, any order of reading is as fast as another.
            if on_matrix:
                ttm.strip.next = SHORT_STRIP if space.far or line.result == Operand.FACTOR else 0
            else:
                far = bool(not mirrored if tensor.is_input else tensor.far)
                ttm.strip.next = strip if far or addresses.far else 0

    @always(clk.posedge)
    def describe_operands() -> None:
        if issue:
            ttm.source.next = addresses.source
            ttm.matrix.next = addresses.matrix
            ttm.result.next = addresses.result
            ttm.fibre.next = shape.fibre
            ttm.run.next = shape.inner
            ttm.rows.next = shape.higher if shape.first else shape.length
            ttm.blocks.next = 1 if shape.first or on_matrix else shape.higher
            ttm.slab.next = shape.slab
            ttm.columns.next = shape.columns
            ttm.matrix_pitch.next = shape.length_beats
            ttm.matrix_block.next = shape.result_block
            ttm.result_pitch.next = shape.size_beats
            ttm.result_block.next = shape.result_block
            if project:
                ttm.result_pitch.next = shape.result_pitch
            elif contract:
                ttm.matrix_pitch.next = shape.result_pitch
            elif gram:
                ttm.columns.next = shape.length
                ttm.matrix_pitch.next = shape.inner
                ttm.matrix_block.next = shape.slab
                ttm.result_pitch.next = shape.length_beats
            elif meter:
                ttm.columns.next = 1
            else:
                # A matrix whose columns have the mode's size.
                ttm.fibre.next = shape.size
                ttm.run.next = shape.size_beats
                ttm.rows.next = shape.columns if overlap else shape.length
                if overlap:
                    ttm.result_pitch.next = shape.side_beats

    return parts(locals())
