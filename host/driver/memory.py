"""Tensors as bytes in DRAM, and where a job's buffers go. docs/programming.md gives the layout."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tucker_fpga.models import layout, machine
from tucker_fpga.models.job import Integers, Ints, Job
from tucker_fpga.models.plan import ceil_div
from tucker_fpga.rtl.config import MATRIX_BITS, TENSOR_BITS, Config, InputError

_SLAB_BYTES = 1 << 19  # with more, fresh pages from the system cost as much as the packing
_LEAST_SLICES = 16  # or a slab of an array in C order would use little of each cache line


@dataclass(frozen=True)
class Buffer:
    address: int
    size: int  # bytes

    @property
    def end(self) -> int:
        return self.address + self.size


@dataclass(frozen=True)
class Placement:
    tensor: Buffer
    core: Buffer
    scratch: Buffer
    factors: tuple[Buffer, ...]

    @property
    def writable(self) -> tuple[Buffer, ...]:
        """The engine may write these, and read these and the tensor."""
        return (self.core, self.scratch, *self.factors)

    @property
    def buffers(self) -> tuple[Buffer, ...]:
        return (self.tensor, *self.writable)


def pack(
    values: Integers, config: Config, *, wide: bool, garbage: np.random.Generator | None = None
) -> bytes:
    """A tensor's buffer. Its padding is zero, or drawn from `garbage`."""
    _check_range(values, wide)
    return _packed(values, config, wide, garbage)


def _packed(
    values: Integers, config: Config, wide: bool, garbage: np.random.Generator | None
) -> bytes:
    # Fibre after fibre in the order in which `values` holds them, so that what one brings into the
    # cache serves the next. They are then put in the engine's order whole.
    others = sorted(range(1, values.ndim), key=lambda axis: -abs(values.strides[axis]))
    source = values.transpose(*others, 0)
    fibre_bytes = layout.beats(values.shape[:1], config, wide) * config.beat_bytes
    staged = np.empty((*source.shape[:-1], fibre_bytes), np.uint8)
    slots = staged.view(_slot(wide))
    if garbage:
        staged.ravel()[:] = np.frombuffer(garbage.bytes(staged.size), np.uint8)
    else:
        slots[..., len(values) :] = 0
    slots[..., : len(values)] = source
    return staged.view(f"V{fibre_bytes}")[..., 0].transpose(np.argsort(others)).tobytes("F")


def unpack(data: bytes, shape: Sequence[int], config: Config, *, wide: bool) -> Ints:
    """The tensor in a buffer. All 32 bits of a wide slot count, so a bad sign extension shows."""
    size = layout.beats(shape, config, wide) * config.beat_bytes
    if len(data) != size:
        raise ValueError(f"a tensor of shape {tuple(shape)} takes {size} bytes, not {len(data)}")
    slots = np.frombuffer(data, _slot(wide)).reshape((-1, *shape[1:]), order="F")
    return slots[: shape[0]].astype(np.int64)


def place(
    job: Job,
    config: Config,
    base: int = 0,
    *,
    gap: int = 0,
    rng: np.random.Generator | None = None,
) -> Placement:
    """Lay the buffers out from the first beat at or after `base`, `gap` beats apart.

    With `rng`, their order is shuffled and each gap is drawn from 0 to `gap`.
    """
    beats = [
        layout.tensor_beats(job, config),
        layout.core_beats(job, config),
        machine.scratch_beats(job, config),
        *(layout.factor_beats(job, mode, config) for mode in range(job.order)),
    ]
    placed: dict[int, Buffer] = {}
    beat = ceil_div(base, config.beat_bytes)
    for index in map(int, rng.permutation(len(beats)) if rng else range(len(beats))):
        placed[index] = Buffer(beat * config.beat_bytes, beats[index] * config.beat_bytes)
        beat += beats[index] + (int(rng.integers(gap + 1)) if rng else gap)
    if base < 0 or max(buffer.end for buffer in placed.values()) > 1 << config.addr_bits:
        raise InputError(
            f"the job's buffers, placed from {base:#x}, leave the {config.addr_bits}-bit addresses"
        )
    tensor, core, scratch, *factors = (placed[index] for index in range(len(beats)))
    return Placement(tensor, core, scratch, tuple(factors))


def check_inputs(job: Job, tensor: Integers, starts: Sequence[Ints]) -> None:
    """Refuse arrays whose shapes are not the job's, or whose values do not fit."""
    wanted = [job.shape, *((size, job.basis_columns(mode)) for mode, size in enumerate(job.shape))]
    given = [array.shape for array in (tensor, *starts)]
    if given != wanted:
        raise InputError(f"the job needs a tensor and matrices of shapes {wanted}, not {given}")
    _check_range(tensor, job.wide)
    for start in starts:
        _check_range(start, wide=True)


def images(
    job: Job,
    config: Config,
    placement: Placement,
    tensor: Integers,
    starts: Sequence[Ints],
    garbage: np.random.Generator | None = None,
) -> Iterator[tuple[int, bytes]]:
    """What to write where before a start. `garbage` fills the padding, the core and the scratch.

    A large tensor comes in slabs of its last mode, so that no second copy of it is held.
    """
    check_inputs(job, tensor, starts)
    slice_bytes = placement.tensor.size // job.shape[-1]
    step = max(_SLAB_BYTES // slice_bytes, _LEAST_SLICES)
    for at in range(0, job.shape[-1], step):
        slab = _packed(tensor[..., at : at + step], config, job.wide, garbage)
        yield placement.tensor.address + at * slice_bytes, slab
    for buffer, start in zip(placement.factors, starts, strict=True):
        if start.size:
            yield buffer.address, _packed(start, config, True, garbage)
    if garbage:
        for out in (placement.core, placement.scratch):
            yield out.address, garbage.bytes(out.size)


def _check_range(values: Integers, wide: bool) -> None:
    bits = MATRIX_BITS if wide else TENSOR_BITS
    if values.dtype.kind not in "iu":
        raise InputError(f"the engine takes integers, not {values.dtype}")
    if np.can_cast(values.dtype, np.int16):
        return
    for extreme in (int(values.min(initial=0)), int(values.max(initial=0))):
        if not -(1 << bits - 1) <= extreme < 1 << bits - 1:
            raise InputError(f"{extreme} does not fit in a signed {bits}-bit element")


def _slot(wide: bool) -> str:
    return "<i4" if wide else "<i2"
