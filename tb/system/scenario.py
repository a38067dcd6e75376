"""A job with its data, its place in memory, and whatever the system does to it."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from tucker_fpga.dv.uvm import Item
from tucker_fpga.host.driver.driver import Cycles
from tucker_fpga.host.driver.memory import Placement
from tucker_fpga.models.cycles.guess import assumed_cost
from tucker_fpga.models.job import Ints, Job, Outcome
from tucker_fpga.rtl.config import Config
from tucker_fpga.tb.system.dram import BusError, Timing
from tucker_fpga.tb.system.host import PROMPT


class Upset(NamedTuple):
    """What the host does so many cycles after the start, or else at the engine's first read."""

    kind: Literal["abort", "reset", "start", "meddle"]
    after: int | None = None
    until: int = 0  # when meddling stops: before the job can end


@dataclass(eq=False)
class Scenario(Item):
    job: Job
    placement: Placement
    data: tuple[Ints, list[Ints]] | None = None  # tensor and starts; else what memory holds
    overrides: dict[str, int] = field(default_factory=dict)  # by register
    timing: Timing = field(default_factory=Timing)
    host_stalls: tuple[str, ...] = PROMPT
    waits: Literal["events", "done", "polls"] = "events"
    errors: tuple[BusError, ...] = ()
    upset: Upset | None = None

    # What `ScenarioScoreboard` is to hold it to, beside the model.
    meant: str | None = None  # its error, or "fault" for some error, or "any"; None is no refusal
    like: "Scenario | None" = None  # it takes the cycles that this took
    slower_than: "Scenario | None" = None  # only the DRAM of this was faster
    accurate: bool = False  # it converges, close to float HOOI

    # The driver's answers.
    error: str = field(init=False, default="")  # STATUS.error's name, or "reset"
    outcome: Outcome = field(init=False)
    cycles: Cycles = field(init=False)
    answers: dict[str, int] = field(init=False)  # DRAM's: read beats "r", and write bursts "b"


def rough_cycles(job: Job, config: Config) -> int:
    """What a job takes if it widens and never converges, for sizing jobs and for the watchdog."""
    return assumed_cost(job, config, job.max_iterations, coarse=True).cycles
