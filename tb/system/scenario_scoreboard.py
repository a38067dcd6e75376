"""Holds each job to what its `Scenario` asks beyond the model, and the driver to the pins."""

import numpy as np

from tucker_fpga.dv.uvm import Scoreboard
from tucker_fpga.host.prepare.quantise import FULL_SCALE, dequantise
from tucker_fpga.models import plan, reference
from tucker_fpga.models.job import Ints, Job, Outcome
from tucker_fpga.tb.system.attempt import Attempt
from tucker_fpga.tb.system.scenario import Scenario

ERROR_RATIO = 1.02  # of the error of converged float HOOI
EXACT_ERROR = 1e-3  # where float has next to none
DRIFT = 1e-4  # of AᵀA from the identity
_ENDINGS = ("none", "read", "write", "aborted", "reset")  # of a job that has run


class ScenarioScoreboard(Scoreboard):
    def judged(self, attempt: Attempt) -> None:
        self._attempt = attempt

    def played(self, item: Scenario) -> None:
        attempt, error = self._attempt, self._attempt.error
        self.inputs = {
            name: getattr(item, name) for name in ("job", "overrides", "upset", "errors")
        }
        self.require(item.error == error, f"the driver reported {item.error}, not {error}")
        meant = error != "none" if item.meant == "fault" else item.meant in (None, "any", error)
        self.require(meant, f"the job was to end with {item.meant}, not {error}")
        self.require(bool(item.meant) or error in _ENDINGS, f"the job was refused with {error}")
        if error == "none":
            modelled, read = attempt.model[0], item.outcome
            self.compare("the driver's flag", modelled.saturated, read.saturated)
            self.compare("the driver's core", modelled.core, read.core)
            for mode in plan.factored_modes(item.job):
                factors = (each.bases[mode][:, : item.job.rank[mode]] for each in (modelled, read))
                self.compare(f"the driver's factor {mode}", *factors)
        if item.like:
            change = f"from {item.like.cycles} to {item.cycles}"
            self.require(item.cycles == item.like.cycles, f"the same job went {change}")
        for unit, before in item.slower_than.cycles.by_unit.items() if item.slower_than else ():
            after = item.cycles.by_unit[unit]
            # The sequencer works ahead while it waits, so it may hide more of its own cycles.
            holds = {"svd": after == before, "control": after <= before}.get(unit, after > before)
            self.require(holds, f"a slower DRAM took the {unit} cycles from {before} to {after}")
        if item.accurate:
            flaw = inaccuracy(item.job, attempt.inputs[0], item.outcome)
            self.require(not flaw, flaw)
        self.inputs = {}


def inaccuracy(job: Job, tensor: Ints, outcome: Outcome) -> str:
    """What is wrong with an outcome, by the lights of float64, if anything is."""
    core, factors = dequantise(job, outcome, FULL_SCALE)
    error = reference.relative_error(tensor, core, factors)
    best = reference.relative_error(tensor, *reference.hooi(tensor, job.rank))
    drift = max(np.abs(each.T @ each - np.eye(each.shape[1])).max() for each in factors)
    if error > max(ERROR_RATIO * best, EXACT_ERROR):
        return f"the error is {error:.4g}, and float reaches {best:.4g}"
    if drift > DRIFT:
        return f"a factor is {drift:.2g} from orthonormal"
    settled = outcome.converged and not outcome.saturated
    return "" if settled else "the job saturated, or did not converge"
