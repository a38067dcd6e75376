"""Tests that drive a simulator of their own, such as a C++ harness, where cocotb is too slow.

The bench's `tests.py` sets `HARNESS` to a function of the design and the configuration, which
compiles the harness and gives its path. Run as a program, this module runs the requested test.
"""

import hashlib
import sys
import traceback
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from tucker_fpga.dv.bench.comparison import compared
from tucker_fpga.dv.bench.lapses import Lapses
from tucker_fpga.dv.bench.protocol import Request, Result
from tucker_fpga.dv.errors import ToolError
from tucker_fpga.dv.heap import collect_rarely
from tucker_fpga.dv.recorder import Recorder


class HarnessTest:
    """Override `run`. An exception fails the test, and so does comparing nothing."""

    _first_mismatch: ToolError | None = None  # the first, which fails the test even if it is caught

    def __init__(self, request: Request, harness: Path) -> None:
        self.config, self.seed, self.harness = request.parameters, request.seed, harness
        key = hashlib.blake2b(f"{request.seed} {request.test}".encode()).digest()
        self.rng = np.random.default_rng(int.from_bytes(key))
        self.result = Result("passed")  # add to its `cycles` and `cycle_counts`

    def run(self) -> None:
        raise NotImplementedError(f"{type(self).__name__} needs a method run()")

    def compare(self, what: str, expected: ArrayLike, actual: ArrayLike) -> None:
        """Numbers, or arrays of them."""
        numbers, difference = compared(what, expected, actual)
        self.result.comparisons += numbers
        if difference:
            self._first_mismatch = self._first_mismatch or ToolError(difference)
            raise ToolError(difference)

    def cover(self, point: str, bins: Iterable[object], hit: object) -> None:
        """Count a sample of the cover point `group.name`, whose bins these are."""
        counts = self.result.coverage.setdefault(point, dict.fromkeys(map(str, bins), 0))
        counts[str(hit)] += 1


def _main(harness: Path) -> None:
    request, result = Request.from_environment(), Result("failed")
    collect_rarely()
    lapses, recorder = Lapses(), Recorder()
    recorder.start()
    request.record_inputs(recorder)
    try:
        test = request.test_class()(request, harness)
        result = test.result
        test.run()
        lapses.conclude()
        if test._first_mismatch:
            raise test._first_mismatch
    except Exception as error:
        traceback.print_exc()
        result.status = "failed"
        result.message, result.place = request.explain(error)
        print(f"Reproduce: {request.reproduce}")
    result.write(request.result)


if __name__ == "__main__":
    _main(Path(sys.argv[1]))
