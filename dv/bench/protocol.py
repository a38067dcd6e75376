"""What a simulation is asked to run, and what it answers. Importable without a simulator."""

import importlib
import json
import os
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

from tucker_fpga.dv.bench.benches import Plain, snake_case
from tucker_fpga.dv.bench.lapses import CheckError
from tucker_fpga.dv.errors import InputError, ToolError, describe, place_of
from tucker_fpga.dv.inputs import Inputs
from tucker_fpga.dv.project.settings import Clock, Project, Reset
from tucker_fpga.dv.recorder import Recorder

FORMAT_VERSION = 1
ENTRY_MODULE = "tucker_fpga.dv.uvm.entry"  # the one cocotb test, which runs the request
HARNESS_MODULE = "tucker_fpga.dv.bench.harness"  # the program that runs one without cocotb
SERVER_VARIABLE = "TUCKER_FPGA_SERVER"
_VARIABLE = "TUCKER_FPGA_REQUEST"


@dataclass(frozen=True)
class Request:
    """One test, on one build, with one seed."""

    bench: str
    test: str
    config: str  # a configuration's name
    seed: int
    reproduce: str  # the command that a failure quotes
    result: Path  # where the simulation writes its `Result`
    project: Path  # its dv.toml

    @property
    def parameters(self) -> Any:
        """The configuration, as the project's designs are given it."""
        return self._project.parameters(self._top, self.config)

    @property
    def clocks(self) -> list[Clock]:
        """Cycles are those of the first."""
        return self._project.clocks(self._top)

    @property
    def resets(self) -> list[Reset]:
        return self._project.resets(self._top)

    @property
    def plain(self) -> Plain | None:
        return self._project.benches[self.bench].plain

    def record_inputs(self, recorder: Recorder) -> None:
        """Each goes to a file as it is read, so that a crash loses none."""
        file = os.open(self._inputs, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
        recorder.on_input = lambda *pair: os.write(file, json.dumps(pair).encode() + b"\n")
        for name, digest in recorder.inputs.items():
            recorder.on_input(name, digest)

    def inputs(self) -> Inputs:
        """What the run has read, by absolute names."""
        try:
            return dict(map(json.loads, self._inputs.read_bytes().splitlines()))
        except (OSError, ValueError):
            return {"?it left no record of what it read": ""}

    def clear(self) -> None:
        """Remove what an earlier run left in its place."""
        self.result.unlink(missing_ok=True)
        self._inputs.unlink(missing_ok=True)

    @property
    def _inputs(self) -> Path:
        return self.result.with_suffix(".inputs")

    def test_class(self) -> type:
        bench = self._project.benches.get(self.bench)
        if bench is None or self.test not in bench.tests:
            raise InputError(f"there is no test {self.test} in a bench {self.bench}")
        return next(
            member
            for name, member in vars(importlib.import_module(bench.module)).items()
            if isinstance(member, type) and snake_case(name) == self.test
        )

    def describe(self, error: BaseException) -> str:
        """A bench's own mistake in one line: the place in the project, and the cause."""
        return describe(error, self._project.root)

    def explain(self, error: BaseException) -> tuple[str, str]:
        """A failure's message in one line. A check's own has no place, so that comes beside it."""
        if isinstance(error, CheckError | ToolError):
            return " ".join(str(error).split()), place_of(error, self._project.root)
        return self.describe(error), ""

    @cached_property
    def _project(self) -> Project:
        return Project.load(self.project)

    @property
    def _top(self) -> str:
        return self._project.benches[self.bench].top

    def variables(self) -> dict[str, str]:
        """The request itself, for `from_environment`."""
        text = json.dumps(asdict(self), default=lambda path: str(path.absolute()))
        return {_VARIABLE: text, "COCOTB_RANDOM_SEED": str(self.seed)}

    def environment(self) -> dict[str, str]:
        """The variables that make a cocotb simulation run this request, on one of our benches."""
        return {
            **self.variables(),
            "COCOTB_TEST_MODULES": ENTRY_MODULE,
            "COCOTB_RESOLVE_X": "error",
            "COCOTB_REWRITE_ASSERTION_FILES": "",  # rewriting costs more than a short test
            "OPENBLAS_NUM_THREADS": "1",
            "PYTHONOPTIMIZE": "",  # which would drop every `assert`
        }

    @classmethod
    def from_environment(cls) -> Self:
        fields = json.loads(os.environ[_VARIABLE])
        return cls(**fields | {key: Path(fields[key]) for key in ("result", "project")})


@dataclass
class Result:
    """A run's verdict. A simulation that leaves none has crashed."""

    status: Literal["passed", "failed", "skipped"]
    message: str = ""  # one line: why it failed
    place: str = ""  # of the bench's check that failed, unless the message gives it
    comparisons: int = 0  # values checked against a prediction
    cycles: int = 0  # simulated clock cycles
    cycle_counts: dict[str, int] = field(default_factory=dict)  # the same for every seed
    stimulus: str = ""  # a digest of what was driven, the same on every simulator
    coverage: dict[str, dict[str, int]] = field(default_factory=dict)  # point, bin, hits (or 0)
    ignored: dict[str, list[str]] = field(default_factory=dict)  # the bins that a cross leaves out
    checks: dict[str, int] = field(default_factory=dict)  # how many each scoreboard made
    warnings: list[str] = field(default_factory=list)  # which fail nothing
    stop_expected: bool = False  # the test wanted the design to end the simulation

    def write(self, path: Path) -> None:
        partial = path.with_name(path.name + ".partial")
        text = json.dumps({"format_version": FORMAT_VERSION} | asdict(self))
        partial.write_text(text, encoding="utf-8")
        partial.replace(path)

    @classmethod
    def read(cls, path: Path) -> Self:
        """Raises OSError if there is no result, and ValueError if the file is not one."""
        fields = json.loads(path.read_text(encoding="utf-8"))
        if not isinstance(fields, dict) or fields.pop("format_version", None) != FORMAT_VERSION:
            raise ValueError(f"{path} is not a result of format version {FORMAT_VERSION}")
        try:
            return cls(**fields)
        except TypeError as error:
            raise ValueError(f"{path} is not a result: {error}") from None
