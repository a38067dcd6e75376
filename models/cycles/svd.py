"""The cost of the SVD unit's operations. A pair of rows takes two cycles for each word of a row."""

from functools import cache

from tucker_fpga.models.cycles.cost import COMMAND, HAND_BACK, Cost
from tucker_fpga.models.cycles.stream import FIFO
from tucker_fpga.models.plan import ceil_div
from tucker_fpga.rtl.config import Config, log2

LAUNCH = 3  # naming a pass's first pair, locating its rows, and finding them unlocked
SUMS = 6  # the multipliers and the accumulators, without the memory and the adder tree
NORMALISE = 5  # before the CORDICs and after them
ROOT = 19  # the reciprocal square root
PROJECTION = 1  # rounding γ
TO_WRITER = 1 + FIFO  # choosing among those three, and the queue of turns
WRITE_BACK = 5  # from the lanes' FIFO to the memory
UNLOCK = 2  # a written row is unlocked, and the reader sees that
LIFTING = 3  # finding a power of two
RANKING_CELLS = 8
COMPARING = 3  # beyond a measure's own sum


def memory_latency(config: Config) -> int:
    """A large memory is made of UltraRAMs, with a register for each in a lane and one more."""
    if not config.in_ultra_ram(config.svd_depth):
        return 1
    return 2 + min(ceil_div(config.svd_depth, 1 << 13), 16)


def angle_latency(config: Config) -> int:
    """Each CORDIC has 27 steps, and a build with many lanes takes two in a cycle."""
    return NORMALISE + 2 * (14 if config.p >= 32 else 27)


def measure(rows: int, length: int, config: Config) -> Cost:
    """The energy of rows of `length` elements."""
    summing = rows * _pair(length, config) + _sums(config)
    return _command(1, summing + UNLOCK, rows * length)


def select(rows: int, length: int, config: Config) -> Cost:
    """Measure the rows, and rank them: the cells load, meet every row, settle and unload."""
    cells = min(RANKING_CELLS, config.p)
    ranking = ceil_div(rows, cells) * (cells + rows + 1 + cells)
    return measure(rows, length, config) + Cost(svd=ranking)


def compare(rows: int, length: int, config: Config) -> Cost:
    return measure(rows, length, config) + Cost(svd=COMPARING)


def lift(rows: int, length: int, config: Config) -> Cost:
    pair = _pair(length, config)
    return _command(1, (rows - 1) * pair + _round_trip(pair, LIFTING, pair, config), rows * length)


def orthonormalise(rows: int, length: int, passes: int, config: Config) -> Cost:
    return _command(
        passes, _gram_schmidt(rows, _pair(length, config), config), rows * rows * length
    )


@cache
def _gram_schmidt(rows: int, pair: int, config: Config) -> int:
    """A pivot's projections wait for its scale, and the next scale for the first of them."""
    projecting = _round_trip(pair, PROJECTION, pair, config)
    scaling = _round_trip(pair, ROOT - FIFO, pair, config) - 1  # it is the first of its pair
    begins = written = scaling  # when the reader and the writer are free for the next pivot
    for later in range(rows - 1, 0, -1):
        projected = max(begins + projecting, written + pair)
        # Two pairs are on their way to the reader when the pivot is found to be ready.
        before = min(later, ceil_div(projected - begins, pair) + 2)
        scaled = max(projected, begins + before * pair) + scaling
        scaled = max(scaled, projected + before * pair)
        begins, written = max(scaled, begins + (later + 1) * pair), scaled + (later - before) * pair
    return begins


def jacobi(rows: int, length: int, beside: int, sweeps: int, config: Config) -> Cost:
    """Sweeps over rows of `length` elements, each with a column of `beside` more after it."""
    summing = _pair(length, config)
    pair = summing + _pair(beside, config)
    trip = _round_trip(summing, angle_latency(config), pair, config)
    pairs, rounds = rows // 2, rows - 1 + rows % 2
    if pairs == 0:
        return _command(sweeps, 0, 0)
    # A pair needs the first row of the pair that came one place later in the round before.
    hazard = trip if pairs == 1 else trip - 1 + pair
    sweep = (rounds - 1) * max(pairs * pair, hazard) + (pairs - 1) * pair + trip
    return _command(sweeps, sweep, rows * (rows - 1) * (length + beside))


@cache
def graded_jacobi(
    counts: tuple[int, ...], length: int, beside: int, twice: bool, config: Config
) -> Cost:
    """A pass along the diagonals for each count of rows. `twice`, a second sweep follows in it."""
    summing = _pair(length, config)
    pair = summing + _pair(beside, config)
    trip = _round_trip(summing, angle_latency(config), pair, config)
    cycles = pairs = 0
    for rows in counts:
        for both in range(1, 2 * rows - 2):
            count = _diagonal(both, rows) + twice * _diagonal(both - rows, rows)
            # A pair needs the first row of its place in the round before, or of the place after.
            cycles += max(count * pair, trip + (pair - 1) * (rows - 1 <= both < 2 * rows - 3))
            pairs += count
    total = _command(len(counts), 1, 0) + Cost(svd=cycles)
    return total + Cost(lane_elements=2 * pairs * (length + beside))


def _diagonal(both: int, rows: int) -> int:
    """The pairs of rows whose numbers add up to `both`."""
    return max((both + 1) // 2 - max(both - rows + 1, 0), 0)


def _pair(length: int, config: Config) -> int:
    return 2 * ceil_div(length, config.p)


def _sums(config: Config) -> int:
    return memory_latency(config) + SUMS + ceil_div(log2(config.p), 2 if config.p >= 32 else 1)


def _round_trip(summing: int, finding: int, writing: int, config: Config) -> int:
    """From a pair's start until a pair that needs its second row can start."""
    return summing + _sums(config) + finding + TO_WRITER + writing + WRITE_BACK + UNLOCK


def _command(passes: int, cycles: int, elements: int) -> Cost:
    """A pass ends once its locks are seen to be free, with a cycle that judges it."""
    total = COMMAND + passes * (LAUNCH + cycles + 2) + 1 + HAND_BACK
    return Cost(svd=total, lane_elements=passes * elements)
