"""One engine in the native harness, held to docs/integration.md from one job to the next."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from tucker_fpga.host.backends import native
from tucker_fpga.host.backends.simulation import Request, Watchdog
from tucker_fpga.host.driver.driver import DeviceError, Driver, Status, settings
from tucker_fpga.host.driver.memory import Placement
from tucker_fpga.models import engine, machine
from tucker_fpga.models.job import Job, Outcome
from tucker_fpga.tb.common.values import between
from tucker_fpga.tb.native.jobs import NativeTest
from tucker_fpga.tb.system.job_scoreboard import TAIL
from tucker_fpga.tb.system.plan import read_plan

_WINDOW = 32  # cycles, to within which a survey knows when bursts are open
_ERRORS = {"read": "read", "write": "write", "abort": "aborted"}  # by cause


class Failure(NamedTuple):
    """The arguments of `System.fail`."""

    write: bool
    first: int
    length: int
    response: int


@dataclass(eq=False)
class Case:
    """A job on one DRAM, which stalls alike each time. Its survey fills in the last three."""

    request: Request
    placement: Placement
    outcome: Outcome  # the model's
    cycles: int = 0
    answers: dict[str, int] = field(default_factory=dict)  # "read" beats and "write" bursts
    busy: list[range] = field(default_factory=list)  # cycles after the start with a burst open

    @cached_property
    def watchdog(self) -> Watchdog:
        return Watchdog(self.request, self.request.job.max_iterations)


class CheckedEngine:
    """After `start`, one of `survey`, `succeeded`, `stopped` and `reset` ends the job.
    A `restart` may come before it.

    Only `done` raises the interrupt, so the pins show the cycle in which a job ends.
    """

    def __init__(self, test: NativeTest, system: native.System) -> None:
        self._test, self._system, self._report = test, system, system.report
        self._idle_since = 1

    def case(self, job: Job, kind: str | None = None) -> Case:
        """The job with random data of a kind, anywhere in memory."""
        return self.case_of(self._test.request(job, kind))

    def case_of(self, request: Request) -> Case:
        outcome, _ = engine.run(request.job, request.config, request.tensor, request.starts)
        return Case(request, self._test.draws.placement(request.job), outcome)

    async def start(self, case: Case, why: str, failures: Sequence[Failure] = ()) -> None:
        request, placement, system, rng = case.request, case.placement, self._system, self._test.rng
        print(f"Cycle {self._report.cycle}: {request.job} on {request.dram}, {why}", *failures)
        port = native.Port(system, placement, case.watchdog)
        self._case, self._driver = case, Driver(port, request.config)
        await self._driver.load(request.job, placement, request.tensor, request.starts, rng)
        await self._driver.program(request.job, placement)
        await self._driver.write("AXI", prot=between(rng, 0, 7))  # for a reset to restore
        await self._driver.write("IRQ_ENABLE", done=1)
        self._require(self._last_open < self._idle_since, "an idle engine used the bus")
        system.plug(request.dram)
        on_chip = request.config.scratchpad_beats * request.config.beat_bytes
        for buffer in placement.buffers:
            port.show(buffer, on_chip if buffer is placement.scratch else 0)
        for failure in failures:
            system.fail(*failure)
        self._started = await self.command("start", 0)

    async def once(self, case: Case, why: str = "once") -> int:
        """Run it to its end. Gives its cycles."""
        await self.start(case, why)
        return await self.succeeded()

    async def refused(self, job: Job, placement: Placement) -> str:
        """After any other job, start one that breaks a rule. Gives the error that it ends with."""
        config, driver = self._test.config, self._driver
        plan, idle_since = read_plan(settings(job, placement, config), config), self._idle_since
        await driver.program(job, placement)
        self._started = await self.command("start", 0)
        what, status = f"{job} in {placement}", await self._ended()
        self._require(status.error == plan.error, f"{what} gave {status.error}, not {plan.error}")
        self._require(self._last_open < idle_since, f"{what} was refused, but used the bus")
        if plan.error != "capacity":
            needed = await driver.read_value("SCRATCH_NEEDED")
            self._test.compare(
                f"{what}: SCRATCH_NEEDED", machine.scratch_beats(job, config), needed
            )
        return plan.error

    async def command(self, name: str, after: int) -> int:
        """Write to CONTROL after so many cycles, or at `done`. Gives the cycle that it acts in."""
        self._system.run(after)
        await self._driver.write("CONTROL", **{name: 1})
        return int(self._report.cycle) - 1

    async def survey(self) -> None:
        """Let the job succeed, and note in its case what it did when."""
        case, report, begun = self._case, self._report, self._report.cycle
        ended = False
        while not ended:
            before, ended = report.cycle, self._system.run(_WINDOW)
            if self._last_open >= before:
                case.busy.append(range(before - begun, report.cycle - begun))
            case.watchdog.check(report.cycle - begun, report.cycle - report.last_transfer)
        case.cycles = await self.succeeded()
        case.answers = {"read": report.reads.answers, "write": report.writes.answers}

    async def succeeded(self) -> int:
        """Gives the job's cycles."""
        case, model = self._case, self._case.outcome
        await self._ended()
        last = replace(model, kept_energy=model.kept_energy[-1:], gain=model.gain[-1:])
        outcome = await self._driver.read_outcome(case.request.job, case.placement)
        self._test.compare_outcomes(str(case.request.job), last, outcome)
        scratch = machine.scratch_beats(case.request.job, case.request.config)
        self._test.compare(
            "SCRATCH_NEEDED", scratch, await self._driver.read_value("SCRATCH_NEEDED")
        )
        return self._idle_since - self._started - 1

    async def stopped(self, aborted: int) -> str:
        """Gives the cause that came first. `aborted` is the cycle of an abort, or 0."""
        status, report = await self._ended(), self._report
        # An error is registered first. In one cycle, the lowest code wins.
        errors = {"read": report.reads.first_error, "write": report.writes.first_error}
        acted = {cause: at + 1 for cause, at in errors.items() if at} | {"abort": aborted}
        cause = min(filter(acted.get, acted), key=acted.__getitem__, default="")
        self._require(bool(cause), f"the job ended with {status.error} before any fault")
        expected = Status(False, True, False, status.saturated, _ERRORS[cause])
        self._require(status == expected, f"{cause} should give {expected}, not {status}")
        stop = acted[cause]
        self._require(report.reads.last_offer <= stop + 1, "a read began after the job stopped")
        late = self._idle_since - max(self._last_open, stop)
        self._require(late <= self._test.config.read_depth + TAIL, f"done came {late} cycles late")
        return cause

    async def restart(self, after: int) -> None:
        """Abort after so many cycles, and start the same job as soon as that has stopped it."""
        await self.command("abort", after)
        self._require(self._system.run(self._test.config.read_depth + TAIL), "the abort hung")
        self._started = await self.command("start", 0)
        await self._driver.write("IRQ_STATUS", done=1)

    async def reset(self, after: int, cycles: int) -> None:
        """The interconnect is reset with the engine, so the open bursts are dropped."""
        self._require(not self._system.run(after), "the job ended before its reset")
        self._system.reset(cycles)
        self._system.plug(self._case.request.dram)
        self._require(not self._system.run(0), "irq is high after a reset")
        for name, register in self._driver.registers.items():
            found = self._system.read_register(register.offset)
            self._test.compare(f"{name} after a reset", register.reset, found)
        self._require(not self._last_open, "a valid is high after a reset")

    async def _ended(self) -> Status:
        """What holds however a job ends. The driver sees the interrupt, and clears it."""
        status = await self._driver.wait(self._check_iteration)
        self._idle_since = done = self._report.irq_rose - 1
        self._require(self._last_open < done, "the job ended with a burst open")
        cycles = await self._driver.read_value("CYCLES")
        self._test.compare("CYCLES", done - self._started - 1, cycles)
        return status

    def _check_iteration(self, iteration: int, kept: int, _total: int) -> None:
        energies = self._case.outcome.kept_energy[iteration - 1 : iteration]
        self._test.compare(f"the energy kept by iteration {iteration}", energies, [kept])

    @property
    def _last_open(self) -> int:
        return int(max(self._report.reads.last_open, self._report.writes.last_open))

    def _require(self, holds: bool, message: str) -> None:
        self._test.result.comparisons += 1
        if not holds:
            raise DeviceError(f"{message} (cycle {self._report.cycle})")


@contextmanager
def checked_engine(test: NativeTest) -> Iterator[CheckedEngine]:
    """A new engine, all of whose cycles count as the test's."""
    with native.System(test.harness, test.config, test.dram()) as system:
        try:
            yield CheckedEngine(test, system)
        finally:
            test.result.cycles += system.report.cycle
