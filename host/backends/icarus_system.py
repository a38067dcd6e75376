"""Inside vvp: the clock and the register master of the Icarus backend, and its DRAM's pins."""

import logging
import os
from ctypes import Structure, byref, c_bool, c_char, c_char_p, c_uint, c_uint8, c_uint64
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NoReturn

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, Event, RisingEdge, select
from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiResp

from tucker_fpga.dv.errors import ToolError
from tucker_fpga.host.backends import libraries
from tucker_fpga.host.backends.dram import Dram
from tucker_fpga.host.backends.icarus import PIPE_VARIABLE
from tucker_fpga.host.backends.simulation import Request, Result, Storage, Watchdog
from tucker_fpga.host.driver.driver import DeviceError
from tucker_fpga.rtl.config import InputError

_RESET_CYCLES = 4
_WIDEST_BEAT = 128  # bytes, as in harness/memory.h


@cocotb.test()
async def run_request(dut: Any) -> None:
    with Connection(int(os.environ[PIPE_VARIABLE])) as pipe:
        request, dram = pipe.recv()
        system = _System(dut, request, dram)
        await system.reset()
        job = request.run(system, lambda *figures: pipe.send(figures))
        try:
            _, (outcome, cycles) = await select(job, system.serve(pipe))
        except (ToolError, InputError) as error:
            pipe.send(error)
        else:
            pipe.send(Result(outcome, cycles, system.dram.beats))


def _sample(signal: Any) -> int:
    try:
        return int(signal.value)
    except ValueError:
        raise DeviceError(f"the engine drives {signal._name} with X or Z") from None


class _System(Storage):
    """The driver's `Port` on the simulator's pins."""

    def __init__(self, dut: Any, request: Request, dram: Path) -> None:
        super().__init__(request.placement)
        self.dut, self.watchdog = dut, Watchdog(request)
        self.dram = _Dram(dut, request, self, dram)
        self.interrupt = Event()
        self.cycle = self.last_access = 0

    async def reset(self) -> None:
        dut = self.dut
        dut.rst.value = 1
        for name in ("awvalid", "wvalid", "arvalid", "bready", "rready"):
            dut[f"s_axil_{name}"].value = 0
        Clock(dut.clk, 10, "ns", impl="gpi").start(start_high=False)
        await ClockCycles(dut.clk, _RESET_CYCLES)
        dut.rst.value = 0
        logging.getLogger(f"cocotb.{dut._name}").setLevel(logging.WARNING)
        self.master = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axil"), dut.clk)

    async def serve(self, parent: Connection) -> NoReturn:
        edge, irq = RisingEdge(self.dut.clk), self.dut.irq
        while True:
            await edge
            self.dram.clock(self.cycle)
            self.cycle += 1
            if _sample(irq):
                self.interrupt.set()
            if self.cycle % 256 == 0:
                latest = max(self.last_access, self.dram.last_transfer)
                self.watchdog.check(self.cycle - self.last_access, self.cycle - latest)
                if parent.poll():  # it sends nothing more, so it has been killed
                    raise EOFError

    async def read_register(self, offset: int) -> int:
        answer = await self.master.read(offset, 4)
        self._check(answer.resp, offset)
        return int.from_bytes(answer.data, "little")

    async def write_register(self, offset: int, value: int) -> None:
        answer = await self.master.write(offset, value.to_bytes(4, "little"))
        self._check(answer.resp, offset)

    async def wait_for_irq(self) -> None:
        self.interrupt.clear()
        await self.interrupt.wait()

    def _check(self, response: AxiResp, offset: int) -> None:
        self.last_access = self.cycle
        if response != AxiResp.OKAY:
            raise DeviceError(f"a bus error at register offset {offset}")


class _Burst(Structure):
    _fields_ = (
        *(("valid", c_bool), ("addr", c_uint64)),
        *((name, c_uint) for name in ("len", "size", "burst")),
    )


class _MasterPins(Structure):
    _fields_ = (
        *(("ar", _Burst), ("aw", _Burst)),
        *((name, c_bool) for name in ("wvalid", "wlast", "rready", "bready")),
        *(("wdata", c_char_p), ("wstrb", c_char_p)),
    )


class _Report(Structure):
    PINS = ("arready", "awready", "wready", "rvalid", "rlast", "bvalid", "rresp", "bresp")
    _fields_ = (
        *((name, c_uint8) for name in PINS),
        ("rdata", c_uint8 * _WIDEST_BEAT),
        *(("read", c_uint64), ("written", c_uint64), ("fault", c_char * 256)),
    )


class _Dram:
    """The memory of the Verilator backend, through harness/pins.cpp."""

    def __init__(self, dut: Any, request: Request, storage: Storage, library: Path) -> None:
        assert isinstance(request.dram, Dram)
        self._pins = {pin._name[6:]: pin for pin in dut if pin._name.startswith("m_axi_")}
        self._library, self._size = libraries.load(library), request.config.beat_bytes
        self._memory = self._library.harness_pins(self._size, *libraries.timing(request.dram))
        for buffer, contents in storage.contents.items():
            pointer = (c_char * buffer.size).from_buffer(contents)
            writable = buffer in storage.placement.writable
            self._library.harness_pins_map(
                self._memory, buffer.address, buffer.size, pointer, writable
            )
        self._report, self._driven, self.last_transfer = _Report(), dict[str, int](), 0
        self._set(dict.fromkeys((*_Report.PINS, "rdata", "rid", "bid"), 0))
        self._set({"arready": 1, "awready": 1})

    @property
    def beats(self) -> dict[str, int]:
        return {"read": self._report.read, "written": self._report.written}

    def clock(self, cycle: int) -> None:
        """A channel's payload may be X while it is not valid, and is then not read."""
        report, before = self._report, self.beats
        master = _MasterPins(self._burst("ar"), self._burst("aw"))
        master.rready, master.bready = self._get("rready"), self._get("bready")
        if self._get("wvalid"):
            master.wvalid, master.wlast = True, self._get("wlast")
            master.wdata = self._get("wdata").to_bytes(self._size, "little")
            master.wstrb = self._get("wstrb").to_bytes(self._size // 8, "little")
        self._library.harness_pins_clock(self._memory, byref(master), cycle, byref(report))
        if report.fault:
            raise DeviceError(f"{report.fault.decode()} (cycle {cycle})")
        if self.beats != before:
            self.last_transfer = cycle
        data = int.from_bytes(bytes(report.rdata)[: self._size], "little")
        self._set({name: getattr(report, name) for name in report.PINS} | {"rdata": data})

    def _burst(self, channel: str) -> _Burst:
        if not self._get(f"{channel}valid"):
            return _Burst()
        return _Burst(*(self._get(channel + name) for name, *_ in _Burst._fields_))

    def _get(self, name: str) -> int:
        return _sample(self._pins[name])

    def _set(self, values: dict[str, int]) -> None:
        for name, value in values.items():
            if self._driven.get(name) != value:
                self._driven[name] = self._pins[name].value = value
