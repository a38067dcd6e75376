"""Turns a step and its plan into a command of the TTM unit."""

from myhdl import always, always_comb, always_seq

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit
from tucker_fpga.rtl.sequencer.ports import Step, Unit


@module
def hooi_ttm_commands(
    clk: Sig,
    rst: Sig,
    task: Bundle,
    fast: Sig,
    shape: Bundle,
    tensor: Bundle,
    space: Bundle,
    addresses: Bundle,
    shift: Sig,
    ttm: Bundle,
) -> Hardware:
    """Offers `ttm`, a `ttm_command`, from the cycle after a TTM step is `fresh`.

    fast:  the schedule is. The others start a TTM at once, and do without strips.
    shift: see `hooi_scaling`.
    task, shape, tensor, space, addresses: read only; see `sequencer`.
    """
    issue, dot, symmetric, contract, project, overlap = (bit() for _ in range(6))

    @always_comb
    def decide() -> None:
        issue.next = task.fresh and task.unit == Unit.TTM

    @always(clk.posedge)
    def decode() -> None:
        # The step is known a cycle before it is fresh.
        project.next = task.step == Step.PROJECT
        overlap.next = task.step == Step.OVERLAP
        symmetric.next = task.step == Step.GRAM or task.step == Step.METER
        contract.next = (
            task.step == Step.GRAM or task.step == Step.METER or task.step == Step.CONTRACT
        )
        if task.step == Step.PROJECT or task.step == Step.OVERLAP:
            dot.next = shape.first
        else:
            dot.next = not shape.first and task.step != Step.TURN_FACTOR

    @always_seq(clk.posedge, rst)
    def offer() -> None:
        ttm.valid.next = issue or (ttm.valid and not ttm.ready)

    @always(clk.posedge)
    def describe_kind() -> None:
        if issue:
            ttm.contract.next = contract
            ttm.dot.next = dot
            ttm.symmetric.next = symmetric
            ttm.discard.next = task.step == Step.METER
            ttm.balance.next = task.balance
            ttm.shift.next = shift
            ttm.wide.next = shape.wide or not project
            ttm.padded.next = shape.padded and project
            ttm.strips.next = fast and tensor.far and project and not dot
            ttm.wide_source.next = tensor.wide or not (contract or project)
            if symmetric:
                ttm.wide_matrix.next = tensor.wide
            else:
                ttm.wide_matrix.next = shape.wide or not contract

    @always(clk.posedge)
    def describe_operands() -> None:
        if issue:
            # Unless the step says otherwise: the current tensor times the step's buffer.
            ttm.source.next = tensor.addr
            ttm.matrix.next = addresses.buffer
            ttm.result.next = space.product
            ttm.fibre.next = shape.fibre
            ttm.dwell.next = shape.inner if dot else 1
            ttm.slab.next = shape.slab
            ttm.blocks.next = 1
            ttm.columns.next = shape.columns
            ttm.column_beats.next = shape.length_beats
            ttm.matrix_pitch.next = shape.result_block if dot else shape.result_pitch
            ttm.result_pitch.next = shape.column_beats if dot else shape.size_beats
            ttm.result_block.next = shape.result_block
            if project:
                ttm.result.next = addresses.result
                ttm.width.next = shape.higher if dot else shape.inner
                ttm.steps.next = 1 if dot else shape.length
                ttm.blocks.next = 1 if dot else shape.higher
                ttm.result_pitch.next = shape.result_pitch
            elif contract:
                ttm.matrix.next = addresses.result
                ttm.width.next = shape.length if dot else shape.inner
                ttm.steps.next = shape.higher
                ttm.column_beats.next = shape.result_pitch
                if symmetric:
                    ttm.matrix.next = tensor.addr
                    ttm.result.next = space.square
                    ttm.columns.next = shape.length if task.step == Step.GRAM else 1
                    ttm.column_beats.next = shape.inner
                    ttm.matrix_pitch.next = shape.slab if dot else shape.inner
                    ttm.result_pitch.next = shape.length_beats
            else:
                # A small matrix, whose fibres have the mode's size but for a Z that lies by rows.
                ttm.fibre.next = shape.size
                ttm.dwell.next = shape.size_beats if dot else 1
                ttm.width.next = shape.size if dot else shape.size_beats
                ttm.steps.next = 1 if dot else shape.length
                ttm.source.next = space.square if task.step == Step.APPLY else addresses.factor
                if overlap:
                    ttm.source.next = space.product
                    ttm.result.next = space.square
                    ttm.fibre.next = shape.size if dot else shape.columns
                    ttm.width.next = shape.columns if dot else shape.column_beats
                    ttm.result_pitch.next = shape.column_beats

    return parts(locals())
