"""A guess at a job's cycles, for when there is no tensor to run the model on."""

from dataclasses import replace

from tucker_fpga.models.cycles.cost import Cost
from tucker_fpga.models.cycles.engine import cost_with
from tucker_fpga.models.cycles.stream import Memory
from tucker_fpga.models.job import Job
from tucker_fpga.rtl.config import START_SWEEPS, Config
from tucker_fpga.rtl.program.lines import Line
from tucker_fpga.rtl.program.terms import Flag, Gain, Step

COLD_SWEEPS = 10  # as the paper saw
PASSES = 2  # of Gram-Schmidt on rows that are not lifted, if their spectrum is not flat
SORT_SWEEPS, GRADED_SORT_SWEEPS = 2, 1


def assumed_iterations(job: Job) -> int:
    """What typical data takes. The Jacobi schedules' counts are those that the paper saw."""
    if job.schedule == "fast":
        return min(job.max_iterations, 1 if job.svd_start else 3)
    return min(job.max_iterations, 8 if job.schedule == "paper" else 2)


def assumed_cost(
    job: Job,
    config: Config,
    iterations: int | None = None,
    coarse: bool = False,
    open_reads: int | None = None,
) -> Cost:
    """The cost of so many whole iterations. With `coarse`, 16 bits turn out to be too few.

    It is exact for the paper schedule, but for TTMs that run again.
    """
    job = replace(job, max_iterations=assumed_iterations(job) if iterations is None else iterations)
    return cost_with(job, Memory(config, open_reads), _Guess(job, coarse))


class _Guess:
    """The `Data` of no tensor. After a start, one step is enough for each mode's first update."""

    def __init__(self, job: Job, coarse: bool) -> None:
        self.job, self.coarse = job, coarse and job.precise
        self.started = job.svd_start and job.tolerance > 0

    def find(self, name: str, line: Line) -> int:
        if name == "passes":
            return 1 if line.rough or self.job.schedule == "fast" else PASSES
        if name == "sweeps":
            return self._sweeps(line)
        if name == "coarse":
            coarse, self.coarse = self.coarse, False
            return coarse
        if name == "quiet":
            self.started &= line.gain is not Gain.ITERATION
            return self.started and line.gain is Gain.STEP
        return 0  # no TTM runs again, and no row is left out

    def _sweeps(self, line: Line) -> int:
        if line.step is Step.SETTLE:
            sort = GRADED_SORT_SWEEPS if self.job.schedule == "fast" else SORT_SWEEPS
            return sort if line.rough else min(self.job.sweeps, COLD_SWEEPS)
        return self.job.sweeps if line.when is Flag.WARM else START_SWEEPS
