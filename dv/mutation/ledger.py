"""What is known so far, kept on disk so that a campaign can resume."""

import json
import statistics
import threading
from collections import Counter
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from tucker_fpga.dv.errors import InputError
from tucker_fpga.dv.runner.jobs import Job, Run

FORMAT_VERSION = 1
KILLED, SURVIVED, EQUIVALENT = "killed", "survived", "equivalent"
UNBUILT, UNCHANGED = "unbuilt", "unchanged"  # these two are no mutants: another is drawn


@dataclass
class Verdict:
    file: str
    sources: str  # the digest of the design and the benches that it holds for
    status: str = SURVIVED
    message: str = ""
    killer: str = ""  # a `Job.stem`, or lint or proof
    passed: list[str] = field(default_factory=list)  # each run's stem
    unfinished: int = 0  # runs that a survivor has yet to pass
    seconds: float = 0.0


class Ledger:
    """Any thread may use it."""

    def __init__(self, path: Path, sources: str) -> None:
        self._path, self._lock, self.sources = path, threading.Lock(), sources
        stored = read_json(path, ("verdicts", "seconds", "sound", "sources"))
        self.verdicts = {id: Verdict(**one) for id, one in stored.get("verdicts", {}).items()}
        self._seconds: dict[str, float] = stored.get("seconds", {})
        # The runs, and the groups of proofs, that pass on the unmutated design.
        self.sound: set[str] = set(stored["sound"] if stored.get("sources") == sources else ())

    def current(self, id: str) -> Verdict | None:
        verdict = self.verdicts.get(id)
        return verdict if verdict and verdict.sources == self.sources else None

    def last_killer(self, id: str) -> str:
        return self.verdicts[id].killer if id in self.verdicts else ""

    def ordered(self, jobs: list[Job], id: str, file: str) -> list[Job]:
        """Likeliest and cheapest first. Verdicts on older sources still serve as hints."""
        with self._lock:
            killers = [(one.file, one.killer) for one in self.verdicts.values() if one.killer]
            seconds = dict(self._seconds)
        last = self.last_killer(id)
        nearby = Counter(killer for where, killer in killers if where == file)
        anywhere = Counter(killer for _, killer in killers)

        usual = statistics.median(seconds.values()) if seconds else 1.0

        def cost(job: Job) -> tuple[int, float]:
            return job.seed, seconds.get(job.stem, usual) / (1 + anywhere[job.stem])

        # The benches take turns, since each looks at another side of the design.
        turn, taken = {}, Counter[str]()
        for job in sorted(jobs, key=cost):
            taken[job.bench] += 1
            turn[job] = job.seed, taken[job.bench]
        return sorted(turn, key=lambda job: (job.stem != last, -nearby[job.stem], turn[job]))

    def note_pass(self, run: Run, unmutated: bool) -> None:
        with self._lock:
            self._seconds[run.job.stem] = run.seconds
            if unmutated:
                self.sound.add(run.job.stem)

    def record(self, id: str, verdict: Verdict) -> None:
        with self._lock:
            self.verdicts[id] = verdict
            verdicts = {id: asdict(one) for id, one in self.verdicts.items()}
            known = {"sources": self.sources, "sound": sorted(self.sound), "seconds": self._seconds}
            write_json(self._path, known | {"verdicts": verdicts})


def read_json(path: Path, keys: tuple[str, ...]) -> dict[str, Any]:
    """Nothing if there is no such file. One that this release did not write is refused."""
    try:
        stored = json.loads(path.read_bytes())
    except FileNotFoundError:
        return {}
    except ValueError:
        stored = None
    if not isinstance(stored, dict) or not all(key in stored for key in keys):
        raise InputError(f"{path} is not from a mutation run: move it, or use another --out")
    if (version := stored.get("format_version")) != FORMAT_VERSION:
        raise InputError(f"{path} has format_version {version!r}; this release reads 1")
    return stored


def write_json(path: Path, content: dict[str, Any]) -> None:
    staged = path.with_name(f".{path.name}.partial")
    text = json.dumps({"format_version": FORMAT_VERSION} | content, indent=1)
    staged.write_text(text + "\n", encoding="utf-8")
    staged.replace(path)
