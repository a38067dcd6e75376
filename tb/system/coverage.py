"""Functional coverage of the whole engine, sampled from what the scoreboards have checked."""

import math
from itertools import product
from typing import Any

from cocotbext.axi import AxiResp

from tucker_fpga.dv.uvm import Coverage, Covergroup, which
from tucker_fpga.dv.uvm.coverage import REMAINDERS, count, remainder
from tucker_fpga.models.job import Job, Outcome
from tucker_fpga.models.plan import active_modes, factored_modes
from tucker_fpga.models.program import Trace
from tucker_fpga.rtl.config import MAX_ORDER
from tucker_fpga.rtl.regmap import Access, error_codes
from tucker_fpga.tb.svd.scoreboard import Operated
from tucker_fpga.tb.system import choices
from tucker_fpga.tb.system.attempt import Attempt
from tucker_fpga.tb.system.dram import CHANNELS
from tucker_fpga.tb.system.plan import limit_loads
from tucker_fpga.tb.system.register_scoreboard import Checked, kind
from tucker_fpga.tb.system.stimulus import ORDERS, SCHEDULES

_CODES = list(error_codes())
_REFUSALS = _CODES[1 : _CODES.index("read")]
INJECTED = ("read_slverr", "read_decerr", "write_slverr", "write_decerr", "abort", "reset")
_BURSTS = (
    *("one_beat", "longest", "cut_at_4kb", "first_address", "last_address", "most_open"),
    *("above_4gib", "across_4gib"),
)
_LIMITS = ("max_size", "max_row", "svd_words", "tensor", "core", "scratch")


class HooiCoverage(Coverage):
    """Jobs that ran to their end and matched the model."""

    def build_phase(self) -> None:
        self.jobs = jobs = Covergroup("hooi.job")
        jobs.point("schedule", SCHEDULES)
        jobs.point("order", ORDERS)
        jobs.point("stop", ("cap", "tolerance", "tolerance_partway"))
        jobs.point("iterations", ("0", "1", "2", "more"))
        jobs.point("sweeps", ("1", "2", "more"))
        jobs.point("saturated")
        jobs.point("rescaled")
        jobs.point("data", ("zero", "all_kept", "some_lost"))
        for name, bins in choices.BINS.items():
            jobs.point(name, bins)
        jobs.point("follows_failure")
        jobs.point("long", ("256_iterations", "128_sweeps", "128_steps"))
        for other in ("order", "iterations", "sweeps", "saturated", "rescaled", "data"):
            jobs.cross("schedule", other)
        jobs.cross("schedule", "option")
        jobs.cross("schedule", "widened")
        jobs.cross("schedule", "stop", ignore=[("fast", "tolerance_partway")])

        self.modes = modes = Covergroup("hooi.mode")
        modes.point("mode", range(MAX_ORDER))
        modes.point("order", ORDERS)
        modes.point("place", ("first", "middle", "last"))
        modes.point("schedule", SCHEDULES)
        modes.point("stalled")
        modes.point("extreme", ("size_1", "rank_1", "full_rank", "rank_above_others", "max_size"))
        for name in ("size_by_q", "size_by_p", "rank_by_r"):
            modes.point(name, REMAINDERS)
        absent = [(at, order, None, None) for order in ORDERS for at in range(order, MAX_ORDER)]
        modes.cross("mode", "order", "size_by_q", "stalled", ignore=absent)
        modes.cross("place", "schedule", "size_by_p")
        modes.cross("place", "schedule", "rank_by_r")
        modes.cross("place", "extreme")
        modes.cross("schedule", "extreme")

        self.bus = bus = Covergroup("axi")
        bus.point("stalled", CHANNELS)
        bus.point("burst", [f"{way}_{name}" for way in ("read", "write") for name in _BURSTS])
        bus.point("write", ("data_first", "address_first"))
        self._failed = False

    def write(self, attempt: Attempt) -> None:
        follows_failure, self._failed = self._failed, attempt.error != "none"
        if self._failed:
            return
        job, traffic, (outcome, trace) = attempt.plan.job, attempt.traffic, attempt.model
        updates = [work.mode for work in trace if work.kind == "jacobi"]
        partway = updates and updates[-1] != active_modes(job)[-1]
        stop = "tolerance_partway" if partway else "tolerance"
        lost = outcome.kept_energy and outcome.kept_energy[-1] < 0.999 * outcome.total_energy
        kept = "some_lost" if lost else "all_kept" if outcome.total_energy else "zero"
        self.jobs.sample(
            schedule=job.schedule,
            order=job.order,
            stop=stop if outcome.converged else "cap",
            iterations=count(outcome.iterations) if outcome.iterations else "0",
            sweeps=count(job.sweeps),
            saturated=outcome.saturated,
            rescaled=trace[0].found("rescaled") > 0,
            data=kept if outcome.iterations else None,
            follows_failure=follows_failure,
            long=_lengths(job, outcome, trace),
            **choices.of(job, self.config, outcome, trace),
        )
        for mode in factored_modes(job):
            self._sample_mode(job, mode, bool(traffic.stalled))
        orders = {"write_data_first", "write_address_first"} & traffic.seen
        write = {name.removeprefix("write_") for name in orders}
        self.bus.sample(stalled=traffic.stalled, burst=traffic.seen - orders, write=write)

    def _sample_mode(self, job: Job, mode: int, stalled: bool) -> None:
        config, size, rank = self.config, job.shape[mode], job.rank[mode]
        self.modes.sample(
            mode=mode,
            order=job.order,
            place="first" if mode == 0 else "last" if mode == job.order - 1 else "middle",
            schedule=job.schedule,
            stalled=stalled,
            size_by_q=remainder(size, config.q),
            size_by_p=remainder(size, config.p),
            rank_by_r=remainder(rank, config.r),
            extreme=which(
                size_1=size == 1,
                rank_1=rank == 1 < size,
                full_rank=1 < rank == size,
                rank_above_others=rank * rank > math.prod(job.rank),
                max_size=size == config.max_size,
            ),
        )


