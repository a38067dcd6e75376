"""Follows the program's table."""

from myhdl import always, always_comb, always_seq, block

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit, enumerated, index
from tucker_fpga.rtl.common.wiring import joined, register
from tucker_fpga.rtl.program.hooi import PROGRAM
from tucker_fpga.rtl.program.terms import DRY_STEPS, Flag, Step, Unit
from tucker_fpga.rtl.sequencer.ports import AWAITED_STEPS, OWN_STEPS, pulse_name

# These come from parts that may lie far away. Each is known a cycle early, and is registered here.
_DISTANT = {
    *(Flag.QUIET, Flag.TOO_COARSE, Flag.NORMED, Flag.RESCALE),
    *(Flag.GRAM, Flag.BASIS_FITS, Flag.ROWS_FIT, Flag.MEASURED, Flag.AHEAD),
}


@module
def hooi_stepper(
    clk: Sig,
    rst: Sig,
    flags: Bundle,
    served: Sig,
    needs: Bundle,
    blocked: Sig,
    line: Bundle,
    does: Bundle,
    did: Bundle,
    issue: Bundle,
) -> Hardware:
    """Runs one job from the end of reset.

    A line is tested once it is not `blocked`. If it is left out it takes a cycle, a jump takes two,
    and any other three, beside the time that a part of the sequencer takes to serve it.

    flags:  a bit for each `Flag` but ALWAYS, named in lower case.
    served: pulses when a part of the sequencer has done its step.
    needs:  whether the line needs the `memory` and the `rows`; see `Line`.
    line:   see `current_line`.
    does:   pulses as each of the OWN_STEPS begins.
    did:    pulses a cycle after each of the AWAITED_STEPS is served.
    issue:  pulses as a step of the `ttm`, the `svd` or the `permute` unit begins.
    """
    upcoming, target = index(len(PROGRAM)), index(len(PROGRAM))
    flag, negated, dry, unit = enumerated(Flag), bit(), bit(), enumerated(Unit)
    in_hand, untested, testing, holds, move, jumps, begins = (bit() for _ in range(7))
    brief, done, always_true = bit(), bit(), bit()
    given = {each: getattr(flags, each.name.lower()) for each in list(Flag)[1:]}
    near = {each: bit() for each in sorted(_DISTANT)}
    fetch = [register(clk, always_true, at, given[each]) for each, at in near.items()]
    values = joined([always_true, *(given | near).values()])
    fields = vars(line) | {f"needs_{name}": need for name, need in vars(needs).items()}
    fields |= {"target": target, "flag": flag, "unit": unit}
    columns = {name: (at, [getattr(each, name) for each in PROGRAM]) for name, at in fields.items()}
    columns |= {
        "negated": (negated, [each.unless is not None for each in PROGRAM]),
        "dry": (dry, [each.step in DRY_STEPS for each in PROGRAM]),
    }
    table = Bundle()
    for name, (field, entries) in columns.items():
        setattr(table, name, _column(clk, move, upcoming, field, tuple(entries)))
    beginnings = [
        _pulse(clk, rst, begins, line.step, step, getattr(does, pulse_name(step)))
        for step in OWN_STEPS
    ]
    endings = [
        _pulse(clk, rst, served, line.step, step, getattr(did, pulse_name(step)))
        for step in AWAITED_STEPS
    ]
    commands = [
        _pulse(clk, rst, begins, unit, Unit[name.upper()], at) for name, at in vars(issue).items()
    ]

    @always_comb
    def test() -> None:
        testing.next = untested and not blocked
        holds.next = values[flag] != negated and (flags.live or dry)

    @always_comb
    def choose() -> None:
        move.next = not in_hand or done or (testing and not holds)
        jumps.next = testing and holds and line.step == Step.JUMP
        begins.next = testing and holds and line.step != Step.JUMP

    @always_seq(clk.posedge, rst)
    def advance() -> None:
        always_true.next = True
        in_hand.next = not jumps
        untested.next = move or (untested and blocked)
        brief.next = begins and unit != Unit.SEQUENCER
        done.next = served or brief
        if move:
            upcoming.next = upcoming + 1
        elif jumps:
            upcoming.next = target
        assert not served or unit == Unit.SEQUENCER, "a step was served that was not asked for"

    return parts(locals())


@block
def _column(clk: Sig, enable: Sig, place: Sig, field: Sig, entries: tuple[int, ...]) -> Hardware:
    @always(clk.posedge)
    def look_up() -> None:
        if enable:
            field.next = entries[place]

    return parts(locals())


@block
def _pulse(clk: Sig, rst: Sig, event: Sig, field: Sig, member: int, pulse: Sig) -> Hardware:
    code = int(member)

    @always_seq(clk.posedge, rst)
    def decode() -> None:
        pulse.next = event and field == code

    return parts(locals())
