"""The order of the operations that go row by row."""

from myhdl import always_comb, always_seq

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit, like
from tucker_fpga.rtl.config import Config
from tucker_fpga.rtl.svd.ports import Kind, Operation


@module
def triangle(
    clk: Sig, rst: Sig, start: Sig, command: Bundle, written: Bundle, pair: Bundle, config: Config
) -> Hardware:
    """Each row with itself; for Gram-Schmidt, followed by each later row against it.

    Scaling a row is slow. So the next pivot is scaled as soon as it has been projected, while the
    rows after it still are. That changes no result.

    start:   pulses for each pass of `command`.
    written: flow of each `row` that has been written back.
    pair:    stream; see `pair_stream`.
    """
    # The next pivot, and the next row that the one before it is to be projected out of.
    upcoming, later = like(command.rows), like(command.rows)
    projected, scaled, finished = bit(), bit(), bit()

    @always_comb
    def decode() -> None:
        finished.next = later == command.rows

    @always_seq(clk.posedge, rst)
    def advance() -> None:
        if written.valid and written.row == upcoming:
            projected.next = True
        if start:
            pair.valid.next = True
            pair.first.next = 0
            pair.second.next = 0
            scales = bool(command.operation >= Operation.ORTHONORMALISE)
            pair.kind.next = Kind.SCALE if scales else Kind.MEASURE
            upcoming.next = 0
            later.next = command.rows
            scaled.next = True
        elif not (pair.valid and pair.ready):
            pass
        elif finished and scaled:
            pair.valid.next = upcoming + 1 != command.rows
            pair.second.next = upcoming + 1
            upcoming.next = upcoming + 1
            if command.operation != Operation.ORTHONORMALISE:
                pair.first.next = upcoming + 1
            else:
                pair.first.next = upcoming
                pair.kind.next = Kind.PROJECT
                later.next = upcoming + 2
                projected.next = False
                scaled.next = False
        elif not scaled and (projected or finished):
            pair.first.next = upcoming
            pair.second.next = upcoming
            pair.kind.next = Kind.SCALE
            scaled.next = True
        else:
            pair.first.next = upcoming - 1
            pair.second.next = later
            pair.kind.next = Kind.PROJECT
            later.next = later + 1

    return parts(locals())
