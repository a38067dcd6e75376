"""Keeps the beginning of the scratch buffer on chip, and a small input tensor beside it."""

from myhdl import always, always_comb, always_seq, modbv

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import (
    Bundle,
    Flow,
    Hardware,
    Sig,
    Stream,
    bit,
    index,
    like,
    ordinal,
    upto,
    without,
)
from tucker_fpga.rtl.common.fifo import queue
from tucker_fpga.rtl.common.memory import beat_memory, memory_ports, read_latency
from tucker_fpga.rtl.common.ports import address, run_length
from tucker_fpga.rtl.common.wiring import joined, register
from tucker_fpga.rtl.config import Config, log2


@module
def scratchpad(
    clk: Sig,
    rst: Sig,
    scratch: Sig,
    needed: Sig,
    mirror: Bundle,
    units: Bundle,
    dram: Bundle,
    config: Config,
) -> Hardware:
    """Serves the first `scratchpad_beats` of the scratch from a RAM, and passes the rest on.

    A run lies within one buffer, so it may leave the RAM but never enters it. Reads and writes
    each move a beat a cycle.

    scratch: its byte address. That and the beats `needed` are known well before any use.
    mirror:  see `mirror_port`. The units must leave its part of the RAM alone.
    units:   the `dram_port` that the units share. Their strobes come in pairs.
    dram:    the `dram_port` toward the AXI master.
    """
    size, byte_bits = config.scratchpad_beats, log2(config.beat_bytes)
    base, kept, stop = address(config), upto(size), upto(1 << config.beat_addr_bits)
    store, fetch = memory_ports(size, config)
    fetched, copy = Flow(data=like(store.data)), Flow(addr=index(size), data=like(store.data))
    ram = beat_memory(clk, rst, store, fetch, fetched, size, config)
    reads = scratchpad_reads(
        clk,
        rst,
        base,
        stop,
        mirror,
        without(units, "write"),
        without(dram, "write"),
        fetch,
        fetched,
        copy,
        config,
    )
    writes = scratchpad_writes(clk, rst, base, stop, units.write, dram.write, copy, store, config)

    @always(clk.posedge)
    def bound() -> None:
        base.next = scratch >> byte_bits
        kept.next = needed if needed < size else size
        stop.next = base + kept

    return parts(locals())


