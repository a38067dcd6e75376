"""Small jobs of every kind, whose results on the model are recorded bit for bit.

A slip that is made alike in the RTL and the model passes every scoreboard, and may leave the errors
within their bounds. It does change these results. To accept a change that is meant, run:

    python tests/models/recorded_runs.py

The inputs are made from integers alone, so they are the same on every processor.
"""

import hashlib
import math
from dataclasses import astuple
from pathlib import Path
from unittest import mock

import numpy as np

from tucker_fpga.models import engine, limits
from tucker_fpga.models.job import Job
from tucker_fpga.models.judge import Judge
from tucker_fpga.models.svd import RowMemory
from tucker_fpga.rtl.config import ONE, parse_config

RECORD = Path(__file__).with_suffix(".txt")
JOBS = 300
BUILDS = [parse_config(name) for name in ("tiny", "paper", "tiny,r=2,max_row=64,svd_words=1024")]


def draw_job(rng):
    order = int(rng.choice([2, 2, 3, 3, 4]))
    longest = [int(rng.choice([4, 10, 80 // order])) for _ in range(order)]
    shape = tuple(int(rng.integers(most)) + 1 for most in longest)
    whole = tuple(mode for mode in range(1, order) if rng.random() < 0.1)
    rank = [min(size, int(rng.integers(rng.choice([3, 8, 40]))) + 1) for size in shape]
    rank = tuple(shape[mode] if mode in whole else rank[mode] for mode in range(order))
    schedule = str(rng.choice(["fast", "fast", "fast", "paper", "cold"]))
    options = (rng.random(4) < [0.6, 0.6, 0.5, 0.2]).tolist()
    sweeps, iterations = int(rng.integers(1, 4)), int(rng.integers(not options[0], 7))
    tolerance = int(rng.integers(2**30)) >> int(rng.integers(12))
    return Job(shape, rank, schedule, sweeps, tolerance, iterations, *options, whole, seed=7)


def draw_tensor(rng, job):
    """Outer products that fall at any rate, under any noise, at any amplitude."""
    tensor, fall = rng.integers(-(1 << 12), 1 << 12, job.shape), int(rng.integers(1, 8))
    tensor <<= int(rng.integers(22))
    for term in range(int(rng.integers(1, 9))):
        sides = np.ix_(*(rng.integers(-31, 32, size) for size in job.shape))
        tensor += (math.prod(sides) << 36 - 5 * job.order) * fall**term // 8**term
    bits = (26 if job.wide else 15) - int(rng.choice([0, 0, rng.integers(12)]))
    return tensor >> max(int(np.abs(tensor).max()).bit_length() - bits, 0)


def draw_start(rng, size, columns):
    memory = RowMemory(rng.integers(-ONE // 8, ONE // 8, (columns, size)))
    memory.orthonormalise()
    return memory.rows.T


def run_watched(*arguments):
    """The outcome, and the numbers behind each decision. A slip in those seldom tips one."""
    seen = []

    def watched(method):
        def noting(judge, value):
            seen.extend((judge.kept, judge.score, value))
            return method(judge, value)

        return noting

    names = "too_coarse", "update_is_quiet", "iteration_is_quiet"
    with mock.patch.multiple(Judge, **{name: watched(getattr(Judge, name)) for name in names}):
        return engine.run(*arguments)[0], seen


def run(number):
    """The job of that number, and a digest of all that the engine would answer and decide."""
    rng, config = np.random.default_rng(number), BUILDS[number % len(BUILDS)]
    while limits.unmet(job := draw_job(rng), config):
        pass
    starts = [draw_start(rng, size, job.basis_columns(at)) for at, size in enumerate(job.shape)]
    outcome, seen = run_watched(job, config, draw_tensor(rng, job), starts)
    core, exponent, bases, *registers = astuple(outcome)
    parts = (np.asarray(part, np.int64) for part in (core, exponent, *bases, *registers, seen))
    return job, hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()[:8]


if __name__ == "__main__":
    digests = [run(number)[1] for number in range(JOBS)]
    RECORD.write_text("".join(" ".join(digests[at : at + 10]) + "\n" for at in range(0, JOBS, 10)))
