"""Lets the TTM read in long runs, and still take the tensor a narrow tile at a time."""

from myhdl import always, always_comb, always_seq, modbv

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Flow, Hardware, Sig, Stream, bit, like, ordinal, upto
from tucker_fpga.rtl.common.fifo import queue
from tucker_fpga.rtl.common.memory import READ_AHEAD, beat_memory, memory_ports
from tucker_fpga.rtl.config import Config, log2

FIELDS = ("load", "length", "items", "steps", "strip", "place")


@module
def ttm_strips(
    clk: Sig, rst: Sig, command: Bundle, sweep: Bundle, read: Bundle, beats: Bundle, config: Config
) -> Hardware:
    """A strip is several tiles side by side. It enters a ring row by row, and leaves tile by tile.

    A row's room is free again once the strip's last tile has passed it, so the next strip arrives
    meanwhile. The coefficients pass as a strip with a row for each column.

    command: see `ttm_command`. Without `strips`, beats pass only through the queue behind the ring,
             in two cycles, and sweeps are dropped. Between commands, other units read.
    sweep:   stream of the FIELDS of `sweep_stream`.
    read:    stream of the `data` that `ttm_reads` asked for. `ready` comes from registers.
    beats:   stream of the same `data`, in the order of the sweeps.
    """
    size, bits = config.strip_depth, log2(config.strip_depth)
    # Counts of beats, modulo twice the ring: those that came, those that are done with, those
    # before the strip in hand, and those before its row in hand.
    filled, freed, strip_base, row_base = (upto(2 * size - 1) for _ in range(4))
    wanted, due = (Stream(place=like(filled), frees=like(filled)) for _ in range(2))
    row, beat, pending = ordinal(sweep.steps), ordinal(sweep.length), upto(READ_AHEAD)
    rows, across, pitch = like(sweep.steps), like(sweep.length), like(sweep.length)
    by_ring, direct, started, last_tile, ends_row, full, passing = (bit() for _ in range(7))
    store, fetch = memory_ports(size, config)
    fetched, queued = Flow(data=like(read.data)), Flow(data=like(read.data))
    places = queue(clk, rst, wanted, due, 2)
    ring = beat_memory(clk, rst, store, fetch, fetched, size, config)
    waiting = queue(clk, rst, queued, beats, READ_AHEAD)
    crowded = log2(READ_AHEAD)  # the bit of `pending` that says so
    every_lane, offset = (1 << config.q) - 1, like(sweep.place)

    @always_comb
    def measure() -> None:
        # A place is never more than a ring away from `filled`, so this has a sign.
        missing = modbv(0)[bits + 1 :]
        missing[:] = due.place - filled
        due.ready.next = missing[bits] and not pending[crowded]
        passing.next = direct and read.valid and not pending[crowded]
        ends_row.next = beat == across

    @always_comb
    def connect() -> None:
        store.valid.next = by_ring and read.valid and not full
        store.addr.next = filled[bits:]
        store.data.next = read.data
        store.lanes.next = every_lane
        fetch.valid.next = due.valid and due.ready
        fetch.addr.next = due.place[bits:]
        read.ready.next = (by_ring and not full) or (direct and not pending[crowded])
        queued.valid.next = fetched.valid or passing
        queued.data.next = fetched.data if by_ring else read.data
        wanted.frees.next = row_base + pitch if last_tile and ends_row else strip_base
        sweep.ready.next = not wanted.valid or (wanted.ready and ends_row and row == rows)

    @always_comb
    def begin_sweep() -> None:
        started.next = by_ring and sweep.valid and sweep.ready

    @always_seq(clk.posedge, rst)
    def count() -> None:
        held = modbv(0)[bits + 1 :]
        by_ring.next = command.valid and command.strips
        direct.next = command.valid and not command.strips
        held[:] = filled - freed
        full.next = held >= size - 1  # one more beat may come meanwhile
        filled.next = filled + store.valid
        pending.next = pending + (fetch.valid or passing) - (beats.valid and beats.ready)
        if fetch.valid:
            freed.next = due.frees

    @always_seq(clk.posedge, rst)
    def walk() -> None:
        origin = modbv(0)[bits + 1 :]
        wanted.valid.next = started or not sweep.ready
        origin[:] = wanted.frees if wanted.valid else strip_base
        if wanted.valid and wanted.ready:
            strip_base.next = wanted.frees
            if ends_row:
                beat.next = 1
                row.next = 1 if row == rows else row + 1
                row_base.next = row_base + pitch
                wanted.place.next = row_base + pitch + offset
            else:
                beat.next = beat + 1
                wanted.place.next = wanted.place + 1
        if started:
            row_base.next = origin
            wanted.place.next = origin + (0 if sweep.load else sweep.place)

    @always(clk.posedge)
    def describe() -> None:
        if started:
            rows.next = sweep.items if sweep.load else sweep.steps
            across.next = sweep.length if sweep.load else sweep.items
            pitch.next = sweep.length if sweep.load else sweep.strip
            offset.next = 0 if sweep.load else sweep.place
            last_tile.next = sweep.load or sweep.place + sweep.items == sweep.strip

    return parts(locals())
