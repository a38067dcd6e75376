"""DRAM as a unit sees it (`rtl.common.ports.dram_port`), and what monitors saw pass."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from tucker_fpga.dv.uvm import Agent, Channel, CheckError, Driver, Item, Monitor, Transfer
from tucker_fpga.dv.uvm.drivers import Sink, Source
from tucker_fpga.dv.uvm.stalls import any_stalls
from tucker_fpga.host.driver.memory import pack, unpack
from tucker_fpga.models.job import Ints
from tucker_fpga.rtl.config import MATRIX_BITS, WIDE_SLOT_BITS, Config
from tucker_fpga.tb.common.values import between, pick

REQUEST = Channel("dram_request", ("addr", "count"))
READ = Channel("dram_read", ("data",), holds=False)  # in the engine, the units share its `valid`
WRITE = Channel("dram_write", ("addr", "data", "strobe", "last"))


@dataclass(eq=False)
class Timing(Item):
    """A stall pattern for each channel, and the cycles from a request to its first beat."""

    request: str = "none"
    read: str = "none"
    write: str = "none"
    latency: int = 1

    @classmethod
    def random(cls, rng: np.random.Generator) -> Self:
        if rng.random() < 0.3:
            return cls()
        return cls(any_stalls(rng), any_stalls(rng), any_stalls(rng), pick(rng, (1, 2, 8, 32)))


@dataclass(eq=False)
class Contents(Item):
    buffers: dict[int, bytes]  # all that may be read, by address in beats


class DramMonitor(Monitor):
    def build_phase(self) -> None:
        self.requests, self.reads, self.writes = map(self.watch, (REQUEST, READ, WRITE))


class DramDriver(Driver):
    """Answers reads from the `Contents` it was last given. Any other read fails the run."""

    def build_phase(self) -> None:
        self._request, self._write = Sink(self, REQUEST), Sink(self, WRITE)
        self._read, self._latency = Source(self, READ), 1
        self._beats: dict[int, int] = {}

    def connect_phase(self) -> None:
        self.listen(self.parent.monitor.requests, self._answer)

    async def drive(self, item: Contents | Timing) -> None:
        if isinstance(item, Timing):
            self._latency = item.latency
            self._request.stall(item.request)
            self._read.stall(item.read)
            self._write.stall(item.write)
        else:
            size = self.config.beat_bytes
            self._beats = {
                address + at // size: int.from_bytes(data[at : at + size], "little")
                for address, data in item.buffers.items()
                for at in range(0, len(data), size)
            }

    def _answer(self, request: Transfer) -> None:
        for address in range(request.addr, request.addr + request.count):
            if address not in self._beats:
                raise CheckError(f"a read of beat {address:#x}, outside the command's buffers")
            self._read.put({"data": self._beats[address]}, request.cycle + self._latency - 1)


class DramAgent(Agent):
    monitor_class, driver_class = DramMonitor, DramDriver


class Traffic:
    """The beats that one command read and wrote."""

    def __init__(self, config: Config) -> None:
        self._size = config.beat_bytes
        self._asked: deque[tuple[int, bool]] = deque()  # each beat, and whether it starts a run
        self._read: dict[int, int] = {}
        self._writes: list[Transfer] = []
        self._last_read = 0
        self.stalled: set[str] = set()  # the channels on which DRAM made the unit wait
        self.unstrobed = 0  # bytes of the `written` beats that are neither written nor 0

    def requested(self, request: Transfer) -> None:
        if request.count == 0:
            raise CheckError("a request for no beats")
        self._asked.extend((request.addr + at, at == 0) for at in range(request.count))
        if request.waited:
            self.stalled.add("request")

    def was_read(self, beat: Transfer) -> None:
        address, first = self._asked.popleft()
        self._read[address] = beat.data
        if not first and beat.cycle - beat.waited > self._last_read + 1:
            self.stalled.add("read")
        self._last_read = beat.cycle

    def was_written(self, beat: Transfer) -> None:
        if self._writes and not (before := self._writes[-1]).last and beat.addr != before.addr + 1:
            raise CheckError(f"a write to beat {beat.addr:#x} follows {before.addr:#x} in one run")
        self._writes.append(beat)
        if beat.waited:
            self.stalled.add("write")

    def check_closed(self) -> None:
        if self._asked:
            raise CheckError(f"the command ended with {len(self._asked)} beats still to be read")
        if self._writes and not self._writes[-1].last:
            raise CheckError("the command's final write is not marked last")

    def read(self, what: str, addresses: ArrayLike) -> bytes:
        """Beats that the unit must have read."""
        try:
            words = [self._read[address] for address in np.ravel(addresses).tolist()]
        except KeyError as error:
            raise CheckError(f"beat {error.args[0]:#x} of {what} was never read") from None
        return b"".join(word.to_bytes(self._size, "little") for word in words)

    def written(self, addresses: ArrayLike) -> tuple[bytes, bytes]:
        """The only beats that the unit may write, and 0xFF for each byte that it wrote."""
        places = {address: at for at, address in enumerate(np.ravel(addresses).tolist())}
        data, mask = np.zeros((2, len(places), self._size), dtype=np.uint8)
        for beat in self._writes:
            if (at := places.get(beat.addr)) is None:
                raise CheckError(f"a write to beat {beat.addr:#x}, outside the command's result")
            strobe = np.frombuffer(beat.strobe.to_bytes(self._size // 8, "little"), np.uint8)
            chosen = np.unpackbits(strobe, bitorder="little").astype(bool)
            word = np.frombuffer(beat.data.to_bytes(self._size, "little"), np.uint8)
            data[at, chosen], mask[at, chosen] = word[chosen], 0xFF
            self.unstrobed += int(np.count_nonzero(word[~chosen]))
        return data.tobytes(), mask.tobytes()


def pack_wide(values: Ints, config: Config, rng: np.random.Generator) -> bytes:
    """A wide tensor, with garbage in its padding and in the bits above each element."""
    slots = np.frombuffer(pack(values, config, wide=True, garbage=rng), "<u4")
    above = rng.integers(1 << WIDE_SLOT_BITS - MATRIX_BITS, size=slots.size) << MATRIX_BITS
    return (slots ^ above).astype("<u4").tobytes()


def unpack_wide(data: bytes, shape: Sequence[int], config: Config) -> Ints:
    """A wide tensor as a unit reads it: the low bits of each slot."""
    sign = 1 << MATRIX_BITS - 1
    return ((unpack(data, shape, config, wide=True) + sign) & (2 * sign - 1)) - sign


def largest_buffer(config: Config) -> int:
    """In beats, of those that `place` takes."""
    return min((1 << config.span_bits) - 1, 1 << config.beat_addr_bits - 2)


def place(rng: np.random.Generator, config: Config, sizes: list[int]) -> list[int]:
    """Addresses for up to four buffers of so many beats: apart, and often across a long carry."""
    share = (1 << config.beat_addr_bits) // 4
    addresses = []
    for size, region in zip(sizes, rng.permutation(4).tolist(), strict=False):
        carry = 1 << between(rng, 0, share.bit_length() - 2)
        across = carry * (2 * between(rng, 0, share // carry // 2 - 1) + 1) - between(rng, 0, size)
        offset = pick(rng, (0, share - size, across, across, across))
        addresses.append(region * share + min(max(offset, 0), share - size))
    return addresses
