"""What the framework needs of a simulator. Each module of `simulators` holds one."""

import json
import mmap
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import ClassVar, NamedTuple

from tucker_fpga.dv.hdl.design import Design

PROGRAM = "simulator"
NOTES_FILE = "notes.json"
WAVE_FORMATS = ("vcd", "fst")
_MOST_WARNINGS = 1000  # that are read from one log


@dataclass(frozen=True)
class Options:
    """How to compile a design for cocotb."""

    coverage: bool = False
    waves: str = ""  # one of WAVE_FORMATS
    probes: tuple[str, ...] = ()
    plain: bool = False  # as cocotb's own flows have it: every signal is open, and delays count

    @property
    def waves_file(self) -> str:
        return f"waves.{self.waves}"


@dataclass(frozen=True)
class Build:
    """A compiled design. Its folder also holds the Verilog, a file for each module."""

    sim: str
    top: str
    folder: Path
    options: Options = Options()
    plusargs: tuple[str, ...] = ()
    ports: Path | None = None  # the file that describes the top's

    @property
    def notes(self) -> list[str]:
        """What the simulator has left out of the design."""
        file = self.folder / NOTES_FILE
        return list(json.loads(file.read_bytes())) if file.is_file() else []


class Failure(NamedTuple):
    """A check of the design's own that failed."""

    message: str
    offset: int  # in the log


class Simulator(ABC):
    name: ClassVar[str]
    tool: ClassVar[str]  # in `toolchain.TOOLS`: its version is the simulator's
    needs: ClassVar[str]  # the tool that may be missing
    counts_coverage: ClassVar[bool] = False
    environment: ClassVar[dict[str, str]] = {}  # where the user has not set them
    # Lines of a log, with the groups `place` and `text`, and `check` if an assertion speaks.
    failure_line: ClassVar[re.Pattern[bytes]]
    warning_line: ClassVar[re.Pattern[bytes]]

    @abstractmethod
    def compile(self, design: Design, options: Options) -> Path:
        """The cache entry that holds `PROGRAM`."""

    @abstractmethod
    def argv(self, build: Build, seed: int | None, random_start: bool) -> list[str]:
        """The command that runs a build under cocotb. `seed` is for the design's own use."""

    def failure(self, log: Path) -> Failure | None:
        """The first: a failed assertion, an `$error`, a `$fatal` or a file that was not loaded."""
        for found in search_log(self.failure_line, log, 1):
            kind = ["assertion failed"] * (found["check"] is not None)
            parts = filter(None, (_text(found, "place"), *kind, _text(found, "text")))
            return Failure(": ".join(parts), found.start())
        return None

    def warnings(self, log: Path) -> list[str]:
        """The first from each place."""
        said: dict[str, str] = {}
        for found in search_log(self.warning_line, log, _MOST_WARNINGS):
            said.setdefault(_text(found, "place"), _text(found, "text"))
        return [f"{place}: warning: {text}" for place, text in said.items()]


def write_notes(folder: Path, notes: Iterable[str]) -> None:
    (folder / NOTES_FILE).write_text(json.dumps(list(dict.fromkeys(notes))), encoding="utf-8")


def search_log(pattern: re.Pattern[bytes], log: Path, most: int) -> Iterator[re.Match[bytes]]:
    if log.stat().st_size:
        with log.open("rb") as file:  # it may be gigabytes
            data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        yield from islice(pattern.finditer(data), most)


def _text(found: re.Match[bytes], group: str) -> str:
    text = " ".join(found[group][:1000].decode(errors="replace").split())
    return text.removesuffix(":0") if group == "place" else text
