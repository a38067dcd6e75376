"""Writes results as beats."""

from myhdl import always, always_comb, always_seq, block, modbv

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit, like, unsigned, upto
from tucker_fpga.rtl.common.arithmetic import bit_length
from tucker_fpga.rtl.common.fifo import queue
from tucker_fpga.rtl.common.wiring import delay, joined, slices, widened, wire
from tucker_fpga.rtl.config import MATRIX_BITS, TENSOR_BITS, Config
from tucker_fpga.rtl.ttm.results import result_latency

DEPTH = 16  # beats between the drain and the write port
MAGNITUDE_BITS = TENSOR_BITS - 1


@module
def ttm_output(
    clk: Sig,
    rst: Sig,
    start: Sig,
    wide: Sig,
    coming: Sig,
    target: Bundle,
    answer: Bundle,
    room: Sig,
    done: Sig,
    beat: Bundle,
    metering: Sig,
    write: Bundle,
    peak_bits: Sig,
    finish: Sig,
    config: Config,
) -> Hardware:
    """Lanes that hold no result are 0, and have no strobe.

    start:     pulses for a new command, whose results are narrow or `wide`.
    coming:    pulses as a beat is read. Two more may come after `room` falls.
    target:    flow, a cycle later; see `target_flow`.
    answer:    flow of the beat's results; see `ttm_results`.
    beat:      flow of the `data` of each beat, for the meter.
    write:     see `dram_port`.
    peak_bits: see `ttm_report`.
    finish:    pulses once the write port has taken everything that came before `done`, and
               the meter is no longer `metering`.
    """
    q, beat_bits = config.q, config.beat_bits
    late = like(target)
    follow = delay(clk, rst, late, target, result_latency(config) - 1)
    values = slices(answer.data, MATRIX_BITS, MATRIX_BITS)
    extended, as_wide = widened(values[: config.wide_per_beat]), like(write.data)
    widen = wire(as_wide, extended)
    narrow, slots = (
        slices(answer.data, TENSOR_BITS, MATRIX_BITS),
        slices(as_wide, TENSOR_BITS, TENSOR_BITS),
    )
    lanes, kept = [unsigned(TENSOR_BITS) for _ in range(q)], [bit() for _ in range(q)]
    lane = [
        _lane(clk, late, wide, at, narrow[at], slots[at], lanes[at], kept[at]) for at in range(q)
    ]
    data = joined(lanes)
    made = Bundle(valid=beat.valid, addr=like(write.addr), last=bit(), data=data, kept=joined(kept))
    to_meter = wire(beat.data, data)
    head = Bundle(
        valid=write.valid,
        ready=write.ready,
        addr=write.addr,
        last=write.last,
        data=write.data,
        kept=unsigned(q),
    )
    waiting = queue(clk, rst, made, head, DEPTH)
    strobe = joined([head.kept(at) for at in range(q) for _ in range(2)])
    out = wire(write.strobe, strobe)
    pending, ending, peak = upto(DEPTH), bit(), unsigned(MAGNITUDE_BITS)

    @always(clk.posedge)
    def describe() -> None:
        if late.valid:
            made.addr.next = late.addr
            made.last.next = late.last

    @always_comb
    def conclude() -> None:
        finish.next = ending and pending == 0 and not metering

    @always_seq(clk.posedge, rst)
    def count() -> None:
        made.valid.next = late.valid
        pending.next = pending + coming - (write.valid and write.ready)
        room.next = pending < DEPTH - 2
        ending.next = done or (ending and not finish)
        assert late.valid == answer.valid, "a beat and its address are out of step"

    @always(clk.posedge)
    def watch() -> None:
        changes = modbv(0)[beat_bits:]
        merged = modbv(0)[MAGNITUDE_BITS:]
        if start:
            peak.next = 0
        elif made.valid and not wide:
            # A value needs as many bits as the highest place where it differs from the next.
            changes[:] = made.data ^ (made.data >> 1)
            merged[:] = peak
            for at in range(0, beat_bits, TENSOR_BITS):
                merged[:] = merged | changes[at + MAGNITUDE_BITS : at]
            peak.next = merged

    peak_length = bit_length(clk, finish, peak, peak_bits, MAGNITUDE_BITS)
    return parts(locals())


@block
def _lane(
    clk: Sig, target: Bundle, wide: Sig, at: int, narrow: Sig, slot: Sig, out: Sig, kept: Sig
) -> Hardware:
    place = at // 2

    @always(clk.posedge)
    def choose() -> None:
        if target.valid:
            holds = bool(target.count > (place if wide else at))
            kept.next = holds
            out.next = (slot if wide else narrow) if holds else 0

    return parts(locals())
