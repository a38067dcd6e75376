"""The register sequences that serve any design, on pyuvm's register model."""

from collections.abc import Collection, Iterable
from functools import cached_property

from pyuvm import uvm_check_e, uvm_reg, uvm_reg_field, uvm_status_e

from tucker_fpga.dv.uvm.agents import Reset
from tucker_fpga.dv.uvm.run import CheckError
from tucker_fpga.dv.uvm.sequences import Sequence

_UNREADABLE = ("WO", "WOC", "WOS", "WO1", "NOACCESS")


class RegisterSequence(Sequence):
    """Works on `env.model`: a `uvm_reg_block` whose map has a sequencer, and predicts.

    A register must read as the model's mirror, with 0 outside its fields. Fields that are volatile
    or write-only are not compared, and one without a reset value is taken as it is first read.
    pyuvm's own `mirror` would pass an access that the bus refused.
    """

    never_set: Collection[str] = ()  # fields that are always written as 0, such as "CONTROL.start"

    @cached_property
    def registers(self) -> list[uvm_reg]:
        found: list[uvm_reg] = self.env.model.get_registers()
        names = {_name(field) for register in found for field in register.get_fields()}
        if unknown := sorted(set(self.never_set) - names):
            raise ValueError(f"never_set names no field of the model: {', '.join(unknown)}")
        return found

    @cached_property
    def _read_since_reset(self) -> set[uvm_reg]:
        return set()

    def harmless(self, register: uvm_reg, word: int | None = None) -> int:
        """A word for the register, random unless given, without the bits of `never_set`."""
        bits = register.get_n_bits()
        word = int.from_bytes(self.rng.bytes(bits // 8 + 1)) % (1 << bits) if word is None else word
        self.run.record("registers", (register.get_name(), word))
        return word & ~_mask(f for f in register.get_fields() if _name(f) in self.never_set)

    async def write(self, register: uvm_reg, word: int | None = None) -> None:
        self._allow(register)
        if await register.write(self.harmless(register, word)) != uvm_status_e.UVM_IS_OK:
            raise CheckError(f"the write to {register.get_name()} was refused")

    async def check(self, *registers: uvm_reg) -> None:
        """Read these registers, or else all, and compare them with the model."""
        for register in registers or self.registers:
            unknown = _mask(f for f in register.get_fields() if not self._predicts(f))
            expected = register.get_mirrored_value() & ~unknown
            self._allow(register)
            status, word = await register.read()
            if status != uvm_status_e.UVM_IS_OK:
                raise CheckError(f"the read of {register.get_name()} was refused")
            self._read_since_reset.add(register)
            self.run.comparisons += unknown != register.get_mask()
            if (actual := word & ~unknown) != expected:
                raise CheckError(f"{register.get_name()}: expected {expected:#x}, got {actual:#x}")

    async def reset(self) -> None:
        """Override this if a bus must be started again afterwards."""
        await self.send(self.env.resets, Reset(cycles=2))

    def _predicts(self, field: uvm_reg_field) -> bool:
        known = field.has_reset() or field.get_parent() in self._read_since_reset
        compared = field.get_compare() == uvm_check_e.UVM_CHECK and not field.is_volatile()
        return known and compared and field.get_access() not in _UNREADABLE

    def _allow(self, register: uvm_reg) -> None:
        self.allow(10 * self.env.patience, f"an access to {register.get_name()}")


class RegisterResets(RegisterSequence):
    """Every register has its reset value at first, and again after random writes and a reset."""

    async def body(self) -> None:
        await self.check()
        for at in self.rng.permutation(len(self.registers)):
            await self.write(self.registers[at])
        await self.reset()
        self.env.model.reset()
        self._read_since_reset.clear()
        await self.check()


class RegisterBitBash(RegisterSequence):
    """Each writable bit is set and cleared alone. No other bit takes a write."""

    async def body(self) -> None:
        for register in self.registers:
            await self.check(register)
            fixed = all(field.get_access() == "RO" for field in register.get_fields())
            alone = (1 << bit for bit in range(0 if fixed else register.get_n_bits()))
            for word in *alone, register.get_mask(), 0:
                await self.write(register, word)
                await self.check(register)


class RegisterAliasing(RegisterSequence):
    """No write reaches a second register. The words are random, so narrow ones need more seeds."""

    async def body(self) -> None:
        await self.check()
        # The second pass goes backward, so each register is written after each of the others.
        for order in self.registers, self.registers[::-1]:
            for register in order:
                await self.write(register)
            await self.check()


def _name(field: uvm_reg_field) -> str:
    return f"{field.get_parent().get_name()}.{field.get_name()}"


def _mask(fields: Iterable[uvm_reg_field]) -> int:
    return sum(field.get_register_mask() for field in fields)
