"""Judges each job by what the monitors saw: its results, its status, and when it ended."""

from tucker_fpga.dv.uvm import Scoreboard
from tucker_fpga.rtl.regmap import REGISTER_BITS, error_codes, registers
from tucker_fpga.tb.system.attempt import Attempt
from tucker_fpga.tb.system.axi_monitor import AxiMonitor, Burst, Read, Write
from tucker_fpga.tb.system.plan import read_plan
from tucker_fpga.tb.system.register_scoreboard import End, Report, Start
from tucker_fpga.tb.system.traffic import Traffic

UNITS = ("TTM_CYCLES", "SVD_CYCLES", "PERMUTE_CYCLES")
_BY_ITERATION = ("ITERATIONS", "CORE_EXPONENT", "TOTAL_ENERGY", "KEPT_ENERGY", "GAIN")
_WITHOUT_SVD = ("reduce", "core", "weigh")  # the kinds of work that need only the TTM unit
_CLOSING = 20  # cycles, at most, for the program's last lines
_JUDGING = 150  # and for the meter's pipeline, the stopping rule and the steps around it
TAIL = 12  # cycles that an idle bus may leave until done, beside emptying the read FIFO


class JobScoreboard(Scoreboard):
    """Writes each `Attempt` to `checked` when it has been judged."""

    monitor: AxiMonitor

    def build_phase(self) -> None:
        self._map = registers(self.config)
        self._attempt: Attempt | None = None
        self.was_reset(0)

    def was_reset(self, cycle: int) -> None:
        if self._attempt and not self._attempt.end:
            self._attempt.error, self._attempt.reset = "reset", cycle
            self.checked.write(self._attempt)
        self._attempt, self._traffic = None, Traffic(None, self.config)
        self._words = {name: register.reset for name, register in self._map.items()}

    def asked(self, burst: Burst) -> None:
        self._traffic.asked(burst)
        fields, way = self._map["AXI"].fields, "read" if burst.channel == "ar" else "write"
        for signal, field in (("prot", "prot"), ("cache", f"{way}_cache")):
            expected = fields[field].extract(self._attributes)
            self.compare(f"m_axi_{burst.channel}{signal}", expected, getattr(burst, signal))

    def was_read(self, read: Read) -> None:
        self._traffic.was_read(read)

    def was_written(self, write: Write) -> None:
        self._traffic.was_written(write)

    def started(self, start: Start) -> None:
        self.check_phase()
        self._attributes = start.settings["AXI"]
        plan = read_plan(start.settings, self.config)
        self._traffic = Traffic(None if plan.faults else plan.placement, self.config)
        self._attempt, self._words = Attempt(plan, self.config, self._traffic, start.cycle), {}
        self.inputs = {"job": plan.job, "placement": plan.placement, "started": start.cycle}
        self.logger.info("Cycle %d: %s, expected error %s", start.cycle, plan.job, plan.error)

    def aborted(self, cycle: int) -> None:
        assert self._attempt
        self._attempt.abort = self._attempt.abort or cycle

    def ended(self, end: End) -> None:
        assert self._attempt
        self.require(self.monitor.idle, "the job ended with a burst open")
        self._attempt.end, self._traffic = end, Traffic(None, self.config)

    def reported(self, report: Report) -> None:
        """A register without a prediction must at least keep the value that it first gave."""
        attempt, name = self._attempt, report.register.name
        if attempt and not attempt.error:
            if not attempt.end or name != "STATUS":
                attempt.early.append(report)
                return
            self._judge(attempt, report)
        self.compare(name, self._words.setdefault(name, report.value), report.value)
        if attempt and name == "ITERATIONS":
            self._expect_iteration(attempt, report.value)
        if attempt and "CYCLES" in name:
            self._check_counters(attempt)

    def check_phase(self) -> None:
        self.require(not self._attempt or self._attempt.error, "a job's status was never read")

    def _judge(self, attempt: Attempt, report: Report) -> None:
        fields, plan = report.register.fields, attempt.plan
        status = {name: field.extract(report.value) for name, field in fields.items()}
        error = self._expected_error(attempt, status["error"])
        self.compare(f"STATUS.error ({error})", error_codes()[error], status["error"])
        expected = {"busy": 0, "done": 1, "converged": 0}
        if error == "none":
            outcome = attempt.model[0]
            expected |= {"converged": outcome.converged, "saturated": outcome.saturated}
            self._check_results(attempt)
            last = self._states(attempt, outcome.iterations, ended=True)[-1]
            self._expect(**last, SWEEPS_DONE=outcome.sweeps)
        elif not self._read_through(attempt):
            expected["saturated"] = status["saturated"] if attempt.traffic.cycles else 0
            self._expect(ITERATIONS=0, SWEEPS_DONE=0, SVD_CYCLES=0)
        if plan.faults:
            self._expect(TTM_CYCLES=0, PERMUTE_CYCLES=0)
        if plan.placement and error not in ("capacity", "alignment", "aborted"):
            self._expect(SCRATCH_NEEDED=plan.placement.scratch.size // self.config.beat_bytes)
        for name, value in expected.items():
            self.compare(f"STATUS.{name}", int(value), status[name])
        self._check_timing(attempt, error)
        attempt.error = error
        self.checked.write(attempt)

    def _read_through(self, attempt: Attempt) -> bool:
        """Whether the engine has read as many beats as the tensor has. No SVD step comes sooner."""
        placement, beats = attempt.plan.placement, len(attempt.traffic.answers["read"])
        return bool(placement and beats * self.config.beat_bytes >= placement.tensor.size)

    def _expected_error(self, attempt: Attempt, reported: int) -> str:
        assert attempt.end
        if attempt.interruption is None:
            return attempt.plan.error
        cycle, code = attempt.interruption
        # An abort in a job's last two cycles may come too late. The results are then checked.
        too_late = cycle + 1 >= attempt.end.cycles[-1]
        close = cycle + 2 >= attempt.end.cycles[0] and reported != error_codes()[code]
        return attempt.plan.error if code == "aborted" and (too_late or close) else code

    def _check_results(self, attempt: Attempt) -> None:
        placement, traffic, outcome = attempt.plan.placement, attempt.traffic, attempt.model[0]
        assert placement
        tensor, starts = attempt.inputs
        self.inputs |= {"tensor": tensor} | {f"start {at}": each for at, each in enumerate(starts)}
        self.compare("unread beats of the tensor", 0, traffic.unread(placement.tensor))
        for mode, (buffer, basis) in enumerate(zip(placement.factors, outcome.bases, strict=True)):
            self.compare(f"factor {mode}", basis, traffic.output(buffer, basis.shape))
        self.compare("core", outcome.core, traffic.output(placement.core, outcome.core.shape))

    def _check_timing(self, attempt: Attempt, error: str) -> None:
        assert attempt.end
        end, traffic = attempt.end.cycles, attempt.traffic
        last = max(traffic.cycles, default=attempt.start)
        self.require(last < end[-1], "the job ended before its last transfer")
        if error == "none":
            late = end[0] - last
            self.require(late <= TAIL + self._epilogue(attempt), f"done came {late} cycles late")
        elif error in ("read", "write", "aborted"):
            assert attempt.interruption
            stop = attempt.interruption[0]
            self.require(traffic.last_read_offer <= stop + 1, "a read began after the job stopped")
            late = end[0] - max(last, stop)
            self.require(late <= self.config.read_depth + TAIL, f"done came {late} cycles late")

    def _epilogue(self, attempt: Attempt) -> int:
        """Unless it sorts, a job may end by weighing its core and judging it."""
        return _CLOSING + _JUDGING * (attempt.model[1][-1].kind in ("weigh", "count"))

    def _expect(self, **figures: int) -> None:
        self._words |= self._split(figures)

    def _split(self, figures: dict[str, int]) -> dict[str, int]:
        """The words of the registers that hold some figures."""
        words = {}
        for name, value in figures.items():
            if name in self._map:
                words[name] = value & self._map[name].fields["value"].mask
            else:
                words[f"{name}_HI"], words[f"{name}_LO"] = divmod(value, 1 << REGISTER_BITS)
        return words

    def _states(self, attempt: Attempt, iterations: int, ended: bool) -> list[dict[str, int]]:
        """The figures at first, and after each iteration. A job of none sets them as it ends."""
        states = [dict.fromkeys(_BY_ITERATION, 0)]
        if not (iterations or ended):
            return states
        outcome = attempt.model[0]
        self.require(iterations <= outcome.iterations, f"ITERATIONS reached {iterations}")
        rows = list(zip(range(1, iterations + 1), outcome.kept_energy, outcome.gain, strict=False))
        for number, *energies in rows or [(0, attempt.core_energy, 0)]:
            figures = number, outcome.core_exponent, outcome.total_energy, *energies
            states.append(dict(zip(_BY_ITERATION, figures, strict=True)))
        return states

    def _expect_iteration(self, attempt: Attempt, iterations: int) -> None:
        """However the job ended, each iteration that it reported must be the model's."""
        assert attempt.end
        events = attempt.end.iteration_events
        if events > iterations or attempt.end.saw_every_event:
            self.compare("iteration events", iterations, events)
        ended = attempt.error == "none"
        if not attempt.plan.job.max_iterations and attempt.error == "aborted":
            # An abort in the very last step finds the figures set. They are then checked in full.
            ended = bool(self._words.get("TOTAL_ENERGY_HI") or self._words.get("CORE_EXPONENT"))
        states = [self._split(state) for state in self._states(attempt, iterations, ended)]
        for name, word in states[-1].items():
            self.compare(name, word, self._words.setdefault(name, word))
        done = 0
        for register, value, cycle in attempt.early:
            if register.name in states[0]:
                later = [state[register.name] for state in states[done:]]
                message = f"{register.name} read {value} in cycle {cycle}: expected one of {later}"
                self.require(value in later, message)
                done += later.index(value)
            elif register.name == "STATUS":
                extra = value & ~self._words["STATUS"] & ~register.fields["busy"].mask
                self.compare("STATUS while busy", 0, extra | register.fields["done"].extract(value))

    def _check_counters(self, attempt: Attempt) -> None:
        assert attempt.end
        names = [f"{name}_{half}" for name in ("CYCLES", *UNITS) for half in ("LO", "HI")]
        words = {name: self._words[name] for name in names if name in self._words}
        for name, word in words.items():
            self.require(name.endswith("LO") or word == 0, f"{name} is {word} after a short job")
        if (total := words.get("CYCLES_LO")) is None:
            return
        end = attempt.end.cycles
        nearest = min(max(attempt.start + total, end[0]), end[-1])
        self.compare("CYCLES", nearest - attempt.start, total)
        for register, value, cycle in attempt.early:
            if register.name == "CYCLES_LO":
                self.compare("CYCLES while busy", min(cycle - attempt.start, total), value)
        if len(words) == len(names):
            ttm, svd, permute = (words[f"{name}_LO"] for name in UNITS)
            self.require(ttm + svd + permute < total, "the units' cycles add up to CYCLES or more")
            if attempt.error == "none":
                rows = any(work.kind not in _WITHOUT_SVD for work in attempt.model[1])
                counted = [ttm > 0, svd > 0, permute > 0]
                self.compare("the units that counted cycles", [True, rows, rows], counted)
                covered = ttm + permute >= len(attempt.traffic.cycles)
                self.require(covered, "DRAM was busy for longer than the units that use it")
