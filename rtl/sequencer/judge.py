"""The convergence test."""

from enum import IntEnum, auto

from myhdl import always, always_seq, modbv

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit, enumerated, index, unsigned
from tucker_fpga.rtl.config import ENERGY_BITS, NOISE_BITS
from tucker_fpga.rtl.sequencer.ports import Step

JACOBI_KEPT_BITS, FAST_KEPT_BITS = 5, 1
LEAST_GAIN = 1 << 15  # less changes an error of 1e-5 by a few percent at most


class State(IntEnum):
    IDLE = 0
    SCALE = auto()
    MULTIPLY = auto()
    ALLOW = auto()
    COMPARE = auto()


@module
def hooi_judge(
    clk: Sig,
    rst: Sig,
    tolerance: Sig,
    svd_start: Sig,
    task: Bundle,
    flags: Bundle,
    progress: Bundle,
    energies: Bundle,
    quiet: Sig,
    finish: Sig,
) -> Hardware:
    """Serves JUDGE: a gain is `quiet` if it is at most `tolerance` times the residual.

    It is also judged against a share of the kept energy. That guards a random start, which holds so
    little that any gain is small against the residual. A tolerance of 0 is never met.

    A Jacobi update's gain is the rise of the kept energy, with both ends measured on the same B. An
    iteration of subspace steps has its score. What is left to gain on a plateau grows with the
    iterations that it took to get there, so the second has a quarter of the first one's allowance,
    and the fourth an eighth.

    svd_start: the job's factors were not random, so subspace steps need no guard.
    energies: see `hooi_energies`.
    finish:   pulses when `quiet` is known.
    task, flags, progress: read only; see `sequencer`.
    """
    tolerance_bits = len(tolerance)
    state, place, digit, places = enumerated(State), index(tolerance_bits), bit(), unsigned(2)
    residual, scale, allowed = (
        unsigned(ENERGY_BITS),
        unsigned(ENERGY_BITS),
        unsigned(ENERGY_BITS + 1),
    )

    @always_seq(clk.posedge, rst)
    def advance() -> None:
        finish.next = state == State.COMPARE
        if state == State.IDLE:
            if task.fresh and task.step == Step.JUDGE:
                state.next = State.SCALE
        elif state == State.SCALE:
            place.next = 1  # of the tolerance's next digit
            state.next = State.MULTIPLY
        elif state == State.MULTIPLY:
            if place == 0:
                state.next = State.ALLOW
            else:
                place.next = place + 1
        elif state == State.ALLOW:
            state.next = State.COMPARE
        else:
            state.next = State.IDLE

    @always(clk.posedge)
    def compute() -> None:
        partial = modbv(0)[ENERGY_BITS + 1 :]
        share = modbv(0)[ENERGY_BITS:]
        digit.next = tolerance[place]
        if task.fresh:
            share[:] = progress.total >> NOISE_BITS if flags.fast else 0
            residual.next = energies.residual - share if energies.residual > share else 0
            earlier = int(progress.iterations + flags.refined)
            places.next = 0 if earlier == 0 else (2 if earlier < 3 else 3)
        if state == State.SCALE:
            share[:] = progress.kept >> (FAST_KEPT_BITS if flags.fast else JACOBI_KEPT_BITS)
            scale.next = residual if residual < share or (flags.fast and svd_start) else share
            allowed.next = 0
        if state == State.MULTIPLY:
            partial[:] = allowed + (scale if digit else 0)
            allowed.next = partial >> 1
        if state == State.ALLOW:
            if flags.fast:
                allowed.next = (allowed >> places) + LEAST_GAIN
            else:
                allowed.next = allowed + energies.earlier + (progress.kept >> NOISE_BITS)
        if state == State.COMPARE:
            quiet.next = (
                tolerance != 0 and (energies.score if flags.fast else progress.kept) <= allowed
            )

    return parts(locals())
