"""The tests of the whole loop. Every job is compared with the model, bit for bit."""

from pyuvm import uvm_factory

from tucker_fpga.tb.hooi import corners, extremes, options, sequences
from tucker_fpga.tb.system.dram import Dram, Ram
from tucker_fpga.tb.system.env import SystemTest, WatchingEnv
from tucker_fpga.tb.system.hazards import LineEnv

TOP = "top"


class _Test(SystemTest):
    modules = sequences, options, corners, extremes


class Smoke(_Test):
    """Two tiny jobs on cocotbext-axi's own RAM. Touches only ports, so it runs on a netlist too."""

    def build_phase(self) -> None:
        uvm_factory().set_type_override_by_type(Dram, Ram)
        super().build_phase()


class Random(_Test):
    """Random jobs of each schedule with any options, back to back, under random stalls."""


class Units(_Test):
    """Jobs of each schedule, while each unit's own bench checks that unit inside the engine."""

    env_class = WatchingEnv


class Options(_Test):
    """Each option alone under each schedule, jobs of no iterations, and both kinds of refusal."""

    env_class = LineEnv


class Starts(_Test):
    """Starts by a Gram matrix and by the tensor, with spare columns and without, and polished."""

    env_class = LineEnv


class Modes(_Test):
    """Whole modes in each place, a single active mode, and modes that wait for the sort."""

    env_class = LineEnv


class LongSlices(_Test):
    """Slices that do not fit on chip, in a polish and in the sort."""

    env_class = LineEnv


class Shortcuts(_Test):
    """Modes and steps that are left out, and units that work at once, under random stalls."""

    env_class = LineEnv


class Mirrors(_Test):
    """An input that stays on chip, one that has to make room, and one that never fits."""


class Spills(_Test):
    """Intermediate tensors that straddle the end of the scratchpad, and lie beyond it."""


class Remainders(_Test):
    """Every mode of every order at each remainder against q, with stalls and without."""


class Blocks(_Test):
    """Sizes around p and ranks around r, in the first, a middle and the last mode."""


class LongModes(_Test):
    """A mode of the build's greatest size, in each place."""


class LongJacobi(_Test):
    """A mode of the build's greatest size, under each schedule that rotates all its rows."""


class Large(_Test):
    """High ranks, long rows and many rows, which reach the upper bits of the units' commands."""


class LargeCommands(_Test):
    """Jobs whose first commands reach each upper bit of a TTM's loops, and the highest ranks."""


class LongRows(_Test):
    """Slices as long as an on-chip row can be, gathered and transposed."""


class LargeEnergies(_Test):
    """The largest residuals, a product that leaves many bits unused, and a heavy tensor."""


class LongLoops(_Test):
    """Many iterations, many subspace steps and many sweeps."""


class ManyIterations(_Test):
    """So many iterations that their count needs a second byte."""


class ManySweeps(_Test):
    """So many sweeps, and so many subspace steps, that each count reaches its top bit."""


class HighAddresses(_Test):
    """Each buffer in turn across 4 GiB, and the others above it, if the build reaches so far."""


class Scales(_Test):
    """Every range of values, and the shifts at their limits."""


class Stopping(_Test):
    """Each reason to stop, and tolerances one step either side of stopping."""


class Saturation(_Test):
    """Starts that are not orthonormal set the flag. It is sticky, and the next job clears it."""

    env_class = WatchingEnv


class Counters(_Test):
    """A slower DRAM adds cycles to the TTM and permute counters, and to no others."""


class FastCycles(_Test):
    """A fixed job on the fast schedule without stalls, whose cycles the gate records."""


class StartCycles(_Test):
    """The same with the start from the data and the sort."""


class ScaledCycles(_Test):
    """The first of these, on the smallest values for which the first TTM need not run again."""


class PaperCycles(_Test):
    """A fixed job on the paper schedule without stalls, whose cycles the gate records."""


class ColdCycles(_Test):
    """A fixed job on the cold schedule without stalls, whose cycles the gate records."""


class FastCorners(_Test):
    """Numeric corners on the fast schedule, judged against float as well."""


class PaperCorners(_Test):
    """Numeric corners on the paper schedule, judged against float as well."""


class ColdCorners(_Test):
    """Numeric corners on the cold schedule, judged against float as well."""
