"""The convergence test."""

from enum import IntEnum, auto

from myhdl import always, always_seq, modbv

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit, enumerated, index, unsigned
from tucker_fpga.rtl.config import ENERGY_BITS, GAP_BITS, LOSS_BITS, NOISE_BITS
from tucker_fpga.rtl.program.terms import Gain

JACOBI_KEPT_BITS, FAST_KEPT_BITS = 5, 1
POOR_BITS = 2  # a fit is poor if its residual is over 2**-2 of what it keeps
PATIENCE, FINE_BITS = 32, 24  # it then takes so many iterations, at a tolerance below 2**24
ENDURANCE = 64  # from this iteration on, a gain within narrow tensors' rounding is none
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
    start: Sig,
    kind: Sig,
    at_highest: Sig,
    precise: Sig,
    flags: Bundle,
    progress: Bundle,
    energies: Bundle,
    finish: Sig,
) -> Hardware:
    """Serves JUDGE: a gain is QUIET if it is at most `tolerance` times the residual.

    It is also judged against a share of the kept energy. That guards a random start, which holds so
    little that any gain is small against the residual. A tolerance of 0 is never met.

    A Jacobi update's gain is the rise of the kept energy, with both ends measured on the same B. An
    iteration of subspace steps has its score. What is left to gain on a plateau grows with the
    iterations that it took to get there, so the second has a quarter of the first one's allowance,
    and the fourth an eighth. A poor fit is on a plateau from the first. It may even be on a saddle,
    whose gains begin below rounding, so at a fine tolerance nothing is quiet for a while.
    The rounding of narrow tensors shows as a gain too, which in the end is disregarded.

    After a start, a mode can gain at most what the later modes lost, and a quarter of that if its
    spectrum has a gap. Without one, only an update shows how good the highest mode's start was.

    svd_start:  the job's factors were not random, so subspace steps need no guard.
    start:      pulses for a gain of this `kind`; see `Gain`.
    at_highest: the mode in hand is the highest that is active.
    precise:    the tensors are wide.
    energies:   see `hooi_energies`.
    flags:      gets QUIET, as `finish` pulses.
    progress:   read only; see `sequencer`.
    """
    tolerance_bits = len(tolerance)
    state, place, digit, places = enumerated(State), index(tolerance_bits), bit(), unsigned(2)
    residual, scale, allowed = (
        unsigned(ENERGY_BITS),
        unsigned(ENERGY_BITS),
        unsigned(ENERGY_BITS + 1),
    )
    lost, gain = unsigned(ENERGY_BITS), unsigned(ENERGY_BITS + 1)
    eligible, patient, weary = bit(), bit(), bit()

    @always_seq(clk.posedge, rst)
    def advance() -> None:
        finish.next = state == State.COMPARE
        if state == State.IDLE:
            if start:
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
        if start:
            share[:] = progress.total >> NOISE_BITS if flags.fast else 0
            residual.next = energies.residual - share if energies.residual > share else 0
            earlier = int(progress.iterations + flags.refined)
            poor = bool(flags.fast and energies.residual > progress.kept >> POOR_BITS)
            first = bool(earlier == 0 and (kind == Gain.MODE or not poor))
            places.next = 0 if first else (2 if earlier < 3 else 3)
            patient.next = poor and earlier < PATIENCE - 1 and tolerance >> FINE_BITS == 0
            weary.next = progress.iterations >= ENDURANCE - 1 and not precise
        if state == State.SCALE:
            share[:] = progress.kept >> (FAST_KEPT_BITS if flags.fast else JACOBI_KEPT_BITS)
            scale.next = residual if residual < share or (flags.fast and svd_start) else share
            allowed.next = 0
        if state == State.MULTIPLY:
            partial[:] = allowed + (scale if digit else 0)
            allowed.next = partial >> 1
        if state == State.ALLOW:
            if flags.fast:
                share[:] = progress.kept >> NOISE_BITS if weary else LEAST_GAIN
                allowed.next = (allowed >> places) + share
            else:
                allowed.next = allowed + energies.earlier + (progress.kept >> NOISE_BITS)
        if state == State.COMPARE:
            flags.quiet.next = eligible and gain <= allowed

    @always(clk.posedge)
    def choose_gain() -> None:
        if state == State.SCALE and kind == Gain.MODE:
            lost.next = energies.started - progress.kept if energies.started > progress.kept else 0
        if state == State.ALLOW:
            judged = bool(tolerance != 0 and not patient)
            eligible.next = judged
            if kind == Gain.ITERATION:
                gain.next = energies.score
            elif kind == Gain.STEP:
                gain.next = 2 * energies.score
            elif kind == Gain.UPDATE:
                gain.next = progress.kept
            elif energies.gap:
                gain.next = lost >> LOSS_BITS + GAP_BITS
            else:
                gain.next = lost >> LOSS_BITS
                eligible.next = judged and not at_highest

    return parts(locals())
