"""What the Verilator and Icarus backends share: the request, the memory and the watchdog."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tucker_fpga.host.backends.dram import DEFAULT_DRAM, AnyDram, LiteDram
from tucker_fpga.host.driver import memory
from tucker_fpga.host.driver.driver import Cycles, DeviceError, Driver, Port
from tucker_fpga.host.driver.memory import Integers, Placement
from tucker_fpga.models.cycles.guess import assumed_cost
from tucker_fpga.models.engine import Progress
from tucker_fpga.models.job import Ints, Job, Outcome
from tucker_fpga.rtl.config import Config, InputError

# How much more than the cycle model assumes an iteration may take. A rank-deficient matrix needs
# more passes than most, and a cold SVD more sweeps.
_SLACK = 8


class Result(NamedTuple):
    outcome: Outcome
    cycles: Cycles
    beats: dict[str, int]  # read, written


@dataclass(frozen=True)
class Request:
    job: Job
    config: Config
    tensor: Integers
    starts: Sequence[Ints]
    dram: AnyDram = DEFAULT_DRAM

    def __post_init__(self) -> None:
        needed = max(buffer.end for buffer in self.placement.buffers)
        room = LiteDram.BEATS * self.config.beat_bytes
        if isinstance(self.dram, LiteDram) and needed > room:
            raise InputError(
                f"the job needs {needed / 2**20:,.0f} MiB of DRAM, and LiteDRAM has "
                f"{room >> 20:,} MiB behind {self.config.name}: use --dram default"
            )

    @property
    def placement(self) -> Placement:
        """An unmapped beat follows each buffer, so an overrun is a stray access."""
        return memory.place(self.job, self.config, gap=1)

    async def run(self, port: Port, progress: Progress | None) -> tuple[Outcome, Cycles]:
        garbage = np.random.default_rng(self.dram.seed)
        driver = Driver(port, self.config)
        return await driver.run(
            self.job, self.placement, self.tensor, self.starts, progress, garbage
        )


class Storage:
    """The bytes of a job's buffers, and nothing between them."""

    def __init__(self, placement: Placement) -> None:
        self.placement = placement
        self.contents = {buffer: bytearray(buffer.size) for buffer in placement.buffers}

    async def read_memory(self, address: int, size: int) -> bytes:
        return bytes(self._view(address, size))

    async def write_memory(self, address: int, data: bytes) -> None:
        self._view(address, len(data))[:] = data

    def _view(self, address: int, size: int) -> memoryview:
        for buffer in self.placement.buffers:
            if buffer.address <= address <= buffer.end - size:
                return memoryview(self.contents[buffer])[address - buffer.address :][:size]
        raise DeviceError(f"the host's access at {address:#x} is outside the job's buffers")


class Watchdog:
    """Bounds, in cycles, that a working engine stays far below.

    At most `iterations` pass between two interrupts.
    """

    def __init__(self, request: Request, iterations: int = 1) -> None:
        job, beat = request.job, request.dram.lone_beat_cycles
        iterations = min(job.max_iterations, iterations)
        modelled = assumed_cost(job, request.config, iterations, coarse=True).cycles
        self.silence = max(_SLACK, job.sweeps) * modelled + 20 * beat
        self.iteration = self.silence * beat  # as if each cycle moved a beat that waited alone

    def check(self, waited: int, silent: int) -> None:
        """Judge the cycles since the last interrupt, and since the last transfer."""
        if silent > self.silence:
            raise DeviceError(f"the engine hangs: no DRAM transfer or interrupt in {silent} cycles")
        if waited > self.iteration:
            raise DeviceError(f"the engine runs on: no interrupt in {waited} cycles")
