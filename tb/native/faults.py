"""Random faults in random jobs, all on one engine, so that whatever a fault leaves behind shows."""

from collections import deque
from dataclasses import replace

from tucker_fpga.host.backends.dram import AnyDram, Dram
from tucker_fpga.host.backends.port import finish
from tucker_fpga.tb.common.values import between, pick
from tucker_fpga.tb.native.checked import Case, Failure, checked_engine
from tucker_fpga.tb.native.jobs import NativeTest
from tucker_fpga.tb.system.coverage import INJECTED

# Faults are dealt from these decks in turn, so a short test has every kind.
_DECKS = (INJECTED, ("abort", "abort", "reset"))
_RESPONSES = {"slverr": 2, "decerr": 3}
_KEPT = 8  # recent jobs, from which each fault's victim and its follower are drawn
_FRESH = 0.2  # the share of followers that are new jobs
_DOUBLED = 0.2  # the share of aborts and bus errors that race with another fault
_MARGIN = 8  # a write that begins so many cycles before the end finds the job still running


class FaultTest(NativeTest):
    """A job's first run is clean, and shows how long it is and when its bursts are open.

    The job after a fault is never the one that was stopped, whose leftovers would suit it.
    """

    faults: int
    job_cycles: tuple[int, ...]  # the sizes of job to draw from

    def dram(self) -> AnyDram:
        """One in three takes few reads at a time, so that a fault may find an address waiting."""
        dram, open_reads = super().dram(), between(self.rng, 1, 8)
        assert isinstance(dram, Dram)
        return replace(dram, open_reads=pick(self.rng, (None, None, open_reads)))

    def run(self) -> None:
        self._cases: deque[Case] = deque(maxlen=_KEPT)
        with checked_engine(self) as self._engine:
            finish(self._inject_all())

    async def _inject_all(self) -> None:
        rng, cases = self.rng, self._cases
        kinds: list[str] = []
        while len(kinds) < self.faults:
            kinds += [str(kind) for deck in _DECKS for kind in rng.permutation(deck)]
        await self._new_job()
        for kind in kinds[: self.faults]:
            victim = pick(rng, cases)
            cause = await self._stop(victim, kind)
            others = [case for case in cases if case is not victim]
            if not others or rng.random() < _FRESH:
                await self._new_job()
            else:
                await self._repeat(pick(rng, others), restarted=rng.random() < 0.5)
            self.cover("faults.injected", INJECTED, cause)
        await self._repeat(cases[-1], restarted=True)

    async def _new_job(self) -> None:
        case = self._engine.case(self.draws.job(pick(self.rng, self.job_cycles)))
        await self._engine.start(case, "for the first time")
        await self._engine.survey()
        self._cases.append(case)

    async def _repeat(self, case: Case, restarted: bool) -> None:
        await self._engine.start(case, "again")
        if restarted:
            await self._engine.command("start", self._moment(case))
            self.cover("native.start_while_busy", ("ignored",), "ignored")
        self.compare("the cycles of a repeated job", case.cycles, await self._engine.succeeded())

    async def _stop(self, case: Case, kind: str) -> str:
        """Gives the fault that stopped the job."""
        rng, checked = self.rng, self._engine
        if kind == "reset":
            await checked.start(case, "to be reset")
            await checked.reset(self._moment(case), between(rng, 2, 4))
            return kind
        rival = [pick(rng, [one for one in INJECTED if one != "reset"])] * (rng.random() < _DOUBLED)
        by_cause = {one.partition("_")[0]: one for one in (*rival, kind)}
        failures = [self._failure(case, one) for one in by_cause.values() if one != "abort"]
        await checked.start(case, f"to be stopped by {' or '.join(by_cause.values())}", failures)
        aborted = await checked.command("abort", self._moment(case)) if "abort" in by_cause else 0
        return by_cause[await checked.stopped(aborted)]

    def _moment(self, case: Case) -> int:
        """Cycles after the start: anywhere in the job, or, one time in three, among its bursts."""
        window = pick(self.rng, case.busy) if self.rng.random() < 1 / 3 else range(case.cycles)
        return min(pick(self.rng, window), case.cycles - _MARGIN)

    def _failure(self, case: Case, kind: str) -> Failure:
        way, _, response = kind.partition("_")
        first = between(self.rng, 0, case.answers[way] - 1)
        count = pick(self.rng, (1, 1, 3, 1 << 30))
        return Failure(way == "write", first, count, _RESPONSES[response])
