"""Run a job on the model or on the RTL, and check the RTL against the model."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from tucker_fpga.host.backends import urls
from tucker_fpga.host.backends.dram import DEFAULT_DRAM, DRAMS, AnyDram, LiteDram
from tucker_fpga.host.backends.port import Device
from tucker_fpga.host.driver.memory import Integers, check_inputs
from tucker_fpga.host.prepare.options import DEFAULT_CONFIG
from tucker_fpga.models import engine
from tucker_fpga.models.engine import Progress
from tucker_fpga.models.job import Ints, Job, Outcome
from tucker_fpga.models.program import Trace
from tucker_fpga.rtl.config import PRESETS, Config, InputError

BACKENDS = ("model", "verilator", "icarus")


@dataclass(frozen=True)
class Execution:
    """A finished job. The fields that default to None come from the RTL alone."""

    outcome: Outcome
    trace: Trace  # the model's, if it ran: what the cycle model needs
    cycles: int | None = None  # from start to done; simulated, unless on a device
    cycles_by_unit: dict[str, int] | None = None  # ttm, svd, permute, control
    matches_model: bool | None = None
    first_difference: str | None = None
    beats: dict[str, int] | None = None  # read, written


def backend_name(backend: str | Device) -> str:
    return backend if isinstance(backend, str) else "device"


@contextmanager
def reach(backend: str | Device, config: Config | None) -> Iterator[tuple[str | Device, Config]]:
    """What `execute` takes for a backend, and its build. A URL is open within the block."""
    if isinstance(backend, str) and not urls.is_url(backend):
        yield backend, config or PRESETS[DEFAULT_CONFIG]
        return
    from tucker_fpga.host.backends import device, litex, uio

    with ExitStack() as stack:
        if isinstance(backend, str):
            url = urls.parse_url(backend)
            opened = litex.Litex(url) if url.scheme == "litex" else uio.Uio(url)
            stack.enter_context(closing(opened))
            backend = opened
        yield backend, device.build_of(backend, config)


def check_backend(backend: str | Device, dram: AnyDram = DEFAULT_DRAM) -> None:
    """Refuse a backend that is unknown, or that cannot stand in front of this memory.

    A URL has become a device in `reach`.
    """
    if isinstance(backend, str) and backend not in BACKENDS:
        known = ", ".join((*BACKENDS, *urls.FORMS))
        raise InputError(f"--backend must be one of {known}, not {backend!r}")
    able = ("verilator",) if isinstance(dram, LiteDram) else ("verilator", "icarus")
    if dram != DEFAULT_DRAM and backend not in able:
        name = next((name for name, known in DRAMS.items() if known == dram), dram)
        raise InputError(f"--dram {name} needs --backend {' or '.join(able)}")


def execute(
    backend: str | Device,
    job: Job,
    config: Config,
    tensor: Integers,
    starts: Sequence[Ints],
    progress: Progress | None = None,
    dram: AnyDram = DEFAULT_DRAM,
    check: bool = True,
) -> Execution:
    """Decompose a tensor of integers from Q2.25 starting matrices.

    `progress` hears of each iteration on the chosen backend. A mismatch with the model is
    reported in the result; a missing tool, a hang or an error code raises `ToolError`.
    Without `check`, the model does not run beside the RTL.
    """
    check_backend(backend, dram)
    check_inputs(job, tensor, starts)
    if backend == "model":
        return Execution(*engine.run(job, config, tensor, starts, progress))
    if not isinstance(backend, str):
        return _on_device(backend, job, config, tensor, starts, progress, check)

    # These bring in MyHDL and cocotb, which the model does without.
    from tucker_fpga.host.backends import icarus, libraries, native
    from tucker_fpga.host.backends.simulation import Request
    from tucker_fpga.host.ip.convert import converted

    simulate = native.simulate if backend == "verilator" else icarus.simulate
    request = Request(job, config, tensor, starts, dram)
    if isinstance(dram, LiteDram):
        libraries.litedram(config)  # it is quick, so a missing extra is named before the long build
    outcome, cycles, beats = simulate(converted("top", config), request, progress)
    if not check:
        return Execution(outcome, [], cycles.total, cycles.by_unit, beats=beats)
    expected, trace = engine.run(job, config, tensor, starts)
    difference = first_difference(expected, outcome)
    return Execution(
        outcome, trace, cycles.total, cycles.by_unit, difference is None, difference, beats
    )


def _on_device(
    board: Device,
    job: Job,
    config: Config,
    tensor: Integers,
    starts: Sequence[Ints],
    progress: Progress | None,
    check: bool,
) -> Execution:
    from tucker_fpga.host.backends import device

    outcome, cycles, seen = device.run(board, job, config, tensor, starts, progress)
    if not check:
        return Execution(device.with_gaps(outcome, seen), [], cycles.total, cycles.by_unit)
    expected, trace = engine.run(job, config, tensor, starts)
    kept, gain = (
        [energy for count, energy in enumerate(energies, 1) if count in seen]
        for energies in (expected.kept_energy, expected.gain)
    )
    difference = first_difference(replace(expected, kept_energy=kept, gain=gain), outcome)
    outcome = device.with_gaps(outcome, seen)
    return Execution(outcome, trace, cycles.total, cycles.by_unit, difference is None, difference)


def first_difference(expected: Outcome, actual: Outcome) -> str | None:
    """Name an element in which the RTL differs from the model, or give None."""
    wanted, found = named_parts(expected), named_parts(actual)
    for name in wanted | found:
        want, have = np.asarray(wanted.get(name, ())), np.asarray(found.get(name, ()))
        shared = tuple(map(slice, map(min, want.shape, have.shape)))
        if want.ndim == have.ndim and len(wrong := np.argwhere(want[shared] != have[shared])):
            index = tuple(map(int, wrong[0]))
            place = f"{name}{list(index) or ''}"
            return f"{place}: the model has {want[index]}, the RTL has {have[index]}"
        if want.shape != have.shape:
            return f"{name}: the model has shape {want.shape}, the RTL has {have.shape}"
    return None


def named_parts(outcome: Outcome) -> dict[str, Any]:
    """The energies lead, since they tell in which iteration a run went wrong."""
    parts: dict[str, Any] = dict.fromkeys(("total_energy", "kept_energy", "gain"))
    parts |= {f"bases[{mode}]": basis for mode, basis in enumerate(outcome.bases)}
    names = [field.name for field in fields(outcome) if field.name != "bases"]
    return parts | {name: getattr(outcome, name) for name in names}
