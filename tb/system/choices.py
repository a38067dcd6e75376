"""Which of the engine's choices a job made, by the trace of the model that it matched."""

from tucker_fpga.dv.uvm import which
from tucker_fpga.models import machine, plan
from tucker_fpga.models.job import Job, Outcome
from tucker_fpga.models.program import Trace, Work
from tucker_fpga.rtl.config import Config
from tucker_fpga.tb.system.plan import SWITCHES

BINS = {
    "option": ("lean", *SWITCHES, "whole", "no_iterations"),
    "modes": ("one_active", "one_waits", "first_whole", "middle_whole", "last_whole"),
    "start": (
        "by_gram",
        "gram_repeated",
        "by_tensor",
        "spare_columns",
        "no_room_for_spares",
        "brief",
        "long",
    ),
    "widened": ("never", "in_the_opening", "after_an_iteration"),
    "polish": ("with_jacobi", "without_jacobi"),
    "update": ("settled_early", "repeated_pass", "several_steps", "repeated_ttm", "unmeasured"),
    "left_out": ("no_mode", "some_modes", "every_mode", "a_step", "no_step"),
    "converged_after": ("one_iteration", "more", "widening"),
    "gain": ("zero", "some"),
    "sort": ("directly", "by_gram", "kept_from_the_start", "ahead", "fewer_rows"),
    "scratch": ("on_chip", "tensor_straddles", "tensor_in_dram"),
}
_ITERATING = ("assess", "step", "jacobi")


def of(job: Job, config: Config, outcome: Outcome, trace: Trace) -> dict[str, set[str]]:
    """The bins that it hit, of each point in `BINS`."""

    def done(kind: str) -> list[Work]:
        return [work for work in trace if work.kind == kind]

    switches = {name: getattr(job, name) for name in SWITCHES}
    active, steps = plan.active_modes(job), done("step")
    coarse = [at for at, work in enumerate(trace) if work.found("coarse")]
    widened = bool(coarse)
    early = widened and not any(work.kind in _ITERATING for work in trace[: coarse[0]])
    settled = [work.found("quiet") for work in done("assess")]
    judged = job.schedule == "fast" and outcome.converged
    direct = [
        plan.turns_directly(job.rank, work.mode, job.rank[work.mode], config)
        for work in done("turn")
    ]
    return {
        "option": which(
            lean=plan.is_lean(job),
            whole=job.whole,
            no_iterations=not job.max_iterations,
            **switches,
        ),
        "modes": which(
            one_active=len(active) == 1,
            one_waits=active != plan.factored_modes(job),
            first_whole=0 in job.whole,
            middle_whole=any(0 < mode < job.order - 1 for mode in job.whole),
            last_whole=job.order - 1 in job.whole,
        ),
        "start": {name for work in done("start") for name in _start(job, config, work)},
        "widened": which(
            never=not widened, in_the_opening=early, after_an_iteration=widened and not early
        ),
        "polish": {
            "with_jacobi" if work.found("sweeps") else "without_jacobi" for work in done("polish")
        },
        "update": which(
            settled_early=any(work.found("sweeps") < job.sweeps for work in done("jacobi")),
            repeated_pass=any(work.found("passes") > 1 for work in steps),
            several_steps=steps and job.sweeps > 1,
            repeated_ttm=any(work.found("tightened") for work in trace),
            unmeasured=any(
                not plan.is_measured(work.source.shape, work.mode, job.rank[work.mode])
                for work in steps
            ),
        ),
        "left_out": which(
            no_mode=settled == [0],
            some_modes=any(settled) and not all(settled),
            every_mode=settled and all(settled),
            a_step=any(work.found("quiet") for work in done("review")),
            no_step=not all(work.found("quiet") for work in done("review")),
        ),
        "converged_after": which(
            one_iteration=judged and outcome.iterations == 1,
            more=judged and outcome.iterations > 1,
            widening=judged and widened,
        ),
        "gain": {"some" if gain else "zero" for gain in outcome.gain if steps},
        "sort": which(
            directly=any(direct),
            by_gram=not all(direct),
            ahead=any(plan.turns_ahead(job, work.mode, config) for work in done("turn")),
            fewer_rows=any(
                name == "rows" and value < job.rank[work.mode]
                for work in done("turn")
                for name, value in work.findings
            ),
            kept_from_the_start=job.principal and not direct,
        ),
        "scratch": _scratch(job, config, trace),
    }


def _start(job: Job, config: Config, work: Work) -> set[str]:
    size, rank = job.shape[work.mode], job.rank[work.mode]
    gram = plan.takes_gram(job, work.source.shape, work.mode, config)
    columns = plan.start_columns(job, work.mode, config)
    return which(
        brief=not plan.is_thorough(job, work.mode),
        long=job.schedule == "fast" and plan.is_long(job, work.mode),
        by_gram=gram,
        gram_repeated=work.found("rescaled"),
        by_tensor=not gram,
        spare_columns=columns > rank,
        no_room_for_spares=columns == rank < size,
    )


def _scratch(job: Job, config: Config, trace: Trace) -> set[str]:
    edge = config.scratchpad_beats
    held = [(at.source.offset, at.source.free) for at in trace if at.source.offset is not None]
    return which(
        on_chip=machine.scratch_beats(job, config) <= edge,
        tensor_straddles=any(first < edge < end for first, end in held),
        tensor_in_dram=any(first >= edge for first, _ in held),
    )
