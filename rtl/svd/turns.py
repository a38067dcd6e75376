"""From a pair's sums to the factors that the lanes apply to it."""

from myhdl import always, always_comb, always_seq, modbv

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Flow, Hardware, Sig, bit, signed, upto, without
from tucker_fpga.rtl.common.fifo import queue
from tucker_fpga.rtl.config import ENERGY_BITS, HALF, MATRIX_FRACTION, ONE, WIDE_LIMIT, Config
from tucker_fpga.rtl.svd.angle import svd_angle
from tucker_fpga.rtl.svd.lift import svd_lift
from tucker_fpga.rtl.svd.ports import Kind, Operation, rotation_flow, turn_flow
from tucker_fpga.rtl.svd.rsqrt import rsqrt, rsqrt_ports

IN_FLIGHT = 32  # pairs between the reader and the writer; enough to cover the CORDICs
VANISHED_BITS = 6  # a pivot with a shorter α is rounding noise, and is replaced
DEPENDENT_BITS = 24  # the same after the first pass; a constant row's noise can be that row again
ACCURATE_BITS = 46  # one with a longer α comes out orthogonal to about 3e-7
GAMMA_LIMIT = 1 << ENERGY_BITS + 1


@module
def svd_turns(
    clk: Sig,
    rst: Sig,
    start: Sig,
    command: Bundle,
    repeated: Sig,
    sums: Bundle,
    kind: Sig,
    next_kind: Sig,
    turn: Bundle,
    inaccurate: Sig,
    clipped: Sig,
    config: Config,
) -> Hardware:
    """Rotations, projections and lifts wait in a queue, and later projections overtake a scale.

    Gram-Schmidt has one scale on its way at a time, since the next depends on it.

    start:     pulses when `command` is new; see `svd_command`.
    repeated:  this is not the command's first pass.
    sums:      flow of each pair's sums, with its `kind`.
    turn:      stream of the pairs' factors, in their order; see `turn_flow`. `next_kind` is that of
               the pair that is next to take one.
    inaccurate: pulses for a pivot that calls for another pass.
    clipped:   pulses when a projection's factor was saturated.
    """
    to_rotate = Flow(alpha=sums.alpha, beta=sums.beta, gamma=sums.gamma)
    rotation, (energy, scale) = rotation_flow(), rsqrt_ports()
    projecting, against = bit(), signed(ENERGY_BITS + 2 - MATRIX_FRACTION)
    found, scaling, queued = (
        rotation_flow(),
        without(turn_flow(), "loose"),
        Bundle(**vars(rotation_flow()), ready=bit()),
    )
    angle = svd_angle(clk, rst, command.rough, command.graded, to_rotate, rotation, config)
    root = rsqrt(clk, rst, energy, scale)
    norm, lifted = Bundle(valid=sums.valid, alpha=sums.alpha), Flow(value=upto(ONE))
    lift = svd_lift(clk, rst, start, command.operation, norm, lifted)
    pivots = bit()
    waiting = queue(clk, rst, found, queued, IN_FLIGHT)

    @always_comb
    def route() -> None:
        to_rotate.valid.next = sums.valid and kind == Kind.ROTATE
        energy.valid.next = sums.valid and kind == Kind.SCALE and pivots
        energy.alpha.next = sums.alpha

    @always_comb
    def present() -> None:
        scales = bool(next_kind == Kind.SCALE and pivots)
        turn.valid.next = scaling.valid if scales else queued.valid
        turn.cos.next = scaling.cos if scales else queued.cos
        turn.sin.next = scaling.sin if scales else queued.sin
        turn.loose.next = queued.loose and not scales
        turn.refill.next = scales and scaling.refill
        queued.ready.next = turn.ready and not scales

    @always_seq(clk.posedge, rst)
    def advance() -> None:
        projecting.next = sums.valid and kind == Kind.PROJECT
        found.valid.next = rotation.valid or projecting or lifted.valid
        pivots.next = command.operation == Operation.ORTHONORMALISE
        scaling.valid.next = scale.valid or (
            scaling.valid and not (turn.ready and next_kind == Kind.SCALE)
        )
        inaccurate.next = scale.valid and scale.length <= ACCURATE_BITS
        assert energy.ready or not energy.valid, "a scale was asked for before the last was found"
        clipped.next = projecting and (against >= WIDE_LIMIT or against < -WIDE_LIMIT)

    @always(clk.posedge)
    def merge() -> None:
        negated = modbv(0, min=-GAMMA_LIMIT, max=GAMMA_LIMIT)
        if sums.valid:
            negated[:] = HALF - sums.gamma
            against.next = negated >> MATRIX_FRACTION
        if scale.valid:
            scaling.cos.next = scale.value >> MATRIX_FRACTION
            scaling.sin.next = 0 - scale.value[MATRIX_FRACTION:]
            scaling.refill.next = scale.length <= (DEPENDENT_BITS if repeated else VANISHED_BITS)
        found.loose.next = rotation.valid and rotation.loose
        if rotation.valid:
            found.cos.next = rotation.cos
            found.sin.next = rotation.sin
        elif lifted.valid:
            found.cos.next = lifted.value
            found.sin.next = 0
        elif projecting:
            found.cos.next = ONE
            if against >= WIDE_LIMIT:
                found.sin.next = WIDE_LIMIT - 1
            elif against < -WIDE_LIMIT:
                found.sin.next = -WIDE_LIMIT
            else:
                found.sin.next = against

    return parts(locals())
