"""The cycles of a whole job on the default DRAM, line by line of the RTL's program."""

import math
from collections import defaultdict, deque

from tucker_fpga.models.cycles.commands import command_cost
from tucker_fpga.models.cycles.cost import Cost
from tucker_fpga.models.cycles.stream import DRAM_LATENCY, Memory
from tucker_fpga.models.job import TOLERANCE_BITS, Job
from tucker_fpga.models.machine import Data, Machine
from tucker_fpga.models.program import Trace
from tucker_fpga.rtl.config import MATRIX_BITS, TENSOR_BITS, Config
from tucker_fpga.rtl.program.lines import Line
from tucker_fpga.rtl.program.terms import Purpose, Step, Unit

LEFT_OUT, JUMPED, DONE = 1, 2, 3  # from testing a line to testing the next
PRODUCT = 4  # the geometry's multiplier
MODE_CHECK, BUFFER_CHECK = 2, 3
ENDS = 4  # the job's start and its end, in the supervisor
# A plan's products, beside one for each mode above the first.
_PRODUCTS = {Purpose.SURVEY: 2, Purpose.REDUCE: 5, Purpose.CORE: 5, Purpose.JACOBI: 9}
_MOST_PRODUCTS = 11


class Recorded:
    """The `Data` of a job that the bit-exact model has run."""

    def __init__(self, trace: Trace) -> None:
        self.left: dict[str, deque[int]] = defaultdict(deque)
        for work in trace:
            for name, value in work.findings:
                self.left[name].append(value)

    def find(self, name: str, line: Line) -> int:
        if not self.left[name]:
            raise ValueError(f"the model's trace has no more of {name!r}, for {line.step.name}")
        return self.left[name].popleft()


def cost(job: Job, config: Config, trace: Trace, open_reads: int | None = None) -> Cost:
    """What the counters read after a job that did the work of `trace`.

    `open_reads` is the most read bursts that the memory system takes at once, if it has a limit.
    """
    return cost_with(job, Memory(config, open_reads), Recorded(trace))


def cost_with(job: Job, memory: Memory, data: Data) -> Cost:
    machine, parts = Machine(job, memory.config), []
    now = memory_free = rows_free = hidden = 0.0
    for line, runs in machine.run(data):
        now = max(now, memory_free * line.needs_memory, rows_free * line.needs_rows)
        if not runs or line.step is Step.JUMP:
            now += JUMPED if runs else LEFT_OUT
            continue
        if line.unit is Unit.SEQUENCER:
            now += _serving(line, machine)
        elif line.unit is not Unit.NONE:
            parts.append(part := command_cost(line, machine, memory, data))
            begins, ends = now + 2, now + 2 + part.ttm + part.svd + part.permute
            # Where two units work, the cycle counts for the SVD unit.
            hidden += max(min(ends, max(memory_free, rows_free)) - begins, 0)
            memory_free = ends if line.needs_memory else memory_free
            if line.needs_rows:  # they do not wait for DRAM's answer
                rows_free = ends - DRAM_LATENCY * (part.beats_written > 0)
        now += DONE
    total = Cost.sum(parts) + Cost(ttm=-hidden)
    return total + Cost(control=now + ENDS - DONE - total.ttm - total.svd - total.permute)


def _serving(line: Line, machine: Machine) -> int:
    """From the start of a step of the sequencer's own until it is served."""
    job, buffers = machine.job, 3 + machine.job.order
    if line.step is Step.PLAN:
        return 1 + PRODUCT * (job.order - 1 + _PRODUCTS.get(line.purpose, _MOST_PRODUCTS))
    return {
        Step.CHECK_SETTINGS: 1 + MODE_CHECK * job.order,
        Step.CHECK_BUFFERS: 1 + BUFFER_CHECK * buffers * (buffers + 1) // 2,
        # These two take a cycle for each bit of ‖X‖, whose length is guessed.
        Step.NORM: TENSOR_BITS + math.prod(job.shape).bit_length() // 2,
        Step.WEIGH: MATRIX_BITS + 1,
        Step.KEEP: 3,
        Step.JUDGE: TOLERANCE_BITS + 4,  # a serial multiplication, with its scale, sum and test
        Step.DONE: 0,
    }[line.step]
