"""What one job read and wrote, as the AXI monitor saw it."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence

import numpy as np
from cocotbext.axi import AxiResp

from tucker_fpga.dv.uvm import CheckError
from tucker_fpga.host.driver.memory import Buffer, Placement, unpack
from tucker_fpga.models.job import Ints
from tucker_fpga.rtl.config import MAX_BURST, Config
from tucker_fpga.tb.system.axi_monitor import MAX_OPEN_WRITES, PAGE_BYTES, Burst, Read, Write
from tucker_fpga.tb.system.dram import strobed

_UNSEEN = b"\x80"  # four of these are no sign-extended element, so they equal no result
_4GIB = 1 << 32
_PROMPT = 3  # cycles in which a DRAM that does not stall answers a write


class Traffic:
    """Fails at once on an access outside the buffers. Without a placement, every access is.

    So is one to the part of the scratch that the engine keeps on chip.
    """

    def __init__(self, placement: Placement | None, config: Config) -> None:
        self._config = config
        self._writable: tuple[Buffer, ...] = ()
        self._readable: tuple[Buffer, ...] = ()
        if placement:
            scratch, on_chip = placement.scratch, config.scratchpad_beats * config.beat_bytes
            far = Buffer(scratch.address + on_chip, max(scratch.size - on_chip, 0))
            self._writable = (placement.core, far, *placement.factors)
            self._readable = (placement.tensor, *self._writable)
        self._before: dict[int, int] = {}  # by byte address: beats read before they were written
        self._after: dict[int, bytes] = {}
        self._unanswered: set[int] = set()
        self._latest: dict[str, Burst] = {}  # of each kind
        self._open: dict[str, list[int]] = {"read": [], "write": []}  # when each answer was owed
        self.answers: dict[str, list[int]] = {"read": [], "write": []}  # and when it came
        self._next_beat: int | None = None  # the cycle in which an unstalled burst goes on
        self.errors: list[tuple[int, str, int]] = []  # cycle, "read" or "write", response
        self.cycles: set[int] = set()  # in which something moved
        self.last_read_offer = 0
        self.stalled: set[str] = set()  # channels
        self.seen: set[str] = set()  # for coverage

    def asked(self, burst: Burst) -> None:
        size, reading = self._config.beat_bytes, burst.channel == "ar"
        kind, end = "read" if reading else "write", burst.address + burst.beats * size
        allowed = self._readable if reading else self._writable
        home = next((one for one in allowed if one.address <= burst.address < end <= one.end), None)
        if home is None:
            whose = "the job's buffers" if reading else "the buffers that the job may write"
            raise CheckError(f"a {kind} of {burst.address:#x} to {end:#x} is outside {whose}")
        beats = range(burst.address, end, size)
        if not reading:
            self._unanswered.update(beats)
        elif self._unanswered.isdisjoint(beats):
            self.last_read_offer = burst.cycle - burst.waited
        else:
            raise CheckError(f"a read at {burst.address:#x} overtakes an unanswered write")
        full = self._config.read_depth - 2 * MAX_BURST + 1 if reading else MAX_OPEN_WRITES
        before = self._latest.get(kind, burst)
        goes_on = home.address < burst.address == before.address + before.beats * size
        self._latest[kind] = burst
        self._open[kind] += [burst.cycle] * (burst.beats if reading else 1)
        self._note(
            kind,
            one_beat=burst.beats == 1,
            longest=burst.beats == MAX_BURST,
            cut_at_4kb=goes_on and before.beats < MAX_BURST and burst.address % PAGE_BYTES == 0,
            above_4gib=burst.address >= _4GIB,
            across_4gib=goes_on and burst.address == _4GIB,
            first_address=burst.address == 0,
            last_address=end == 1 << self._config.addr_bits,
            most_open=burst.open >= full,
        )
        self.cycles.add(burst.cycle)
        if burst.waited:
            self.stalled.add(burst.channel)

    def was_read(self, read: Read) -> None:
        beat = read.beat
        if beat.resp >= AxiResp.SLVERR:
            self.errors.append((beat.cycle, "read", beat.resp))
        elif read.address not in self._after:
            self._before.setdefault(read.address, beat.data)
        if self._next_beat not in (None, beat.cycle):
            self.stalled.add("r")
        self._next_beat = None if beat.last else beat.cycle + 1
        self.cycles.add(beat.cycle)
        self.answers["read"].append(beat.cycle)

    def was_written(self, write: Write) -> None:
        size, (burst, beats, answer) = self._config.beat_bytes, write
        for at, beat in enumerate(beats):
            address = burst.address + at * size
            old = self._after.get(address, _UNSEEN * size)
            self._after[address] = strobed(old, beat.data, beat.strb)
            self._unanswered.discard(address)
            self.cycles.add(beat.cycle)
            if beat.waited:
                self.stalled.add("w")
        if answer.resp >= AxiResp.SLVERR:
            self.errors.append((answer.cycle, "write", answer.resp))
        if answer.cycle > max(burst.cycle, beats[-1].cycle) + _PROMPT:
            self.stalled.add("b")
        self.cycles.add(answer.cycle)
        self.answers["write"].append(answer.cycle)
        self._note(
            "write",
            data_first=beats[-1].cycle < burst.cycle,
            address_first=burst.cycle < beats[0].cycle,
        )

    def is_open(self, kind: str, cycle: int) -> bool:
        """Whether DRAM owed an answer to a "read" or a "write" in that cycle."""
        return bisect_right(self._open[kind], cycle) > bisect_left(self.answers[kind], cycle)

    def input(self, buffer: Buffer, shape: Sequence[int], wide: bool) -> Ints:
        """A buffer as the engine first read it. What it never read must not matter."""
        return self._unpack(map(self._first_read, self._beats(buffer)), shape, wide)

    def unread(self, buffer: Buffer) -> int:
        return sum(at not in self._before for at in self._beats(buffer))

    def output(self, buffer: Buffer, shape: Sequence[int]) -> Ints:
        """A wide buffer as the engine left it: as its `input`, where it wrote nothing."""
        beats = (self._after.get(at) or self._first_read(at) for at in self._beats(buffer))
        return self._unpack(beats, shape, wide=True)

    def _first_read(self, address: int) -> bytes:
        size, word = self._config.beat_bytes, self._before.get(address)
        return _UNSEEN * size if word is None else word.to_bytes(size, "little")

    def _unpack(self, beats: Iterable[bytes], shape: Sequence[int], wide: bool) -> Ints:
        if 0 in shape:  # the factor of a whole mode
            return np.zeros(shape, np.int64)
        return unpack(b"".join(beats), shape, self._config, wide=wide)

    def _beats(self, buffer: Buffer) -> Iterable[int]:
        return range(buffer.address, buffer.end, self._config.beat_bytes)

    def _note(self, kind: str, **features: bool) -> None:
        self.seen.update(f"{kind}_{name}" for name, holds in features.items() if holds)