def _lengths(job: Job, outcome: Outcome, trace: Trace) -> set[str]:
    reached = {
        "256_iterations": outcome.iterations >= 256,
        "128_sweeps": any(work.found("sweeps") >= 128 for work in trace),
        "128_steps": job.sweeps >= 128 and any(work.kind == "step" for work in trace),
    }
    return which(**reached)


class UnitsCoverage(Coverage):
    """What the units did in a job that matched the model, as their own scoreboards saw it."""

    def build_phase(self) -> None:
        self.group = Covergroup("hooi.units")
        self.group.point("saturated_in", ("neither", "ttm", "svd", "both"))
        self.group.point("refilled_rows")
        self._seen: set[str] = set()

    def multiplied(self, product: Any) -> None:
        self._seen |= which(ttm=product.finished.report.saturated)

    def operated(self, checked: Any) -> None:
        if isinstance(checked, Operated):
            self._seen |= which(svd=checked.finished.report.saturated, refilled=checked.refilled)

    def write(self, attempt: Attempt) -> None:
        seen, self._seen = self._seen, set()
        if attempt.error == "none":
            # A TTM that runs again for precision may clip without setting the job's flag.
            units = seen & {"ttm", "svd"} if attempt.model[0].saturated else set()
            where = "both" if len(units) == 2 else units or "neither"
            self.group.sample(saturated_in=where, refilled_rows="refilled" in seen)


class FaultCoverage(Coverage):
    """How jobs ended. The hits of `faults.injected` count the faults that stopped a job."""

    def build_phase(self) -> None:
        self.group = group = Covergroup("faults")
        group.point("error", _CODES)
        group.point("outranked", _REFUSALS[1:])
        group.point("injected", INJECTED)
        group.point("phase", ("checking", "reading", "writing", "on_chip"))
        group.point("race", ("abort_too_late", "error_after_abort", "several_errors"))
        group.point("limit", [f"{name}_{side}" for name in _LIMITS for side in ("near", "past")])
        impossible = product(INJECTED[:4], ("checking", "on_chip"))
        group.cross("injected", "phase", ignore=impossible)

    def write(self, attempt: Attempt) -> None:
        plan, traffic, error = attempt.plan, attempt.traffic, attempt.error
        injected = {"aborted": "abort", "reset": "reset"}.get(str(error))
        if error in ("read", "write"):
            response = next(answer for _, way, answer in traffic.errors if way == error)
            injected = f"{error}_{AxiResp(response).name.lower()}"
        loads = limit_loads(plan.job, self.config) if plan.placement else {}
        past = [f"{name}_past" for name, load in loads.items() if load > 1]
        near = [f"{name}_near" for name, load in loads.items() if load > 0.97 and traffic.cycles]
        self.group.sample(
            error=None if error == "reset" else error,
            outranked=set(plan.faults - {plan.error}),
            injected=injected,
            phase=_phases(attempt) if injected else None,
            race=which(
                abort_too_late=attempt.abort and error == "none",
                error_after_abort=error == "aborted" and traffic.errors,
                several_errors=len(traffic.errors) > 1,
            ),
            limit=past if len(past) == 1 else near,
        )


def _phases(attempt: Attempt) -> set[str] | str:
    """What was open on the bus in the cycle of the fault that stopped a job."""
    traffic, cycle = attempt.traffic, attempt.faults[str(attempt.error)]
    busy = which(reading=traffic.is_open("read", cycle), writing=traffic.is_open("write", cycle))
    return busy or ("on_chip" if min(traffic.cycles, default=cycle) < cycle else "checking")


class RegisterCoverage(Coverage):
    def build_phase(self) -> None:
        self.group = group = Covergroup("registers")
        group.point("kind", [*(access.name.lower() for access in Access), "unmapped"])
        group.point("way", ("read", "write"))
        group.point("busy")
        group.point("strobe", range(16))
        group.point("low_bits", range(4))
        group.point("first", ("address", "data", "both"))
        group.point("answer_waited")
        group.cross("kind", "way", "busy")
        group.cross("way", "low_bits")
        group.cross("way", "answer_waited")
        self._sampled: set[tuple[object, ...]] = set()

    def write(self, checked: Checked) -> None:
        access, register, busy = checked
        first = "address" if access.skew > 0 else "data" if access.skew else "both"
        values = {
            "kind": kind(register).name.lower() if register else "unmapped",
            "way": "write" if access.write else "read",
            "busy": busy,
            "strobe": access.strobe if access.write else None,
            "low_bits": access.address % 4,
            "first": first if access.write else None,
            "answer_waited": bool(access.answer and access.answer.waited),
        }
        # A sample costs more than an access, so each combination counts once in a run.
        if (key := tuple(values.values())) not in self._sampled:
            self._sampled.add(key)
            self.group.sample(**values)
