"""The bench's side of a channel, on cocotb-bus. Both ends sleep while nothing can happen."""

from collections import deque

import cocotb
from cocotb.task import Task
from cocotb.triggers import Event
from cocotb_bus.drivers import BusDriver

from tucker_fpga.dv.uvm.component import Configured
from tucker_fpga.dv.uvm.pins import Channel, Payload, Pin, Pins
from tucker_fpga.dv.uvm.stalls import gaps


class _Guarded:
    """A pin that is high only while another is, such as a `pop` that an empty FIFO forbids."""

    def __init__(self, pin: Pin, guard: Pin) -> None:
        self._pin, self._guard, self._wanted = pin, guard, 0
        cocotb.start_soon(self._follow())

    def write(self, value: int) -> None:
        self._wanted = value
        self._pin.write(value and self._guard.bits() in "01" and self._guard.read())

    async def _follow(self) -> None:
        while True:
            await self._guard.handle.value_change
            self.write(self._wanted)


class Source(BusDriver):
    """Drives `valid` and the payload. A reset withdraws all that it was given.

    Between transfers it shows the payload before the last. That is wrong, so a design must not use
    it, yet it moves no bit that the transfers themselves leave still.
    """

    _thread: Task[None]

    def __init__(self, owner: Configured, channel: Channel) -> None:
        self._run, self._dut, self._pins = owner.run, owner.dut, Pins(owner.dut, channel)
        self._signals, valid, ready = self._pins.names, self._pins.valid, self._pins.ready
        self._valid = _Guarded(valid, ready) if channel.guarded and valid and ready else valid
        super().__init__(self._dut.scope, "", self._dut.clock, case_insensitive=False)
        self.name, self._drained = channel.name, Event()
        self._sent: deque[Payload] = deque(maxlen=2)
        self._dut.on_reset.append(self._abandon)
        self._rest()
        self._drained.set()
        self.stall("none")

    def stall(self, pattern: str) -> None:
        self._gaps = gaps(pattern, self._run.rng(self.name))

    def put(self, payload: Payload, earliest: int = 0) -> None:
        """Queue a transfer. Its stall begins no sooner than the cycle `earliest`."""
        self._drained.clear()
        self.append(payload, earliest=earliest)

    async def send(self, payloads: list[Payload], stalls: str) -> None:
        """Queue transfers, and wait until all have been taken."""
        self.stall(stalls)
        for payload in payloads:
            self.put(payload)
        await self._drained.wait()

    def _abandon(self) -> None:
        if not self._drained.is_set():
            self.clear()
            self._thread.cancel()
            self._thread = cocotb.start_soon(self._send_thread())
            self._rest()
            self._drained.set()

    async def _driver_send(
        self, transaction: Payload, sync: bool = True, earliest: int = 0
    ) -> None:
        gap, pins = next(self._gaps), self._pins
        self._run.record(self.name, (gap, transaction))
        if earliest:
            gap += max(earliest - self._dut.cycle(), 0)
        if gap:
            self._rest()
            await self._dut.cycles(gap)
        pins.write(transaction)
        self._sent.append(transaction)
        if self._valid:
            self._valid.write(1)
        await self.clock.rising_edge
        while pins.ready and not pins.ready.read():
            await pins.ready.handle.value_change
            await self.clock.rising_edge
        if not self._sendQ:
            self._rest()
            self._drained.set()

    def _rest(self) -> None:
        if self._valid:
            self._valid.write(0)
        if self._valid or not self._sent:
            self._pins.write(self._sent[0] if self._sent else None)


class Sink:
    """Drives a stream's `ready`. A stall waits for `valid`, which must not wait for `ready`."""

    def __init__(self, owner: Configured, channel: Channel) -> None:
        pins = Pins(owner.dut, channel)
        if pins.ready is None:
            raise ValueError(f"{channel.name} has no ready to drive")
        self._run, self._dut, self._name = owner.run, owner.dut, channel.name
        self._valid = valid = pins.valid
        self._ready = _Guarded(pins.ready, valid) if channel.guarded and valid else pins.ready
        self._task: Task[None] | None = None
        self.stall("none")

    def stall(self, pattern: str | None) -> None:
        """None takes nothing."""
        if self._task:
            self._task.cancel()
        self._run.record(self._name, pattern)
        self._ready.write(pattern == "none")
        if pattern not in (None, "none"):
            self._task = cocotb.start_soon(self._throttle(str(pattern)))

    async def _throttle(self, pattern: str) -> None:
        edge, valid = self._dut.clock.rising_edge, self._valid
        for gap in gaps(pattern, self._run.rng(self._name)):
            for left in range(gap, -1, -1):
                self._ready.write(left == 0)
                await edge
                while valid and not (valid.bits() in "01" and valid.read()):
                    await valid.handle.value_change
                    await edge
