"""Keeps track of the modes, the steps and the iterations."""

from myhdl import always, always_comb, always_seq, downrange

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit, like, upto
from tucker_fpga.rtl.config import MAX_ORDER, POLISH_STEPS
from tucker_fpga.rtl.sequencer.ports import Error, Purpose, Schedule, Step, mode_index


@module
def hooi_course(
    clk: Sig,
    rst: Sig,
    settings: Bundle,
    modes: Bundle,
    task: Bundle,
    purpose: Sig,
    quiet: Sig,
    course: Bundle,
    flags: Bundle,
    progress: Bundle,
) -> Hardware:
    """Does the bookkeeping steps, but for those of the stack and the scaling.

    A Jacobi schedule has converged when every mode in turn has had a quiet update. The fast one
    has after a quiet iteration, unless its tensors turned out too coarse.

    modes:    see `hooi_modes`.
    purpose:  of the line in hand.
    quiet:    the verdict of a JUDGE, as it is done.
    course:   see `job_course`.
    flags:    gets those of the job and its course; see `Flag`.
    progress: gets `finished`, `converged`, `iterated`, `measured` and `iterations`.
    settings, task: read only; see `sequencer`.
    """
    steps, quiet_run, passed, spoilt = like(settings.sweeps), upto(MAX_ORDER), bit(), bit()
    next_mode, next_turn, last_turn, solved = mode_index(), mode_index(), bit(), bit()
    last_update, spent = bit(), bit()

    # A line is tested two cycles after the step before it is `fresh`, so these can be registers.
    @always(clk.posedge)
    def decode_job() -> None:
        flags.fast.next = settings.schedule == Schedule.FAST
        flags.warm.next = settings.schedule == Schedule.PAPER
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
        flags.starting.next = flags.opening and settings.svd_start
        flags.arrived.next = course.target == course.mode
        flags.active.next = modes.active[course.target]
        last_update.next = course.mode == modes.highest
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
            settings.max_iterations != 0 or flags.refined or not (settings.svd_start and flags.live)
        )
        # It also ended with the lowest mode, whose B has not changed since.
        solved.next = flags.opening and flags.fast and settings.svd_start and not flags.refined

    @always(clk.posedge)
    def decide() -> None:
        limit = int(settings.sweeps if course.purpose == Purpose.STEP else POLISH_STEPS)
        flags.more_steps.next = flags.live and steps != limit
        course.to_core.next = (course.purpose == Purpose.CORE and not flags.sorts) or (
            course.purpose == Purpose.TURN and last_turn
        )

    @always_comb
    def conclude() -> None:
        flags.ends_iteration.next = progress.converged or last_update
        flags.over.next = progress.converged or spent
        progress.measured.next = progress.iterated or (
            task.fresh and task.step == Step.DONE and flags.live and settings.max_iterations == 0
        )

    @always_seq(clk.posedge, rst)
    def move() -> None:
        if not task.fresh:
            pass
        elif task.step == Step.PLAN:
            course.purpose.next = purpose
        elif task.step == Step.OPEN:
            flags.opening.next = True
            course.mode.next = modes.lowest
        elif task.step == Step.ITERATE:
            flags.opening.next = False
            course.mode.next = next_mode if solved and flags.live else modes.lowest
        elif task.step == Step.ADVANCE:
            course.mode.next = next_mode
        elif task.step == Step.RESTORE:
            course.target.next = modes.highest
            for mode in range(MAX_ORDER):
                if modes.active[mode] and mode < course.mode:
                    course.target.next = mode
        elif task.step == Step.PUSH and course.purpose == Purpose.REDUCE:
            course.target.next = course.next_target
        elif task.step == Step.PUSH and course.purpose == Purpose.TURN:
            course.target.next = next_turn
            flags.sorted.next = last_turn
        elif task.step == Step.FIRST_TURN:
            course.target.next = modes.lowest
        elif task.step == Step.REWIND:
            course.target.next = 0

    @always_seq(clk.posedge, rst)
    def count() -> None:
        progress.iterated.next = task.fresh and task.step == Step.COUNT and flags.live
        if task.done and task.step == Step.CHECK_BUFFERS:
            flags.live.next = not flags.fault
        if task.done and task.step == Step.JUDGE:
            if flags.fast:
                progress.converged.next = quiet and not spoilt
            else:
                quiet_run.next = quiet_run + 1 if quiet else 0
                progress.converged.next = quiet and quiet_run + 1 == modes.count
        if not task.fresh:
            pass
        elif task.step == Step.PLAN:
            steps.next = 0
            flags.stepped.next = flags.stepped or purpose == Purpose.STEP
        elif task.step == Step.CONTRACT:
            steps.next = steps + 1
        elif task.step == Step.WIDEN:
            flags.refined.next = True
            spoilt.next = flags.stepped
        elif task.step == Step.COUNT:
            progress.iterations.next = progress.iterations + flags.live
            flags.stepped.next = False
            spoilt.next = False
            passed.next = True
        elif task.step == Step.DONE:
            progress.finished.next = True

    return parts(locals())