@module
def scratchpad_reads(
    clk: Sig,
    rst: Sig,
    base: Sig,
    stop: Sig,
    mirror: Bundle,
    units: Bundle,
    dram: Bundle,
    fetch: Bundle,
    fetched: Bundle,
    copy: Bundle,
    config: Config,
) -> Hardware:
    """Sends each run to the RAM or to DRAM, and hands their beats back in the order of asking.

    base, stop:     the RAM holds the addresses from `base` up to `stop`.
    units, dram:    the `request` and `read` of a `dram_port`.
    fetch, fetched: see `beat_memory`.
    mirror:         see `mirror_port`.
    copy:           flow of each beat's `data` for the mirror, with its `addr` in the RAM.
    """
    size, reach_bits = config.scratchpad_beats, len(stop)
    ahead = 1 << (read_latency(size, config) + 3).bit_length()  # beats, to keep up one a cycle
    asked, addr, count, room = bit(), address(config), run_length(config), upto(size)
    leaves, sent, mirrored = bit(), bit(), bit()
    near, run = (Stream(offset=index(size), count=upto(size)) for _ in range(2))
    route = Stream(on_chip=bit(), copied=bit(), offset=near.offset, count=like(count))
    turn = like(route)
    head, pending = Stream(data=like(fetched.data)), upto(ahead)
    given, done = ordinal(turn.count), index(size)
    request = like(units.request)
    requests = queue(clk, rst, units.request, request, 2)
    routes = queue(clk, rst, route, turn, config.read_depth // 2)
    runs = queue(clk, rst, near, run, 2)
    waiting = queue(clk, rst, fetched, head, ahead)
    merged = like(units.read)
    handed = queue(clk, rst, merged, units.read, 2)  # so that no unit's `ready` goes further

    @always_comb
    def decide() -> None:
        sent.next = (
            asked and route.ready and bool(near.ready if route.on_chip else dram.request.ready)
        )
        fetch.valid.next = run.valid and pending != ahead

    @always_comb
    def send() -> None:
        request.ready.next = not asked or (sent and not leaves)
        route.valid.next = sent
        route.count.next = room if leaves else count
        near.valid.next = sent and route.on_chip
        near.offset.next = addr - (mirror.stop if mirrored else base)  # it wraps to the top
        near.count.next = room if leaves else count
        dram.request.valid.next = asked and route.ready and not route.on_chip
        dram.request.addr.next = addr
        dram.request.count.next = count
        fetch.addr.next = run.offset + done
        run.ready.next = fetch.valid and done + 1 == run.count

    @always(clk.posedge)
    def locate() -> None:
        reach = modbv(0)[reach_bits:]
        if request.ready:
            reach[:] = request.addr + request.count
            leaves.next = request.addr >= base and request.addr < stop and reach > stop
            addr.next = request.addr
            count.next = request.count
            room.next = stop - request.addr
            in_tensor = bool(request.addr >= mirror.start and request.addr < mirror.stop)
            mirrored.next = in_tensor
            route.copied.next = in_tensor and mirror.fills
            route.on_chip.next = (request.addr >= base and request.addr < stop) or (
                in_tensor and mirror.serves
            )
        elif sent:
            addr.next = stop
            count.next = count - room
            route.on_chip.next = False
            leaves.next = False

    @always_comb
    def merge() -> None:
        merged.valid.next = turn.valid and bool(head.valid if turn.on_chip else dram.read.valid)
        merged.data.next = head.data if turn.on_chip else dram.read.data
        head.ready.next = merged.ready and turn.valid and turn.on_chip
        dram.read.ready.next = merged.ready and turn.valid and not turn.on_chip

    @always_comb
    def end_turn() -> None:
        turn.ready.next = merged.valid and merged.ready and given == turn.count

    @always(clk.posedge)
    def take_copy() -> None:
        if turn.valid and turn.copied:
            copy.addr.next = turn.offset + given - 1
            copy.data.next = dram.read.data

    @always_seq(clk.posedge, rst)
    def advance() -> None:
        copy.valid.next = merged.valid and merged.ready and turn.copied
        asked.next = request.valid or not request.ready
        pending.next = pending + fetch.valid - (head.valid and head.ready)
        if fetch.valid:
            done.next = 0 if run.ready else done + 1
        if merged.valid and merged.ready:
            given.next = 1 if turn.ready else given + 1

    return parts(locals())


@module
def scratchpad_writes(
    clk: Sig,
    rst: Sig,
    base: Sig,
    stop: Sig,
    write: Bundle,
    onward: Bundle,
    copy: Bundle,
    store: Bundle,
    config: Config,
) -> Hardware:
    """Sends each beat to the RAM or to DRAM, a cycle after it is taken.

    base, stop:    the RAM holds the addresses from `base` up to `stop`.
    write, onward: the `write` of a `dram_port`, from the units and toward DRAM.
    copy:          see `scratchpad_reads`. It goes first, and a beat for the RAM waits.
    store:         see `beat_memory`.
    """
    on_chip, near, every_lane = bit(), bit(), (1 << config.q) - 1
    lanes = joined([onward.strobe(at) for at in range(0, config.beat_bytes, 2)])
    fields = ("addr", "data", "strobe", "last")
    hold = [register(clk, write.ready, getattr(onward, at), getattr(write, at)) for at in fields]

    @always_comb
    def decide() -> None:
        write.ready.next = (onward.ready or not onward.valid) and not (near and copy.valid)
        on_chip.next = write.addr >= base and write.addr < stop
        store.valid.next = near or copy.valid
        store.addr.next = copy.addr if copy.valid else onward.addr - base
        store.data.next = copy.data if copy.valid else onward.data
        store.lanes.next = every_lane if copy.valid else lanes

    @always_seq(clk.posedge, rst)
    def advance() -> None:
        if write.ready:
            near.next = write.valid and on_chip
            onward.valid.next = write.valid and not on_chip

    return parts(locals())
