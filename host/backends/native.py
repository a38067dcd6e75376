"""The Verilator backend: the C++ of harness/ as a shared library, under the common driver."""

import ctypes
from ctypes import c_char, c_uint64
from pathlib import Path

from tucker_fpga.dv.sim.verilate import seed as verilator_seed
from tucker_fpga.host.backends import libraries
from tucker_fpga.host.backends.dram import AnyDram, LiteDram
from tucker_fpga.host.backends.port import finish
from tucker_fpga.host.backends.simulation import Request, Result, Storage, Watchdog
from tucker_fpga.host.driver.driver import DeviceError
from tucker_fpga.host.driver.memory import Buffer, Placement
from tucker_fpga.host.ip.convert import Design
from tucker_fpga.models.engine import Progress
from tucker_fpga.rtl.config import Config

_SLICE_CYCLES = 2048  # between looks at the watchdog, and chances for Ctrl-C


def simulate(design: Design, request: Request, progress: Progress | None = None) -> Result:
    return simulate_compiled(libraries.engine(design), request, progress)


def simulate_compiled(engine: Path, request: Request, progress: Progress | None = None) -> Result:
    with System(engine, request.config, request.dram) as system:
        port = Port(system, request.placement, Watchdog(request))
        for buffer in port.placement.buffers:
            port.show(buffer)
        outcome, cycles = finish(request.run(port, progress))
    beats = {"read": system.report.reads.beats, "written": system.report.writes.beats}
    return Result(outcome, cycles, beats)


class _Traffic(ctypes.Structure):
    _fields_ = tuple(
        (name, c_uint64) for name in ("beats", "answers", "last_offer", "last_open", "first_error")
    )


class _Report(ctypes.Structure):
    _fields_ = (
        ("cycle", c_uint64),
        ("irq_rose", c_uint64),
        ("last_transfer", c_uint64),
        ("reads", _Traffic),
        ("writes", _Traffic),
        ("fault", c_char * 256),
    )


class System:
    """One instance of the C++ `System`, whose header explains the methods.

    Its clock runs only within a call. `report` is as the last register access or `run` left it.
    """

    def __init__(self, engine: Path, config: Config, dram: AnyDram) -> None:
        self._library, self._config, self.report = libraries.load(engine), config, _Report()
        self._handle = self._library.harness_create(self._memory(dram), verilator_seed(dram.seed))
        self._mapped: list[object] = []  # kept for as long as the memory points into them

    def __enter__(self) -> "System":
        return self

    def __exit__(self, *_: object) -> None:
        self._library.harness_destroy(self._handle)

    def plug(self, dram: AnyDram) -> None:
        """A new memory, with nothing mapped."""
        self._library.harness_plug(self._handle, self._memory(dram))
        self._mapped.clear()

    def map(self, address: int, contents: memoryview, writable: bool) -> None:
        self._mapped.append(pointer := (c_char * len(contents)).from_buffer(contents))
        self._library.harness_map(self._handle, address, len(contents), pointer, writable)

    def fail(self, write: bool, first: int, count: int, response: int) -> None:
        """Spoil `count` of this memory's read beats or write responses, from number `first`."""
        self._library.harness_fail(self._handle, write, first, count, response)

    def reset(self, cycles: int) -> None:
        self._library.harness_reset(self._handle, cycles)

    def read_register(self, offset: int) -> int:
        return self._call("harness_read", offset)

    def write_register(self, offset: int, value: int) -> None:
        self._call("harness_write", offset, value)

    def run(self, cycles: int) -> bool:
        """Run until the interrupt line is high, for at most `cycles`, and say whether it is."""
        return bool(self._call("harness_run", cycles))

    def _memory(self, dram: AnyDram) -> int:
        if isinstance(dram, LiteDram):
            return int(libraries.load(libraries.litedram(self._config)).harness_litedram())
        return int(self._library.harness_dram(*libraries.timing(dram)))

    def _call(self, name: str, *arguments: int) -> int:
        result = getattr(self._library, name)(self._handle, ctypes.byref(self.report), *arguments)
        if self.report.fault:
            raise DeviceError(f"{self.report.fault.decode()} (cycle {self.report.cycle})")
        return int(result)


class Port(Storage):
    """The driver's `Port` on a `System`, for one job."""

    def __init__(self, system: System, placement: Placement, watchdog: Watchdog) -> None:
        super().__init__(placement)
        self.system, self.watchdog = system, watchdog

    def show(self, buffer: Buffer, skipped: int = 0) -> None:
        """Let the engine reach one of the buffers, less so many bytes at its start."""
        contents = memoryview(self.contents[buffer])[skipped:]
        self.system.map(buffer.address + skipped, contents, buffer in self.placement.writable)

    async def read_register(self, offset: int) -> int:
        return self.system.read_register(offset)

    async def write_register(self, offset: int, value: int) -> None:
        self.system.write_register(offset, value)

    async def wait_for_irq(self) -> None:
        report = self.system.report
        start = report.cycle
        while not self.system.run(_SLICE_CYCLES):
            self.watchdog.check(report.cycle - start, report.cycle - report.last_transfer)
