"""First in, first out."""

from myhdl import always, always_comb, always_seq, block

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import (
    Bundle,
    Hardware,
    Ram,
    Sig,
    bit,
    index,
    payload,
    unsigned,
    upto,
)
from tucker_fpga.rtl.common.wiring import joined, unpack

BLOCK_BITS = 6144  # a smaller FIFO is made of LUTs, whose output is quicker than a block RAM's


@module
def fifo(clk: Sig, rst: Sig, push: Bundle, pop: Bundle, width: int, depth: int) -> Hardware:
    """A RAM and an output register: depth + 1 words, one a cycle, two cycles of latency.

    push: stream of `data`. `ready` is low only when full, and does not depend on `pop`.
    pop:  stream of `data`, from registers.
    """
    if depth < 2 or depth & (depth - 1):
        raise ValueError(f"a FIFO's depth must be a power of two from 2, not {depth}")
    ram = Ram(unsigned(width), depth, "distributed" if depth * width < BLOCK_BITS else None)
    head, tail, stored = index(depth), index(depth), upto(depth)
    writing, fetching, full = bit(), bit(), len(stored) - 1  # only `depth` has that bit
    minus_one = 2 * depth - 1

    @always_comb
    def decide() -> None:
        push.ready.next = not stored[full]
        writing.next = push.valid and not stored[full]
        fetching.next = stored != 0 and (pop.ready or not pop.valid)

    @always(clk.posedge)
    def move() -> None:
        if writing:
            ram[tail].next = push.data
        if fetching:
            pop.data.next = ram[head]

    @always_seq(clk.posedge, rst)
    def count() -> None:
        if writing:
            tail.next = tail + 1
        if fetching:
            head.next = head + 1
        if writing != fetching:  # `pop.ready` may come late, so it stays out of the adder
            stored.next = stored + (1 if writing else minus_one)
        pop.valid.next = fetching or (pop.valid and not pop.ready)

    return parts(locals())


@block
def queue(clk: Sig, rst: Sig, push: Bundle, pop: Bundle, depth: int) -> Hardware:
    """A FIFO from `push` to the stream `pop`, for any payload.

    `push` may be a flow if its source never overfills the queue.
    """
    word_in = joined(payload(push))
    word_out = unsigned(len(word_in))
    unused_ready = bit()
    into = Bundle(valid=push.valid, ready=vars(push).get("ready", unused_ready), data=word_in)
    out = Bundle(valid=pop.valid, ready=pop.ready, data=word_out)
    store = fifo(clk, rst, into, out, len(word_in), depth)
    split = unpack(payload(pop), word_out)
    return parts(locals())
