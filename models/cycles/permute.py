"""The cost of the permute unit's moves."""

from tucker_fpga.models.cycles.cost import COMMAND, HAND_BACK, Cost
from tucker_fpga.models.cycles.stream import FIFO, FIRST_BEAT, PingPong, read_cycles, write_tail
from tucker_fpga.models.layout import ceil_div
from tucker_fpga.rtl.config import Config

TO_ROW = 2  # rotating a beat, and putting it
TO_BANK = 1  # a tile's last beat reaches its bank
ROW_READ = 5  # the SVD memory answers a `get`
TO_WRITER = 1 + FIFO  # making a beat, and the queue before the write port


def gather(rows: int, runs: int, run_beats: int, joined: int, config: Config) -> Cost:
    """Load rows of `runs` runs. A row of `joined` elements, if not 0, loses its padding."""
    beats = rows * runs * run_beats
    flushes = rows if joined % config.wide_per_beat else 0
    taking = max(beats + flushes, read_cycles(rows * runs, run_beats, config))
    return Cost(permute=FIRST_BEAT + taking + TO_ROW + HAND_BACK, beats_read=beats)


def transpose(rows: int, fibres: int, config: Config) -> Cost:
    """Load fibres of `rows` elements as columns."""
    lanes, stream = config.wide_per_beat, PingPong(TO_BANK, config)
    fibre_beats = ceil_div(rows, lanes)
    beats = fibres * fibre_beats
    pace = read_cycles(1, beats, config) / beats

    def tile(count: int = lanes) -> None:
        stream.tile(count * fibre_beats, count * fibre_beats * pace, drain=rows)

    stream.repeat(fibres // lanes, tile)
    if fibres % lanes:
        tile(fibres % lanes)
    return Cost(permute=stream.drained + TO_ROW + HAND_BACK, beats_read=beats)


def store(rows: int, length: int, config: Config, identity: bool = False) -> Cost:
    """Write rows of `length` elements, or the identity, as a matrix."""
    beats = rows * ceil_div(length, config.wide_per_beat)
    latency = COMMAND + (0 if identity else ROW_READ) + TO_WRITER
    return Cost(permute=latency + beats + write_tail(beats), beats_written=beats)
