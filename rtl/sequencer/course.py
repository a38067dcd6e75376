"""Keeps track of the modes, the steps and the iterations."""

from myhdl import always, always_comb, always_seq, downrange

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit, like, upto
from tucker_fpga.rtl.config import MAX_ORDER, POLISH_STEPS
from tucker_fpga.rtl.program.terms import Gain, Purpose
from tucker_fpga.rtl.sequencer.ports import Error, Schedule, mode_index


@module
def hooi_course(
    clk: Sig,
    rst: Sig,
    settings: Bundle,
    modes: Bundle,
    long_mode: Sig,
    line: Bundle,
    does: Bundle,
    did: Bundle,
    course: Bundle,
    flags: Bundle,
    progress: Bundle,
) -> Hardware:
    """Does the bookkeeping steps, but for those of the stack and the scaling.

    A Jacobi schedule has converged when every mode in turn has had a quiet update. The fast one
    has after a quiet iteration, unless its tensors turned out too coarse.

    modes:    see `hooi_modes`.
    long_mode: see `task_geometry`.
    course:   see `job_course`.
    flags:    gets those of the job and its course; see `Flag`.
    progress: gets `finished`, `converged`, `iterated`, `measured` and `iterations`.
    settings, line, does, did: read only; see `sequencer`.
    """
    steps, quiet_run, passed, spoilt = like(settings.sweeps), upto(MAX_ORDER), bit(), bit()
    next_mode, next_turn, last_turn = mode_index(), mode_index(), bit()
    iterates, spent, earlier_target = bit(), bit(), mode_index()

    # A line is tested two cycles after the step before it begins, so these can be registers.
    @always(clk.posedge)
    def decode_job() -> None:
        flags.fast.next = settings.schedule == Schedule.FAST
        flags.warm.next = settings.schedule == Schedule.PAPER
        iterates.next = settings.max_iterations != 0
        flags.has_opening.next = settings.svd_start or settings.max_iterations == 0
        flags.norm_first.next = settings.wide or (modes.count == 1 and not settings.svd_start)
        flags.fault.next = progress.error != Error.NONE
        course.last_mode.next = settings.order - 1
        course.lean.next = not (
            settings.svd_start or settings.precise or settings.principal or settings.wide
        )

    @always_comb
    def find_neighbours() -> None:
        next_mode.next = modes.highest
        next_turn.next = 0
        last_turn.next = True
        course.next_target.next = course.mode
        for mode in downrange(MAX_ORDER):
            if modes.active[mode] and mode > course.mode:
                next_mode.next = mode
            if modes.factored[mode] and mode > course.target:
                next_turn.next = mode
                last_turn.next = False
        for mode in range(MAX_ORDER):
            if modes.active[mode] and mode < course.target:
                course.next_target.next = mode

    @always(clk.posedge)
    def decode_course() -> None:
        first_start = bool(flags.opening and settings.svd_start and not flags.refined)
        notes = bool(first_start and flags.fast and iterates and flags.live)
        flags.starting.next = flags.opening and settings.svd_start
        highest = bool(course.target == modes.highest)
        flags.thorough.next = not flags.fast or bool(not iterates if highest else long_mode)
        flags.notes.next = notes
        flags.previews.next = notes and course.target == course.mode
        flags.peeks.next = flags.fast and flags.live and not last_turn
        course.follows_turn.next = flags.fast and flags.live and course.target != modes.lowest
        flags.arrived.next = course.target == course.mode
        flags.active.next = modes.active[course.target]
        course.at_highest.next = course.mode == modes.highest
        spent.next = progress.iterations == settings.max_iterations if flags.live else passed
        flags.weighs.next = flags.live and (flags.fast or not course.lean)
        course.saves.next = course.mode == modes.lowest
        course.from_input.next = course.mode == modes.lowest or course.mode == modes.highest
        course.later_step.next = steps > 1
        # The dry pass plans for the widest results.
        course.precise.next = (
            settings.wide or flags.refined or (settings.precise and not flags.live)
        )
        # A start has found the principal vectors itself, unless it needed polishing.
        flags.sorts.next = settings.principal and (
            iterates or flags.refined or not (settings.svd_start and flags.live)
        )

    @always(clk.posedge)
    def decide() -> None:
        # A whole iteration of the fast schedule stands in for a polish's last step.
        polish = int(POLISH_STEPS - 1 if flags.fast and iterates else POLISH_STEPS)
        limit = int(settings.sweeps if course.purpose == Purpose.STEP else polish)
        flags.more_steps.next = flags.live and steps != limit
        course.to_core.next = (course.purpose == Purpose.CORE and not flags.sorts) or (
            course.purpose == Purpose.TURN and last_turn
        )

    @always_comb
    def conclude() -> None:
        flags.ends_iteration.next = progress.converged or course.at_highest
        flags.over.next = progress.converged or spent
        progress.measured.next = progress.iterated or (does.done and flags.live and not iterates)

    @always_seq(clk.posedge, rst)
    def move() -> None:
        if does.plan:
            course.purpose.next = line.purpose
        if does.open:
            flags.opening.next = True
            course.mode.next = modes.lowest
        elif does.iterate:
            # A start ended with the lowest mode, whose B has not changed since.
            flags.opening.next = False
            flags.assesses.next = flags.notes and modes.count != 1
            course.mode.next = next_mode if flags.notes else modes.lowest
        elif does.advance:
            course.mode.next = next_mode
        if does.restore:
            course.target.next = modes.highest
            for mode in range(MAX_ORDER):
                if modes.active[mode] and mode < course.mode:
                    course.target.next = mode
        elif does.push and course.purpose == Purpose.REDUCE:
            course.target.next = course.next_target
        elif does.peek or (does.push and course.purpose == Purpose.TURN):
            course.target.next = next_turn
            earlier_target.next = course.target
            flags.sorted.next = last_turn
        elif does.return_:
            course.target.next = earlier_target
        elif does.first_turn:
            course.target.next = modes.lowest
        elif does.rewind:
            course.target.next = 0

    @always_seq(clk.posedge, rst)
    def count() -> None:
        progress.iterated.next = does.count and flags.live
        if did.check_buffers:
            flags.live.next = not flags.fault
        if did.judge and line.gain == Gain.ITERATION:
            progress.converged.next = flags.quiet and not spoilt
        if did.judge and line.gain == Gain.UPDATE:
            quiet_run.next = quiet_run + 1 if flags.quiet else 0
            progress.converged.next = flags.quiet and quiet_run + 1 == modes.count
        if does.plan:
            steps.next = 0
        if does.tally:
            steps.next = steps + 1
        if does.iterate:
            flags.stepped.next = flags.fast
        if does.widen:
            flags.refined.next = True
            spoilt.next = flags.stepped
        if does.count:
            progress.iterations.next = progress.iterations + flags.live
            flags.stepped.next = False
            spoilt.next = False
            passed.next = True
        if does.done:
            progress.finished.next = True
        assert not (does.widen and flags.refined), "the tensors were widened twice"

    return parts(locals())
