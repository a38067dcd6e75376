"""A simulation to run, and what came of it."""

import re
import shlex
import shutil
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from tucker_fpga.dv.coverage.points import CodeCoverage
from tucker_fpga.dv.inputs import Inputs, digest
from tucker_fpga.dv.project.settings import Project

DEFAULT_TIMEOUT = 900
UNLISTED = "*"  # the one run of a plain bench that does not build or import, which says why
# The group is a file and a line, which tells two checks apart.
_NUMBER = re.compile(r"(\w\.[a-z]+:\d+)|\b0x[0-9a-fA-F_]+|'h[0-9a-f]+|(?<![\w.])-?\d+(?:\.\d+)?")


@dataclass(frozen=True, order=True)
class Job:
    """One test, on one build, with one seed. Equal jobs are the same simulation."""

    sim: str
    bench: str
    test: str
    config: str  # a configuration's name
    seed: int
    coverage: bool = field(default=False, compare=False)  # code coverage, on Verilator
    waves: str = field(default="", compare=False)  # their format
    timeout: int = field(default=DEFAULT_TIMEOUT, compare=False)  # seconds of wall time
    reproduce: str = field(default="", compare=False)
    listed: tuple[str, ...] = field(default=(), compare=False)  # all the tests of a plain bench
    zeroed: bool = field(default=False, compare=False)  # it never starts at random

    def __str__(self) -> str:
        return f"{self.bench}.{self.test} {self.config} seed {self.seed}"

    @property
    def random_start(self) -> bool:
        """Whether Verilator's registers and RAMs start at random rather than at zero.

        Such a run adds no code coverage, because its garbage toggles bits and takes branches
        that no stimulus reaches. Where coverage is wanted, one seed in four starts so.
        """
        return not self.zeroed and (not self.coverage or self.seed % 4 == 0)

    @property
    def stem(self) -> str:
        """A name for its files."""
        config = self.config.replace("=", "").replace(",", "-")
        test = re.sub(r"[^\w.=-]", "_", self.test)[:100]
        test += f"-{digest(self.test.encode())[:6]}" * (test != self.test)
        return f"{self.sim}.{self.bench}.{test}.{config}.{self.seed}"


@dataclass
class Run:
    """A finished job."""

    job: Job
    # Empty for a pass. Otherwise "test" (a check said so), "timeout", "crash", "build", "farm",
    # or "changed" (a file was edited under the regression).
    cause: str = ""
    message: str = ""
    comparisons: int = 0
    cycles: int = 0
    cycle_counts: dict[str, int] = field(default_factory=dict)
    stimulus: str = ""
    seconds: float = 0.0
    bins: dict[str, dict[str, int]] = field(default_factory=dict)  # cover point, bin, hits
    ignored: dict[str, list[str]] = field(default_factory=dict)  # the bins that a cross leaves out
    checks: dict[str, int] = field(default_factory=dict)  # how many each scoreboard made
    warnings: list[str] = field(default_factory=list)
    code: CodeCoverage = field(default_factory=dict)
    log: str = ""  # file names in the folder of logs
    waves: str = ""
    excerpt: str = ""  # the part of a failure's log that tells most
    skipped: bool = False  # by the test's own wish, which is no failure
    design: str = ""  # the digest of the design that it simulated
    inputs: Inputs = field(default_factory=dict)  # what it read, beside the design
    sources: Inputs = field(default_factory=dict)  # what the design was made from
    flaky: bool = False  # it failed, and passed when it was run again
    place: str = ""  # of the bench's check that failed, unless the message gives it

    @property
    def passed(self) -> bool:
        return not self.cause

    @property
    def status(self) -> str:
        return "skipped" if self.skipped else "passed" if self.passed else "failed"

    @property
    def signature(self) -> str:
        """The failure without its numbers, so that one check's failures fall together."""
        text = _NUMBER.sub(lambda found: found[1] or "*", self.message)
        text = f"{self.job.bench}: {re.sub(r'[*](, ?[*])+', '*', text)}"[:300]
        return text + f" (at {self.place})" * bool(self.place)


def reproduce_line(project: Project, extra: Sequence[str] = ()) -> Callable[[Job], str]:
    """Gives the command that runs a job alone, when pasted into the shell that started this one."""
    make = project.settings.text("reproduce", "")
    with_make = make and not extra and Path.cwd() == project.root and Path("Makefile").is_file()
    found = shutil.which("tucker-fpga")
    on_path = found and Path(found).parent == Path(sys.executable).parent
    program = ["tucker-fpga"] if on_path else [sys.executable, "-m", "tucker_fpga"]

    def line(job: Job) -> str:
        values = {name: getattr(job, name) for name in ("sim", "bench", "test", "config", "seed")}
        values["test"] = job.test.replace(",", "?")  # a comma would end the name
        if with_make:
            return f"{make} {shlex.join(f'{key.upper()}={one}' for key, one in values.items())}"
        flags = [word for name, value in values.items() for word in (f"--{name}", str(value))]
        return shlex.join([*program, "regress", *flags, *extra])

    return line
