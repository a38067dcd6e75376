"""Ports as integers, and the channels that they form."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, TypeAlias

from tucker_fpga.dv.uvm.dut import Dut
from tucker_fpga.dv.uvm.run import CheckError

Payload: TypeAlias = dict[str, Any]  # an int for each field, or a list of them


class Transfer(SimpleNamespace):
    """A channel's fields, the `cycle` of the transfer, and the cycles it `waited` for `ready`."""


@dataclass(frozen=True)
class Channel:
    """The ports `<name>_valid`, `<name>_<field>`, and for a stream `<name>_ready`."""

    name: str
    fields: tuple[str, ...] = ()
    stream: bool = True
    signed: tuple[str, ...] = ()
    lists: Mapping[str, int] = field(default_factory=dict)  # `<name>_<field>_0` and so on
    separator: str = "_"  # empty for AXI: `m_axi_aw` and `valid`
    ports: Mapping[str, str | None] = field(default_factory=dict)  # other names; None for absent
    active_low: tuple[str, ...] = ()  # "valid", "ready" or both
    holds: bool = True  # `valid` and the payload must stay until `ready`
    lags: bool = False  # the design gives the payload in the cycle after the handshake
    clock: str | None = None  # if it is not the design's first
    reset: str | None = None  # that goes with that clock
    guarded: bool = False  # the bench raises its side only while the design's is high

    def __post_init__(self) -> None:
        if taken := {"valid", "ready", "cycle", "waited"}.intersection(self.fields):
            name = min(taken)
            raise ValueError(f"{self.name}: call the field {name} otherwise, and map it in `ports`")
        known = {"valid", "ready", *self.fields}
        if unknown := {*self.signed, *self.lists, *self.ports, *self.active_low} - known:
            raise ValueError(f"{self.name} has no field {min(unknown)}")

    def port(self, member: str) -> str | None:
        if member == "ready" and not self.stream:
            return None
        return self.ports.get(member, f"{self.name}{self.separator}{member}")

    def values(self, dut: Dut, member: str) -> range:
        """All that a field's port can hold."""
        count = 1 << len(dut.port(str(self.port(member))))
        return range(-count // 2, count // 2) if member in self.signed else range(count)


class Pin:
    """A port that is never read as X or Z."""

    def __init__(self, handle: Any, signed: bool = False, active_low: bool = False) -> None:
        self.handle = handle
        # cocotb's own `value` builds an object on each read, which is most of a monitor's time.
        self.bits = handle._handle.get_signal_val_binstr
        self._mask = (1 << len(handle)) - 1
        self._sign = 1 << len(handle) - 1 if signed else 0
        self._flip = self._sign | active_low
        self._written: int | None = None

    def read(self) -> int:
        try:
            return (int(self.bits(), 2) ^ self._flip) - self._sign
        except ValueError:
            raise CheckError(f"{self.handle._name} is unknown: {self.bits()}") from None

    def write(self, value: int) -> None:
        if not 0 <= value + self._sign <= self._mask:
            raise ValueError(f"{value} does not fit {self.handle._name}")
        if value != self._written:
            self.handle.value, self._written = (value + self._sign) ^ self._flip, value


class Pins:
    """A channel's pins. `valid` and `ready` are None where it has none."""

    def __init__(self, dut: Dut, channel: Channel) -> None:
        self.names: list[str] = []  # for cocotb-bus, which finds only plain ones

        def pin(member: str, suffix: str = "") -> Pin:
            name = f"{channel.port(member)}{suffix}"
            self.names += [name] * name.isidentifier()
            handle = dut.port(name)
            return Pin(handle, member in channel.signed, member in channel.active_low)

        self.valid, self.ready = (pin(n) if channel.port(n) else None for n in ("valid", "ready"))
        self._fields = {
            name: [pin(name, f"_{at}") for at in range(channel.lists[name])]
            if name in channel.lists
            else pin(name)
            for name in channel.fields
        }

    def read(self) -> Payload:
        return {
            name: [pin.read() for pin in pins] if isinstance(pins, list) else pins.read()
            for name, pins in self._fields.items()
        }

    def known(self) -> Payload:
        """The single fields that hold no X or Z."""
        pins = {name: pin for name, pin in self._fields.items() if isinstance(pin, Pin)}
        return {name: pin.read() for name, pin in pins.items() if pin.bits().isdigit()}

    def write(self, payload: Payload | None) -> None:
        """None writes zeros."""
        for name, pins in self._fields.items():
            if not isinstance(pins, list):
                pins.write(0 if payload is None else int(payload[name]))
                continue
            values = [0] * len(pins) if payload is None else payload[name]
            for pin, value in zip(pins, values, strict=True):
                pin.write(int(value))
