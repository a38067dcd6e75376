"""The channels that join the units to DRAM and to the SVD memory. Addresses count beats."""

from tucker_fpga.dv.hdl.signals import Bundle, Flow, Sig, Stream, bit, index, unsigned, upto
from tucker_fpga.rtl.config import MATRIX_BITS, Config


def address(config: Config) -> Sig:
    return unsigned(config.beat_addr_bits)


def span(config: Config) -> Sig:
    """A count of beats or fibres within one buffer."""
    return unsigned(config.span_bits)


def extent(config: Config) -> Sig:
    """A mode's size or rank."""
    return upto(config.max_size)


def fibre_beats(config: Config) -> Sig:
    """The beats that so many elements take."""
    return upto(config.max_size // config.wide_per_beat)


def matrix_beats(config: Config) -> Sig:
    """The beats of a matrix whose sides are extents."""
    return upto(min(config.max_size**2 // config.wide_per_beat, (1 << config.span_bits) - 1))


def run_length(config: Config) -> Sig:
    """The beats of one read: a strip or a chunk of the TTM, or all that a transposition takes."""
    ttm = max(config.strip_depth // 2, 2 * config.r * config.panel_blocks)
    transposed = config.svd_words // config.wide_per_beat + config.max_row
    return upto(min(max(ttm, transposed), (1 << config.span_bits) - 1))


def row_count(config: Config) -> Sig:
    """A number of on-chip rows, or of a matrix's columns."""
    return upto(config.max_rank)


def row_index(config: Config) -> Sig:
    return index(config.max_rank)


def row_beat(config: Config) -> Sig:
    """A position in an on-chip row, in wide beats."""
    return index(config.max_row // config.wide_per_beat)


def wide_values(config: Config) -> list[Sig]:
    """The elements of one wide beat, as bit patterns."""
    return [unsigned(MATRIX_BITS) for _ in range(config.wide_per_beat)]


def dram_port(config: Config) -> Bundle:
    """A unit's view of DRAM.

    request: stream of runs to read, each `count` ≥ 1 beats from `addr`.
    read:    stream of the beats that were asked for, in order.
    write:   stream of beats, with a strobe for each byte. Addresses rise by one up to a beat
             marked `last`, and a unit's final beat is so marked.
    """
    return Bundle(
        request=Stream(addr=address(config), count=run_length(config)),
        read=Stream(data=unsigned(config.beat_bits)),
        write=Stream(
            addr=address(config),
            data=unsigned(config.beat_bits),
            strobe=unsigned(config.beat_bytes),
            last=bit(),
        ),
    )


def row_port(config: Config) -> Bundle:
    """The SVD memory from outside, one wide beat at a time.

    put:    flow of writes. Writing the first beat of a word of p elements zeroes the rest of it.
    get:    flow of reads. With `ranked`, `row` is a place in the order of the last selection.
    answer: flow of the values that were read, in order.
    """
    return Bundle(
        put=Flow(row=row_index(config), beat=row_beat(config), values=wide_values(config)),
        get=Flow(row=row_index(config), beat=row_beat(config), ranked=bit()),
        answer=Flow(values=wide_values(config)),
    )


def mirror_port(config: Config) -> Bundle:
    """A copy of the input tensor at the top of the scratchpad.

    start, stop: the tensor's first address, and the one after its last.
    fills:       its beats are copied as they come from DRAM.
    serves:      they are read from the copy.
    """
    stop = upto(1 << config.beat_addr_bits)
    return Bundle(start=address(config), stop=stop, fills=bit(), serves=bit())
