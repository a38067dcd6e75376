"""`tucker-fpga` in a process of its own, as a user runs it."""

import json
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tucker_fpga.dv.errors import ToolError
from tucker_fpga.rtl.config import Config


@contextmanager
def saved(tensor: NDArray[Any]) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="tucker-bench-") as folder:
        file = Path(folder, "tensor.npy")
        np.save(file, tensor)
        yield file


class Spent(NamedTuple):
    """By a whole command, with Python's start and the reading of its file."""

    output: str
    cpu_seconds: float
    gigabytes: float


def decompose(file: Path, config: Config, *words: str) -> dict[str, Any]:
    """Its summary, which a run that misses `--max-error` has too."""
    done = _run("decompose", str(file), "--config", config.name, "--json", *words)
    if not done.stdout:
        raise ToolError(f"decompose {' '.join(words)} failed: {done.stderr.strip()}")
    return json.loads(done.stdout)


def measured(*words: object) -> Spent:
    """A process inherits the peak memory of the one that starts it, so a small one does that."""
    with multiprocessing.get_context("forkserver").Pool(1) as pool:
        return pool.apply(_spent, tuple(map(str, words)))


def _spent(*words: str) -> Spent:
    done = _run(*words)
    if done.returncode:
        raise ToolError(f"{' '.join(words)} failed: {done.stderr.strip()}")
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return Spent(done.stdout, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9)


def _run(*words: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        [sys.executable, "-P", "-m", "tucker_fpga", *words],
        capture_output=True,
        text=True,
        check=False,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # a waiting thread spins, and that counts
    )
