"""Register accesses, driven from the register description."""

from itertools import product

import cocotb

from tucker_fpga.dv.uvm import (
    STALLS,
    RegisterAliasing,
    RegisterBitBash,
    RegisterResets,
    RegisterSequence,
)
from tucker_fpga.models.job import Job
from tucker_fpga.rtl.regmap import REGISTER_ADDR_BITS, REGISTER_BITS, Access, registers
from tucker_fpga.tb.common.values import between, pick, random_bits
from tucker_fpga.tb.hooi.sequences import Smoke
from tucker_fpga.tb.system.host import BusItem, HostStalls
from tucker_fpga.tb.system.register_scoreboard import kind
from tucker_fpga.tb.system.stimulus import JobSequence


class _Registers(JobSequence, RegisterSequence):
    """Two predictions hold at once: the register model's mirror, and the scoreboard's."""

    never_set = ("CONTROL.start",)

    async def pre_body(self) -> None:
        self.described = registers(self.config)
        self.named = {register.get_name(): register for register in self.registers}
        self.allow(100_000, "the register accesses")
        await self.connect()


class ResetValues(_Registers, RegisterResets):
    async def body(self) -> None:
        await self.check()
        await Smoke().start(self.sequencer)
        await self.engine.write("CONTROL", start=1)
        await self.wait_for_irq()
        await self.reset()
        await super().body()


class BitBash(_Registers, RegisterBitBash):
    pass


class Aliasing(_Registers, RegisterAliasing):
    pass


class Strobes(_Registers):
    async def body(self) -> None:
        for name, register in self.described.items():
            if kind(register) not in (Access.CONSTANT, Access.STATUS):
                for strobe in range(16) if name == "TOLERANCE" else (1, 2, 4, 8):
                    word = ~await self.read_register(register.offset) % (1 << REGISTER_BITS)
                    word = self.harmless(self.named[name], word) if strobe & 1 else word
                    await self.write_register(register.offset + strobe % 4, word, strobe)
                    await self.read_register(register.offset + between(self.rng, 0, 3))
        await self.engine.read_status()


class Unmapped(_Registers):
    async def body(self) -> None:
        for register in self.registers:
            await self.write(register)
        mapped = {register.offset for register in self.described.values()}
        for address in range(0, 1 << REGISTER_ADDR_BITS, 4):
            if address not in mapped:
                await self.write_register(address, random_bits(self.rng, REGISTER_BITS) | 1)
                await self.read_register(address)
        await self.check()


class Handshakes(_Registers):
    async def body(self) -> None:
        for at, pattern in product(range(5), STALLS[1:]):
            stalls = (pattern if end == at else pick(self.rng, STALLS[:3]) for end in range(5))
            await self.send(self.env.host, HostStalls(tuple(stalls)))
            self._offer(20)
            writes = cocotb.start_soon(self._take(20, "b"))
            await self._take(20, "r")
            await writes
        # An answer that is left waiting holds up only its own direction.
        await self.connect()
        for first, second in "br", "rb":
            self._offer(4)
            await self._take(4, first)
            await self._take(4, second)

    def _offer(self, count: int) -> None:
        few = [pick(self.rng, list(self.described.values())) for _ in range(3)]
        few += [self.described["TOLERANCE"]] * 3
        for _ in range(count):
            written, read = pick(self.rng, few), pick(self.rng, few)
            beyond = pick(self.rng, (0, 0, 0, 1 << REGISTER_ADDR_BITS - 1))
            word, strobe = self.harmless(self.named[written.name]), random_bits(self.rng, 4)
            self.env.host.driver.offer(BusItem(True, written.offset + beyond, word, strobe))
            self.env.host.driver.offer(BusItem(False, read.offset + beyond))

    async def _take(self, count: int, channel: str) -> None:
        for _ in range(count):
            await getattr(self.env.host.driver, channel).take(eager=True)


class Attributes(_Registers):
    async def body(self) -> None:
        fields = self.described["AXI"].fields
        word = random_bits(self.rng, REGISTER_BITS)
        for chosen in word, ~word:
            for name, field in fields.items():
                await self.engine.update("AXI", **{name: field.extract(chosen)})
            await Smoke().start(self.sequencer)


class SecondMaster(_Registers):
    async def body(self) -> None:
        await self.engine.identify()
        for name, register in self.described.items():
            await self.read_register(register.offset)
            strobe = between(self.rng, 1, 15)
            await self.write_register(register.offset, self.harmless(self.named[name]), strobe)
            await self.read_register(register.offset)
        await Smoke().start(self.sequencer)


class Interrupts(_Registers):
    async def body(self) -> None:
        engine, job = self.engine, Job((2, 2), (1, 1), "fast", 1, 0, 1)
        placement = self.placement(job)
        await engine.program(job, placement)
        for order in ("done", "iteration"), ("iteration", "done"):
            await engine.load(job, placement, self.tensor(job), self.starts(job))
            await engine.write("IRQ_ENABLE")
            await engine.write("CONTROL", start=1, abort=1)  # an abort is ignored while idle
            await self._finish(50)
            for cleared in {}, *({event: 1} for event in order):
                # Neither zeros, nor ones in a byte whose strobe is low, clear anything.
                await self.write_register(self.described["IRQ_STATUS"].offset, 0xFF, 0b1110)
                await engine.write("IRQ_STATUS", **cleared)
                for done, iteration in product((0, 1), repeat=2):
                    await engine.write("IRQ_ENABLE", done=done, iteration=iteration)
                    await engine.read("IRQ_STATUS")
        # A clear in each cycle around the end of a job that is refused.
        await engine.write("ORDER", value=0)
        await engine.write("IRQ_ENABLE")
        for delay in range(12):
            await engine.write("CONTROL", start=1)
            await self.dut.cycles(delay)
            await engine.write("IRQ_STATUS", done=1)
            await self._finish(0)
            await engine.read("IRQ_STATUS")

    async def _finish(self, pause: int) -> None:
        while not (await self.engine.read_status()).done:
            await self.dut.cycles(pause)
        await self.engine.read_value("CYCLES")
        await self.engine.read_value("ITERATIONS")
