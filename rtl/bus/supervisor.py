"""Starts and stops jobs, and keeps their status."""

from enum import IntEnum, auto

from myhdl import always_comb, always_seq, block

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit, enumerated, like, reset, unsigned
from tucker_fpga.rtl.common.wiring import wire
from tucker_fpga.rtl.config import MATRIX_BITS
from tucker_fpga.rtl.regmap import REGISTER_BITS
from tucker_fpga.rtl.sequencer.ports import Error

CYCLE_BITS = 48


class State(IntEnum):
    IDLE = 0
    RUN = auto()
    HALT = auto()


@module
def supervisor(
    clk: Sig,
    rst: Sig,
    fields: Bundle,
    progress: Bundle,
    events: Bundle,
    bus: Bundle,
    core_rst: Sig,
    irq: Sig,
) -> Hardware:
    """The sequencer and the units are held in reset between jobs, so no job sees another's state.

    However a job ends, the bus finishes its open bursts before `done` is set.

    fields:   the registers; see `register_fields`. It drives those of status.
    progress: from the sequencer; see `job_progress`.
    events:   a TTM or an SVD command is done, and the SVD's `svd_saturated` and `passes`.
    bus:      `halt` goes to the AXI master, which answers whether it is idle and of errors.
    core_rst: holds the sequencer and the units in reset.
    irq:      high while an enabled bit of IRQ_STATUS is set, one cycle late.
    """
    state, clear, running, ending, stopping = enumerated(State), reset(), bit(), bit(), bit()
    total, kept, gain = like(progress.total), like(progress.kept), like(progress.gain)

    @always_comb
    def decode() -> None:
        stopping.next = (
            progress.finished or fields.control_abort or bus.read_error or bus.write_error
        )
        clear.next = rst or (state == State.IDLE and fields.control_start)
        fields.status_busy.next = state != State.IDLE
        bus.halt.next = not running

    @always_seq(clk.posedge, rst)
    def advance() -> None:
        ending.next = state == State.HALT and bus.reads_idle and bus.writes_idle and not ending
        irq.next = (fields.irq_status_done and fields.irq_enable_done) or (
            fields.irq_status_iteration and fields.irq_enable_iteration
        )
        if state == State.IDLE:
            if fields.control_start:
                state.next = State.RUN
                running.next = True  # a register of its own, since it reaches every part
        elif state == State.RUN:
            if stopping:
                state.next = State.HALT
                running.next = False
        else:
            if ending:
                state.next = State.IDLE

    @always_comb
    def announce() -> None:
        core_rst.next = rst or not running
        fields.irq_status_done_set.next = ending
        fields.irq_status_iteration_set.next = running and progress.iterated

    @always_seq(clk.posedge, clear)
    def record() -> None:
        if ending:
            fields.status_done.next = True
        if running:
            fields.scratch_needed.next = progress.scratch_needed
            if events.ttm_done and progress.ttm_clipped:
                fields.status_saturated.next = True
            if events.svd_done and events.svd_saturated:
                fields.status_saturated.next = True
            if events.svd_done:
                fields.sweeps_done.next = fields.sweeps_done + events.passes
            if progress.measured:
                fields.iterations.next = progress.iterations
                fields.core_exponent.next = progress.norm_bits - (MATRIX_BITS - 1)
                total.next = progress.total
                kept.next = progress.kept
                gain.next = progress.gain
            if bus.read_error:
                fields.status_error.next = Error.READ
            elif bus.write_error:
                fields.status_error.next = Error.WRITE
            elif progress.finished:
                fields.status_error.next = progress.error
                fields.status_converged.next = progress.converged and progress.error == Error.NONE
            elif fields.control_abort:
                fields.status_error.next = Error.ABORTED

    total_words = _halves(fields.total_energy_lo, fields.total_energy_hi, total)
    kept_words = _halves(fields.kept_energy_lo, fields.kept_energy_hi, kept)
    gain_words = _halves(fields.gain_lo, fields.gain_hi, gain)
    members, counted = vars(fields), {"": fields.status_busy}
    counted |= {f"{unit}_": waiting for unit, waiting in vars(progress.waiting).items()}
    counter = [
        _counter(clk, clear, enable, members[f"{unit}cycles_lo"], members[f"{unit}cycles_hi"])
        for unit, enable in counted.items()
    ]
    return parts(locals())


@block
def _halves(low: Sig, high: Sig, value: Sig) -> Hardware:
    lower, upper = wire(low, value(REGISTER_BITS, 0)), wire(high, value(len(value), REGISTER_BITS))
    return parts(locals())


@block
def _counter(clk: Sig, clear: Sig, enable: Sig, low: Sig, high: Sig) -> Hardware:
    cycles = unsigned(CYCLE_BITS)
    words = _halves(low, high, cycles)

    @always_seq(clk.posedge, clear)
    def count() -> None:
        if enable:
            cycles.next = cycles + 1

    return parts(locals())
