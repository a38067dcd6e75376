"""The engine's driver. The pyuvm bench and both simulator backends run this same code."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np

from tucker_fpga.dv.errors import ToolError
from tucker_fpga.host.driver import memory
from tucker_fpga.host.driver.memory import Buffer, Integers, Placement
from tucker_fpga.models.engine import Progress
from tucker_fpga.models.job import Ints, Job, Outcome
from tucker_fpga.rtl.config import MAX_ORDER, Config, InputError
from tucker_fpga.rtl.regmap import REGISTER_BITS, Access, Register, registers, schedule_codes


class Port(Protocol):
    """What a platform gives the driver. Registers go by byte offset, DRAM by byte address."""

    async def read_register(self, offset: int) -> int: ...

    async def write_register(self, offset: int, value: int) -> None: ...

    async def read_memory(self, address: int, size: int) -> bytes: ...

    async def write_memory(self, address: int, data: bytes) -> None: ...

    async def wait_for_irq(self) -> None:
        """Return once the line is high: at once if it is high already."""


class DeviceError(ToolError):
    """The hardware is not the expected engine, hung, or broke a rule."""


class EngineError(DeviceError):
    """A job ended with an error code, which `name` and `description` give as the RDL does."""

    def __init__(self, name: str, description: str) -> None:
        super().__init__(f"the engine stopped with error {name!r}: {description}")
        self.name, self.description = name, description

    def __reduce__(self) -> tuple[type["EngineError"], tuple[str, str]]:
        return type(self), (self.name, self.description)


@dataclass(frozen=True)
class Status:
    busy: bool
    done: bool
    converged: bool
    saturated: bool
    error: str  # a name from the RDL: "none" after a good job


@dataclass(frozen=True)
class Cycles:
    total: int
    by_unit: dict[str, int]  # ttm, svd, permute, and control, which is the rest


def settings(job: Job, placement: Placement, config: Config) -> dict[str, int]:
    """The value of each register that describes a job."""
    values = {
        "ORDER": job.order,
        "SCHEDULE": schedule_codes()[job.schedule],
        "SWEEPS": job.sweeps,
        "TOLERANCE": job.tolerance,
        "MAX_ITERATIONS": job.max_iterations,
        "OPTIONS": _options(job, config),
        "SEED": job.seed,
        "SCRATCH_BEATS": placement.scratch.size // config.beat_bytes,
    }
    buffers = {"TENSOR": placement.tensor, "CORE": placement.core, "SCRATCH": placement.scratch}
    for mode, factor in enumerate(placement.factors[:MAX_ORDER]):
        values |= {f"MODE{mode}_SIZE": job.shape[mode], f"MODE{mode}_RANK": job.rank[mode]}
        buffers[f"MODE{mode}_FACTOR"] = factor
    for name, buffer in buffers.items():
        high, low = divmod(buffer.address, 1 << REGISTER_BITS)
        values |= {f"{name}_ADDR_LO": low, f"{name}_ADDR_HI": high}
    return values


def _options(job: Job, config: Config) -> int:
    chosen = vars(job) | {"whole": sum(1 << mode for mode in job.whole)}
    fields = registers(config)["OPTIONS"].fields
    return sum(int(chosen[name]) << field.lsb for name, field in fields.items())


@cache
def _constants(config: Config) -> dict[str, Register]:
    return {
        name: register
        for name, register in registers(config).items()
        if all(field.access is Access.CONSTANT for field in register.fields.values())
    }


class Driver:
    """`run` does a whole job. Its steps are public for callers that interfere between them."""

    def __init__(self, port: Port, config: Config) -> None:
        self.port, self.config = port, config
        self.registers = registers(config)
        self._energies: dict[int, tuple[int, int]] = {}  # kept and gained, by iteration

    async def run(
        self,
        job: Job,
        placement: Placement,
        tensor: Integers,
        starts: Sequence[Ints],
        progress: Progress | None = None,
        garbage: np.random.Generator | None = None,
    ) -> tuple[Outcome, Cycles]:
        await self.identify()
        await self.load(job, placement, tensor, starts, garbage)
        await self.program(job, placement)
        await self.start()
        await self.wait(progress)
        return await self.read_outcome(job, placement), await self.read_cycles()

    async def identify(self) -> None:
        """Check ID, VERSION, BUILD and the limits. A later minor version only adds."""
        for name, register in _constants(self.config).items():
            found = await self.read(name)
            for key, value in sorted(found.items(), key=lambda field: field[0] == "minor"):
                expected = register.fields[key].reset
                if value < expected if (name, key) == ("VERSION", "minor") else value != expected:
                    raise DeviceError(
                        f"this is not the {self.config.name} engine: "
                        f"{name}.{key} reads {value:#x}, not {expected:#x}"
                    )

    async def load(
        self,
        job: Job,
        placement: Placement,
        tensor: Integers,
        starts: Sequence[Ints],
        garbage: np.random.Generator | None = None,
    ) -> None:
        for address, data in memory.images(job, self.config, placement, tensor, starts, garbage):
            await self.port.write_memory(address, data)

    async def program(self, job: Job, placement: Placement, **overrides: int) -> None:
        """Write the settings. `overrides` replaces some by register name: `ORDER=1`."""
        for name, value in (settings(job, placement, self.config) | overrides).items():
            if name == "OPTIONS":  # the one with several fields
                await self.port.write_register(self.registers[name].offset, value)
            else:
                await self.write(name, value=value)

    async def start(self) -> None:
        self._energies = {}
        await self.write("IRQ_STATUS", done=1, iteration=1)
        await self.write("IRQ_ENABLE", done=1, iteration=1)
        await self.write("CONTROL", start=1)

    async def abort(self) -> None:
        """Ask the engine to stop. `wait` returns when it has."""
        await self.write("CONTROL", abort=1)

    async def wait(self, progress: Progress | None = None) -> Status:
        """Serve interrupts until the job ends, well or badly."""
        for _ in range(await self.read_value("MAX_ITERATIONS") + 1):
            await self.port.wait_for_irq()
            events = await self.read("IRQ_STATUS")
            await self.write("IRQ_STATUS", **events)
            if events["iteration"]:
                await self._note_iteration(progress)
            if events["done"]:
                return await self.read_status()
            if not events["iteration"]:
                raise DeviceError("the interrupt line is high, but IRQ_STATUS shows no event")
        raise DeviceError("the engine interrupts more often than MAX_ITERATIONS allows")

    async def read_status(self) -> Status:
        fields = await self.read("STATUS")
        code = fields.pop("error")
        names = {
            value: name for name, value in self.registers["STATUS"].fields["error"].codes.items()
        }
        flags = {name: bool(value) for name, value in fields.items()}
        return Status(**flags, error=names.get(code, f"code {code}"))

    async def read_outcome(self, job: Job, placement: Placement) -> Outcome:
        """The results of a job that has ended. Raises `EngineError` if it failed."""
        status = await self.read_status()
        if status.busy or not status.done:
            raise DeviceError(f"there is no finished job to read: {status}")
        if status.error != "none":
            meanings = self.registers["STATUS"].fields["error"].meanings
            raise EngineError(status.error, meanings.get(status.error, "The code is not defined."))
        exponent = await self.read_value("CORE_EXPONENT")
        sign = 1 << self.registers["CORE_EXPONENT"].fields["value"].width - 1
        return Outcome(
            core=await self._read_wide(placement.core, job.rank),
            core_exponent=(exponent ^ sign) - sign,
            bases=[
                await self._read_wide(buffer, (job.shape[mode], job.basis_columns(mode)))
                for mode, buffer in enumerate(placement.factors)
            ],
            iterations=await self.read_value("ITERATIONS"),
            sweeps=await self.read_value("SWEEPS_DONE"),
            converged=status.converged,
            saturated=status.saturated,
            total_energy=await self.read_value("TOTAL_ENERGY"),
            kept_energy=[kept for kept, _ in self._energies.values()],
            gain=[gain for _, gain in self._energies.values()],
        )

    async def read_cycles(self) -> Cycles:
        total = await self.read_value("CYCLES")
        units = {
            unit: await self.read_value(f"{unit.upper()}_CYCLES")
            for unit in ("ttm", "svd", "permute")
        }
        return Cycles(total, units | {"control": total - sum(units.values())})

    async def read(self, name: str) -> dict[str, int]:
        """A register's fields."""
        register = self.registers[name]
        word = await self.port.read_register(register.offset)
        return {key: field.extract(word) for key, field in register.fields.items()}

    async def read_value(self, name: str) -> int:
        """A register with one field, or a LO and HI pair."""
        if name in self.registers:
            return (await self.read(name))["value"]
        low = await self.read_value(f"{name}_LO")
        return await self.read_value(f"{name}_HI") << REGISTER_BITS | low

    async def write(self, name: str, **values: int) -> None:
        """Write a register. Fields that are not named get 0."""
        register = self.registers[name]
        word = 0
        for key, value in values.items():
            field = register.fields[key]
            if not 0 <= value < 1 << field.width:
                raise InputError(f"{name} holds 0 to {(1 << field.width) - 1}, not {value}")
            word |= int(value) << field.lsb
        await self.port.write_register(register.offset, word)

    async def update(self, name: str, **values: int) -> None:
        """Write some fields of a register, and keep the others: `update("AXI", prot=0)`."""
        await self.write(name, **await self.read(name) | values)

    async def _note_iteration(self, progress: Progress | None) -> None:
        # The next iteration may end between two reads, and change these registers.
        before, iterations = None, await self.read_value("ITERATIONS")
        while iterations != before:
            kept, gain = await self.read_value("KEPT_ENERGY"), await self.read_value("GAIN")
            before, iterations = iterations, await self.read_value("ITERATIONS")
        if iterations not in self._energies:
            self._energies[iterations] = kept, gain
            if progress:
                progress(iterations, kept, await self.read_value("TOTAL_ENERGY"))

    async def _read_wide(self, buffer: Buffer, shape: Sequence[int]) -> Ints:
        if not buffer.size:  # the factor of a whole mode
            return np.zeros(shape, np.int64)
        data = await self.port.read_memory(buffer.address, buffer.size)
        return memory.unpack(data, shape, self.config, wide=True)
