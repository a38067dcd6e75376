"""Refuses a bad job before anything is read or written."""

from enum import IntEnum, auto

from myhdl import always, always_comb, always_seq, downrange

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit, enumerated, index, like, unsigned
from tucker_fpga.rtl.common.arithmetic import bit_length
from tucker_fpga.rtl.common.ports import address
from tucker_fpga.rtl.common.wiring import select
from tucker_fpga.rtl.config import MAX_ORDER, Config, log2
from tucker_fpga.rtl.program.terms import Purpose
from tucker_fpga.rtl.sequencer.ports import Error, Schedule, mode_index

TENSOR, CORE, SCRATCH, FIRST_FACTOR = range(4)
BUFFERS = FIRST_FACTOR + MAX_ORDER
NO_FAULT = Error.OVERLAP + 1


class State(IntEnum):
    IDLE = 0
    FETCH_MODE = auto()
    MODE = auto()
    FETCH = auto()
    REACH = auto()
    COMPARE = auto()


@module
def hooi_checker(
    clk: Sig,
    rst: Sig,
    settings: Bundle,
    does: Bundle,
    did: Bundle,
    course: Bundle,
    modes: Bundle,
    live: Sig,
    shape: Bundle,
    scratch_needed: Sig,
    overflow: Sig,
    error: Sig,
    result_bits: Sig,
    finish: Sig,
    config: Config,
) -> Hardware:
    """Serves CHECK_SETTINGS and, once the dry pass has found the buffers' sizes, CHECK_BUFFERS.

    live:                     the dry pass is over.
    scratch_needed, overflow: see `hooi_stack`.
    error:                    the lowest code of the faults found.
    result_bits:              of the largest size, in beats, among the core and the factors.
    finish:                   pulses at the end of either step.
    settings, does, did, course, modes, shape: read only; see `sequencer`.
    """
    byte_bits, addr_bits, full_bits = (
        log2(config.beat_bytes),
        config.addr_bits,
        len(settings.core_addr),
    )
    stop_bits = max(config.beat_addr_bits, len(settings.scratch_beats)) + 1
    memory_beats = 1 << config.beat_addr_bits
    state, faults = enumerated(State), unsigned(NO_FAULT)
    mode, size, rank = mode_index(), like(settings.sizes[0]), like(settings.ranks[0])
    mode_size, mode_rank = like(size), like(rank)
    pick_size = select(mode_size, settings.sizes, mode)
    pick_rank = select(mode_rank, settings.ranks, mode)
    # Each buffer in turn is `own`. It is fetched first, and then each buffer before it.
    own, other, other_addr, addr = (
        index(BUFFERS),
        index(BUFFERS),
        like(settings.core_addr),
        like(settings.core_addr),
    )
    bases = [
        settings.tensor_addr,
        settings.core_addr,
        settings.scratch_addr,
        *settings.factor_addrs,
    ]
    pick_addr = select(other_addr, bases, other)
    sizes = [like(shape.result_beats) for _ in range(BUFFERS)]
    start, own_start, beats = address(config), address(config), like(settings.scratch_beats)
    stop, own_stop = unsigned(stop_bits), unsigned(stop_bits)
    legal_order, noting, planned, planned_beats = bit(), bit(), like(own), like(sizes[0])
    all_sizes, fetching = like(planned_beats), bit()
    largest = bit_length(clk, fetching, all_sizes, result_bits, len(all_sizes))

    @always_comb
    def decode() -> None:
        legal_order.next = settings.order >= 2 and settings.order <= MAX_ORDER
        fetching.next = state == State.FETCH
        start.next = addr[addr_bits:byte_bits]

    @always_comb
    def encode() -> None:
        error.next = Error.NONE
        for code in downrange(NO_FAULT):
            if faults[code]:
                error.next = code

    @always_comb
    def name_buffer() -> None:
        planned.next = FIRST_FACTOR + course.target
        planned_beats.next = shape.basis_beats
        noting.next = did.plan and not live
        if course.purpose == Purpose.SURVEY:
            planned.next = TENSOR
            planned_beats.next = shape.slab
        elif course.purpose == Purpose.CORE:
            planned.next = CORE
            planned_beats.next = shape.result_beats
        elif course.purpose == Purpose.TURN:
            if modes.active[course.target]:
                noting.next = False
        elif course.purpose != Purpose.STEP and course.purpose != Purpose.JACOBI:
            noting.next = False

    @always(clk.posedge)
    def note_sizes() -> None:
        if noting:
            sizes[planned].next = planned_beats

    @always_seq(clk.posedge, rst)
    def note_largest() -> None:
        if noting and planned != TENSOR:
            all_sizes.next = all_sizes | planned_beats

    @always(clk.posedge)
    def fetch() -> None:
        if state == State.FETCH_MODE:
            size.next = mode_size
            rank.next = mode_rank
        if state == State.FETCH:
            addr.next = other_addr
            beats.next = settings.scratch_beats if other == SCRATCH else sizes[other]
            if other >= FIRST_FACTOR and settings.whole[other - FIRST_FACTOR]:  # it has no buffer
                addr.next = 0
                beats.next = 0
        if state == State.REACH:
            stop.next = start + beats
        if state == State.COMPARE and other == own:
            own_start.next = start
            own_stop.next = stop

    @always_seq(clk.posedge, rst)
    def check() -> None:
        finish.next = False
        if state == State.IDLE:
            if does.check_settings:
                faults.next[Error.ORDER] = not legal_order
                faults.next[Error.SETTING] = (
                    settings.schedule > Schedule.COLD
                    or settings.sweeps == 0
                    or modes.factored == 0
                    or not (settings.max_iterations != 0 or settings.svd_start or settings.precise)
                )
                state.next = State.FETCH_MODE
            if does.check_buffers:
                faults.next[Error.CAPACITY] = overflow
                faults.next[Error.SCRATCH] = settings.scratch_beats < scratch_needed
                state.next = State.FETCH
        elif state == State.FETCH_MODE:
            state.next = State.MODE
        elif state == State.MODE:
            if size == 0:
                faults.next[Error.SIZE] = True
            if rank == 0 or rank > size or (settings.whole[mode] and rank != size):
                faults.next[Error.RANK] = True
            if size > config.max_size:
                faults.next[Error.CAPACITY] = True
            if legal_order and mode != course.last_mode:
                mode.next = mode + 1
                state.next = State.FETCH_MODE
            else:
                finish.next = True
                state.next = State.IDLE
        elif state == State.FETCH:
            state.next = State.REACH
        elif state == State.REACH:
            state.next = State.COMPARE
        else:
            if addr[byte_bits:] != 0:
                faults.next[Error.ALIGNMENT] = True
            if addr[full_bits:addr_bits] != 0 or stop > memory_beats:
                faults.next[Error.RANGE] = True
            if other != own and start < own_stop and own_start < stop:
                faults.next[Error.OVERLAP] = True
            state.next = State.FETCH
            if other != 0:
                other.next = other - 1
            elif own != FIRST_FACTOR + course.last_mode:
                own.next = own + 1
                other.next = own + 1
            else:
                finish.next = True
                state.next = State.IDLE

    return parts(locals())
