"""The virtual sequence of a `Scenario`: the product's driver runs a job, which is upset."""

from dataclasses import replace
from functools import cached_property

import cocotb

from tucker_fpga.dv.uvm import Reset, Sequence
from tucker_fpga.dv.uvm.edges import AnyEdge
from tucker_fpga.host.driver.driver import Driver, Status
from tucker_fpga.rtl.config import Config
from tucker_fpga.rtl.regmap import REGISTER_ADDR_BITS, REGISTER_BITS, Access
from tucker_fpga.tb.common.values import between, pick, random_bits
from tucker_fpga.tb.system.dram import Conditions, Timing
from tucker_fpga.tb.system.host import ALL_BYTES, BusItem, HostStalls
from tucker_fpga.tb.system.register_scoreboard import kind
from tucker_fpga.tb.system.scenario import Scenario, Upset, rough_cycles

_HOST_CYCLES = 8000  # for programming or reading out under the worst stalls, or for the check
_UNMAPPED = (1 << REGISTER_ADDR_BITS) - 4
# What a job reports beside its status. The scoreboard expects ITERATIONS to be read last.
_FIGURES = ("SWEEPS_DONE", "CORE_EXPONENT", "TOTAL_ENERGY", "KEPT_ENERGY", "GAIN", "ITERATIONS")


class SystemSequence(Sequence):
    """It is also the `Port` that `host.driver` runs on."""

    @cached_property
    def engine(self) -> Driver:
        return Driver(self, self.config)

    async def write_register(self, offset: int, value: int, strobe: int = ALL_BYTES) -> None:
        await self.send(self.env.host, item := BusItem(True, offset, value, strobe, posted=True))
        await item.task

    async def read_register(self, offset: int) -> int:
        await self.send(self.env.host, item := BusItem(False, offset, posted=True))
        await item.task
        return item.data

    async def read_memory(self, address: int, size: int) -> bytes:
        return bytes(self.env.dram.driver.memory.read(address, size))

    async def write_memory(self, address: int, data: bytes) -> None:
        self.env.dram.driver.memory.write(address, data)

    async def wait_for_irq(self) -> None:
        await self.dut.cycles(1)
        while not (irq := self.dut.port("irq")).value:
            await irq.rising_edge
            await self.dut.cycles(1)

    async def connect(self) -> None:
        """Start both buses without stalls, as is needed after a reset."""
        await self.send(self.env.host, HostStalls())
        await self.send(self.env.dram, Conditions())

    async def reset(self, cycles: int = 2) -> None:
        await self.send(self.env.resets, Reset(cycles=cycles))
        await self.connect()

    async def play(self, item: Scenario) -> None:
        engine, run = self.engine, self.run
        run.record("scenario", (item.job, item.placement, item.overrides, item.timing))
        run.record("scenario", (item.host_stalls, item.waits, item.errors, item.upset))
        self.allow(_HOST_CYCLES, "the register writes")
        await self.send(self.env.host, HostStalls(item.host_stalls))
        await self.send(self.env.dram, Conditions(item.timing, item.errors))
        if item.data:
            run.record("tensor", item.data[0])
            await engine.load(item.job, item.placement, *item.data, run.rng("padding"))
        await engine.program(item.job, item.placement, **item.overrides)
        if item.waits == "events":
            await engine.start()
        else:
            await engine.write("IRQ_STATUS", done=1, iteration=1)
            await engine.write("IRQ_ENABLE", done=item.waits == "done")
            await engine.write("CONTROL", start=1)
        waiting = cocotb.start_soon(self._wait(item))
        if item.upset:
            await self._upset(item.upset, waiting)
        item.error = "reset" if item.upset and item.upset.kind == "reset" else (await waiting).error
        self.allow(_HOST_CYCLES, "the register reads")
        await self._read_out(item)
        self.env.played.write(item)

    async def _wait(self, item: Scenario) -> Status:
        allowance = _HOST_CYCLES + _iteration_allowance(item, self.config)
        every = item.waits != "events" and item.data
        iterations = max(item.job.max_iterations, 1) if every else 1
        self.allow(allowance * iterations, "the end of the job")
        if item.waits != "polls":
            return await self.engine.wait(lambda *_: self.allow(allowance, "an iteration"))
        while not (status := await self.engine.read_status()).done:
            await self.dut.cycles(between(self.run.rng("polls"), 0, 100))
        return status

    async def _upset(self, upset: Upset, waiting: cocotb.task.Task[Status]) -> None:
        started = self.dut.cycle()
        if upset.after is None:
            await AnyEdge(*(self.dut.port(name).rising_edge for name in ("m_axi_arvalid", "irq")))
            await self.dut.cycles(2)  # for DRAM to take the address
        else:
            await self.dut.cycles(upset.after)
        if upset.kind == "abort":
            await self.engine.abort()
        elif upset.kind == "start":
            await self.engine.write("CONTROL", start=1)
        elif upset.kind == "reset":
            waiting.cancel()
            await self.reset(between(self.rng, 2, 4))
        else:
            await self._meddle(started + upset.until)

    async def _meddle(self, until: int) -> None:
        """Write to every register that must ignore it now, start again, and read anything."""
        rng, registers = self.rng, list(self.engine.registers.values())
        locked = (Access.SETTING, Access.STATUS, Access.CONSTANT)
        targets = [register for register in registers if kind(register) in locked]
        watched = [register for register in registers if kind(register) is not Access.EVENT]
        await self.engine.write("IRQ_ENABLE", **await self.engine.read("IRQ_ENABLE"))
        await self.engine.read("CONTROL")
        for at in rng.permutation(len(targets)):
            if self.dut.cycle() >= until:
                return
            await self.write_register(targets[at].offset, random_bits(rng, REGISTER_BITS))
            await self.read_register(pick(rng, watched).offset)
            if rng.random() < 0.3:
                await self.engine.write("CONTROL", start=1)
                await self.engine.read_status()
                await self.engine.read_value("CYCLES")
                await self.write_register(_UNMAPPED, await self.read_register(_UNMAPPED))

    async def _read_out(self, item: Scenario) -> None:
        """The scoreboards check every one of these reads."""
        if item.error == "none":
            item.outcome = await self.engine.read_outcome(item.job, item.placement)
            await self.engine.read_value("KEPT_ENERGY")
            await self.engine.read_value("GAIN")
        else:
            await self.engine.read_status()
            for name in _FIGURES:
                await self.engine.read_value(name)
        await self.engine.read_value("SCRATCH_NEEDED")
        item.cycles, item.answers = (
            await self.engine.read_cycles(),
            dict(self.env.dram.driver.answers),
        )


def _iteration_allowance(item: Scenario, config: Config) -> int:
    """With the start and the sort. A job without data is stopped at its first read."""
    job, timing = item.job, item.timing
    if not item.data:
        return config.svd_words * job.svd_start  # the start's random signs come before that
    slowdown = 4 if timing == Timing() else 24 + (timing.read_latency + timing.write_latency) // 8
    return slowdown * rough_cycles(replace(job, max_iterations=min(job.max_iterations, 1)), config)
