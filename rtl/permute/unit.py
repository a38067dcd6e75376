"""The permute unit."""

from myhdl import always, always_comb

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit, like
from tucker_fpga.rtl.common.command import serve
from tucker_fpga.rtl.common.wiring import either, shared
from tucker_fpga.rtl.config import Config
from tucker_fpga.rtl.permute.gather import permute_gather
from tucker_fpga.rtl.permute.ports import Move
from tucker_fpga.rtl.permute.reads import permute_reads
from tucker_fpga.rtl.permute.store import permute_store
from tucker_fpga.rtl.permute.transpose import permute_transpose


@module
def permute(
    clk: Sig, rst: Sig, command: Bundle, dram: Bundle, rows: Bundle, config: Config
) -> Hardware:
    """Moves wide tensors from DRAM to the rows of any unfolding, and rows back as columns.

    Every move runs at a beat a cycle. Padding that is read has no effect.

    command: see `permute_command`.
    dram:    see `dram_port`.
    rows:    see `row_port`. Answers may take any time.
    """
    start, finish, start_reads = bit(), bit(), bit()
    gather, transpose = (
        Bundle(
            start=bit(),
            finish=bit(),
            read=Bundle(valid=dram.read.valid, ready=bit(), data=dram.read.data),
            put=like(rows.put),
        )
        for _ in range(2)
    )
    store = Bundle(start=bit(), finish=bit())
    gathers, transposes = bit(), bit()

    @always(clk.posedge)
    def decode() -> None:
        gathers.next = command.move == Move.GATHER
        transposes.next = command.move == Move.TRANSPOSE

    @always_comb
    def route() -> None:
        gather.start.next = start and gathers
        transpose.start.next = start and transposes
        start_reads.next = start and (gathers or transposes)
        store.start.next = start and not (gathers or transposes)
        finish.next = gather.finish or transpose.finish or store.finish

    server = serve(clk, rst, command, start, finish)
    reads = permute_reads(clk, rst, start_reads, command, dram.request, config)
    gatherer = permute_gather(
        clk, rst, gather.start, command, gather.read, gather.put, gather.finish, config
    )
    transposer = permute_transpose(
        clk, rst, transpose.start, command, transpose.read, transpose.put, transpose.finish, config
    )
    storer = permute_store(
        clk, rst, store.start, command, rows.get, rows.answer, dram.write, store.finish, config
    )
    turns = shared(dram.read.ready, gather.read.ready, transpose.read.ready)
    merge = either(rows.put, gather.put, transpose.put)
    return parts(locals())
