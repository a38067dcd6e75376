"""Runs the passes of an SVD command."""

from enum import IntEnum, auto

from myhdl import always_comb, always_seq

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit, enumerated, like
from tucker_fpga.rtl.config import Config
from tucker_fpga.rtl.svd.ports import Operation

FILL_STRIDE = 1597  # odd, so that a row meets every Walsh function in turn


class State(IntEnum):
    IDLE = 0
    LAUNCH = auto()
    PASS = auto()
    JUDGE = auto()
    RANK = auto()


@module
def svd_control(
    clk: Sig,
    rst: Sig,
    start: Sig,
    command: Bundle,
    events: Bundle,
    orders: Bundle,
    report: Bundle,
    finish: Sig,
    config: Config,
) -> Hardware:
    """A pass ends when its last row is written, and only then is the next one decided on.

    Gram-Schmidt always ends: the rows before the first inaccurate one stay accurate, and that row
    is refilled in turn from a set of vectors that spans the whole space.

    start, finish: pulse as `command` begins and ends.
    events:        the pipeline is `busy`, all rows are `measured`, they are being ranked or
                   compared (`ranking`), a pivot was `inaccurate`, or a value was `clipped`; and a
                   flow of the first `row` of each `loose` pair.
    orders:        pulses that begin a `sweep`, a graded one (`wave`), a `walk` row by row, or the
                   `rank`; whether the pass sweeps `twice`, or is a `repeated` one; the
                   `lowest` row of a wave; and the `pattern_base` of Gram-Schmidt's refills.
    report:        gets its `passes` and `saturated`; see `svd_report`.
    """
    state, unsettled, first_loose = enumerated(State), bit(), like(orders.lowest)
    sweeping, measuring, pivots, again = bit(), bit(), bit(), bit()

    @always_comb
    def decode() -> None:
        sweeping.next = (
            command.operation == Operation.SWEEP or command.operation == Operation.SETTLE
        )
        measuring.next = (
            command.operation == Operation.MEASURE
            or command.operation == Operation.SELECT
            or command.operation == Operation.COMPARE
        )
        orders.twice.next = command.graded and command.operation == Operation.SWEEP
        pivots.next = command.operation == Operation.ORTHONORMALISE

    @always_comb
    def decide() -> None:
        orders.sweep.next = state == State.LAUNCH and sweeping and not command.graded
        orders.wave.next = state == State.LAUNCH and sweeping and command.graded
        orders.walk.next = state == State.LAUNCH and not sweeping
        orders.rank.next = state == State.JUDGE and command.operation == Operation.SELECT
        finish.next = state == State.RANK and not events.ranking
        again.next = (pivots and unsettled and not command.rough) or (
            sweeping
            and report.passes < command.sweeps
            and (unsettled or command.operation == Operation.SWEEP)
        )

    @always_seq(clk.posedge, rst)
    def advance() -> None:
        unsettled.next = (
            events.inaccurate or events.loose.valid or (unsettled and state != State.LAUNCH)
        )
        if events.loose.valid and (events.loose.row < first_loose or not unsettled):
            first_loose.next = events.loose.row
        report.saturated.next = not start and (report.saturated or events.clipped != 0)
        if state == State.IDLE:
            if start:
                report.passes.next = 0
                orders.pattern_base.next = 0
                orders.repeated.next = False
                orders.lowest.next = 0
                state.next = State.LAUNCH
        elif state == State.LAUNCH:
            report.passes.next = report.passes + (sweeping or pivots) + orders.twice
            state.next = State.PASS
        elif state == State.PASS:
            if events.busy == 0 and (events.measured or not measuring) and not events.ranking:
                state.next = State.JUDGE
        elif state == State.JUDGE:
            orders.repeated.next = True
            if command.operation == Operation.SETTLE:
                orders.lowest.next = first_loose
            orders.pattern_base.next = orders.pattern_base + FILL_STRIDE
            state.next = State.LAUNCH if again else State.RANK
        else:
            if not events.ranking:
                state.next = State.IDLE

    return parts(locals())
