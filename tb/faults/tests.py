"""The tests of robustness. docs/robustness.md says which guarantee each one holds up."""

from tucker_fpga.tb.faults import sequences, settings
from tucker_fpga.tb.system.env import SystemTest

TOP = "top"


class Stalls(SystemTest):
    """Each long stall pattern on each AXI channel alone, and on all at once."""

    sequence_class = sequences.Stalls


class FullQueues(SystemTest):
    """A DRAM so slow that every queue and every count of open bursts reaches its limit."""

    sequence_class = sequences.FullQueues


class DataFirst(SystemTest):
    """A slave that takes a write's address only after all its data."""

    sequence_class = sequences.DataFirst


class AddressFirst(SystemTest):
    """A slave that takes a write's data only after its address."""

    sequence_class = sequences.AddressFirst


class OneBurst(SystemTest):
    """A slave that serves one burst at a time, read or write."""

    sequence_class = sequences.OneBurst


class BusErrors(SystemTest):
    """SLVERR and DECERR on reads and writes: the first, a random one, and many."""

    sequence_class = sequences.BusErrors


class EveryBeat(SystemTest):
    """An error on each read beat and each write burst of one job in turn."""

    sequence_class = sequences.EveryBeat


class Abort(SystemTest):
    """An abort at random cycles, and at every cycle across the end of a job."""

    sequence_class = sequences.Abort


class StopWithBurstsOpen(SystemTest):
    """Errors while many bursts are open or half collected, and after an abort."""

    sequence_class = sequences.StopWithBurstsOpen


class Reset(SystemTest):
    """A reset at random cycles, and with bursts open."""

    sequence_class = sequences.Reset


class Meddling(SystemTest):
    """Starts and register writes while busy change neither the results nor the cycles."""

    sequence_class = sequences.Meddling


class RandomFaults(SystemTest):
    """Six random faults in random jobs, each followed by a job that must be bit-exact."""

    sequence_class = sequences.RandomFaults


class BadValues(SystemTest):
    """The order, the schedule, sizes, ranks and the scratch, on both sides of each rule."""

    sequence_class = settings.BadValues


class BadAddresses(SystemTest):
    """Each buffer misaligned, at the end of the address space, past it, and wrapping."""

    sequence_class = settings.BadAddresses


class Overlaps(SystemTest):
    """Each pair of buffers sharing one beat, and buffers that only touch."""

    sequence_class = settings.Overlaps


class Capacity(SystemTest):
    """Jobs one step either side of each capacity limit."""

    sequence_class = settings.Capacity


class Overflows(SystemTest):
    """Sizes whose products overflow the engine's counters."""

    sequence_class = settings.Overflows


class SeveralFaults(SystemTest):
    """The lowest code wins, and a refused job reports the scratch that it needs."""

    sequence_class = settings.SeveralFaults
