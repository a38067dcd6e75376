"""The tests of robustness. They hold up the guarantees of docs/integration.md."""

from tucker_fpga.tb.faults import sequences, settings, steps
from tucker_fpga.tb.faults.steps import StepEnv
from tucker_fpga.tb.system.env import SystemTest

TOP = "top"


class _Test(SystemTest):
    modules = sequences, settings, steps


class Stalls(_Test):
    """Each long stall pattern on each AXI channel alone, and on all at once."""


class FullQueues(_Test):
    """A DRAM so slow that every queue and every count of open bursts reaches its limit."""


class DataFirst(_Test):
    """A slave that takes a write's address only after all its data."""


class AddressFirst(_Test):
    """A slave that takes a write's data only after its address."""


class OneBurst(_Test):
    """A slave that serves one burst at a time, read or write."""


class BusErrors(_Test):
    """SLVERR and DECERR on reads and writes: the first, a random one, and many."""


class EveryBeat(_Test):
    """An error on each read beat and each write burst of one job in turn."""


class Abort(_Test):
    """An abort at random cycles, and at every cycle across the end of a job."""


class StopWithBurstsOpen(_Test):
    """Errors while many bursts are open or half collected, and after an abort."""


class Reset(_Test):
    """A reset at random cycles, and with bursts open."""


class Meddling(_Test):
    """Starts and register writes while busy change neither the results nor the cycles."""


class RandomFaults(_Test):
    """Six random faults in random jobs, each followed by a job that must be bit-exact."""


class AbortEveryStep(_Test):
    """An abort in each step of the sequencer, and then a job that must be bit-exact."""

    env_class = StepEnv


class ResetEveryStep(_Test):
    """A reset in each step of the sequencer, and then a job that must be bit-exact."""

    env_class = StepEnv


class ErrorsEveryStep(_Test):
    """A bus error in each step that reads or writes, and then a job that must be bit-exact."""

    env_class = StepEnv


class StartEveryStep(_Test):
    """A start in each step of the sequencer changes neither the results nor the cycles."""

    env_class = StepEnv


class BadValues(_Test):
    """The order, the schedule, sizes, ranks and the scratch, on both sides of each rule."""


class BadOptions(_Test):
    """No iterations with each option, no mode to reduce, and a whole mode's rank and address."""


class BadAddresses(_Test):
    """Each buffer misaligned, at the end of the address space, past it, and wrapping."""


class Overlaps(_Test):
    """Each pair of buffers sharing one beat, and buffers that only touch."""


class Capacity(_Test):
    """Jobs one step either side of each capacity limit."""


class Overflows(_Test):
    """Sizes whose products overflow the engine's counters."""


class SeveralFaults(_Test):
    """The lowest code wins, and a refused job reports the scratch that it needs."""
