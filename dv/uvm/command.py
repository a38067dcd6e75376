"""The environment of a unit that is offered a command, and answers with `ready` when it is done."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

import cocotb
from pyuvm import uvm_analysis_port

from tucker_fpga.dv.uvm import (
    Channel,
    CheckError,
    Env,
    Item,
    Monitor,
    Payload,
    Reset,
    Sequence,
    SourceAgent,
    Transfer,
    Transfers,
)
from tucker_fpga.dv.uvm.edges import AnyEdge
from tucker_fpga.dv.uvm.pins import Pins


@dataclass(eq=False, kw_only=True)
class Command(Item):
    fields: Payload
    allowance: int = 100  # cycles, for the watchdog
    label: str = ""  # report the command's cycles under this name
    reset_after: int | None = None  # cycles until a reset cuts the command short


class _Report(SimpleNamespace):
    def __getattr__(self, name: str) -> int:
        raise AttributeError(name) if name[0] == "_" else CheckError(f"report_{name} is unknown")


class Finished(NamedTuple):
    command: Transfer
    report: SimpleNamespace


class CommandSequence(Sequence):
    """A virtual sequence of `Command`s."""

    async def play(self, item: Any) -> None:
        began = self.dut.cycle()
        offer = Transfers([item.fields], "none" if item.label else "light", item.allowance)
        command = cocotb.start_soon(self.send(self.env.commands, offer))
        if item.reset_after is not None:
            await self.send(self.env.resets, Reset(item.reset_after))
        await command
        if item.label:
            self.run.cycle_counts[item.label] = self.dut.cycle() - began


class CommandMonitor(Monitor):
    """Writes a command to `started`, and then to `ap` with its report, which must hold.

    A field of either that is unknown is left out, which is harmless only if nothing asks for it.
    """

    def build_phase(self) -> None:
        self.started = uvm_analysis_port("started", self)
        self._pins = Pins(self.dut, self.cdb_get("channel"))
        report = Channel("report", self.cdb_get("report"), False, ports={"valid": None})
        self._report = Pins(self.dut, report)
        self._held: Payload = {}

    async def run_phase(self) -> None:
        dut, valid, ready, command = self.dut, self._pins.valid, self._pins.ready, None
        assert valid and ready
        while True:
            await dut.cycles(1)
            if dut.in_reset():
                command, self._held = None, {}
                await dut.until_reset(False)
                continue
            if valid.read() and command is None:
                self.check_phase()
                command, self._held = Transfer(**self._pins.known(), cycle=dut.cycle()), {}
                self.started.write(command)
            if not ready.read():
                await AnyEdge(
                    valid.handle.value_change, ready.handle.value_change, dut.reset_change
                )
            elif command is None:
                raise CheckError("command: ready came without a command")
            else:
                self._held = self._report.known()
                self.ap.write(Finished(command, _Report(**self._held)))
                command = None

    def check_phase(self) -> None:
        for name, value in self._held.items():
            if self._report.known().get(name) != value:
                raise CheckError(f"report_{name} changed after the command had ended")


class CommandAgent(SourceAgent):
    monitor_class = CommandMonitor


class CommandEnv(Env):
    """Its scoreboard has the methods `started` and `finished`."""

    command: Channel
    report: tuple[str, ...] = ()

    def build_phase(self) -> None:
        super().build_phase()
        self.commands = self.add(CommandAgent, "commands", channel=self.command, report=self.report)

    def connect_phase(self) -> None:
        super().connect_phase()
        self.listen(self.commands.monitor.started, self.scoreboard.started)
        self.listen(self.commands.ap, self.scoreboard.finished)
