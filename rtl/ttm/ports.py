"""The TTM unit's command, and the channels inside it.

A *tile* is the part of the source that the PEs hold: r terms of the sum, for each of q results.
Those q results are a *slot*. The matrix passes the tile a column a cycle, and each column gives one
word of q sums. The columns of one pass over the source are a *group*. The terms whose coefficients
are on chip together are a *chunk*, and the slots whose sums are carried together are a *panel*.
The source is read in *strips*, which are rectangles of beats.
"""

from enum import IntEnum

from tucker_fpga.dv.hdl.signals import (
    Bundle,
    Flow,
    Sig,
    Stream,
    bit,
    enumerated,
    index,
    unsigned,
    upto,
)
from tucker_fpga.rtl.common.ports import address, extent, row_count, span
from tucker_fpga.rtl.config import (
    ENERGY_BITS,
    LONGEST_STRIP,
    MATRIX_BITS,
    SHIFT_BITS,
    TENSOR_BITS,
    Config,
    log2,
)

TERM_BITS = MATRIX_BITS + TENSOR_BITS  # a PE's product


def ttm_command(config: Config) -> Bundle:
    """A tensor times a matrix along one mode, or contracted with another tensor along the rest.

    The source is read where it lies, as `blocks` of `rows` of `run` beats. With F = beats in a
    first-mode fibre, L = the product of the modes between the first and k, and H = that of the
    modes above k:

                              dot  across  turned  run  rows  blocks  result
        times mode 0          1    0       1       F    H     1       [columns, H]
        times mode k > 0      0    0       0       F·L  I_k   H       [fibre, L, columns, H]
        all modes but 0       0    1       0       F    H     1       [fibre, columns]
        all modes but k > 0   1    0       0       F·L  I_k   H       [I_k, columns]

    source, matrix, result: addresses
    dot:          sums run over the lanes, the run and the blocks, and each row has a result.
                  Otherwise they run over the rows, and each lane of each beat has one.
    across:       the matrix's lanes are its columns. Otherwise they are the terms of one column.
    turned:       the result's lanes are the columns; only with `dot`
    wide_source, wide_matrix, wide: which of the three have wide elements. A wide source needs a
                  wide matrix and a wide result.
    fibre:        elements in a first-mode fibre of the source
    slab:         run·rows
    columns:      of the matrix
    matrix_pitch: beats from one of its columns to the next, or if `across` between its terms
    matrix_block: beats from one of its blocks to the next; only with `dot`. A wide matrix then has
                  two beats for each beat of a narrow source. A lone fibre may lack its last.
    result_pitch: beats from one column to the next, or if `turned` from one row's results
    result_block: result_pitch·columns; only for several blocks without `dot`
    padded:       a wide result has two beats for each beat of its narrow source; not with `dot`
    shift:        sums are divided by 2**(shift − LIFT), rounded, and saturated
    balance:      also divide each column by its length, or by up to a third more
    symmetric:    the narrow source is also the matrix, with a column for each result. Each product
                  is then formed once and written twice. Not with `balance` or `turned`.
    discard:      read no matrix and write nothing; the command is for its report
    weigh:        the report has the result's energy; not with `discard` or `symmetric`
    strip:        the source is read, and the result written, in runs of up to 2**strip beats

    Sums are exact if no column's length reaches WIDE_LIMIT.
    """
    return Stream(
        source=address(config),
        matrix=address(config),
        result=address(config),
        dot=bit(),
        across=bit(),
        turned=bit(),
        wide_source=bit(),
        wide_matrix=bit(),
        wide=bit(),
        fibre=extent(config),
        run=span(config),
        rows=span(config),
        blocks=span(config),
        slab=span(config),
        columns=row_count(config),
        matrix_pitch=span(config),
        matrix_block=span(config),
        result_pitch=span(config),
        result_block=span(config),
        padded=bit(),
        shift=unsigned(SHIFT_BITS),
        balance=bit(),
        symmetric=bit(),
        discard=bit(),
        weigh=bit(),
        strip=upto(log2(LONGEST_STRIP)),
    )


def ttm_report(config: Config) -> Bundle:
    """What a command found.

    energy:    the source's sum of squares, or with `weigh` the result's
    peak_bits: the least b that puts every result in [−2**b, 2**b); 0 for a wide result
    saturated: a result was clipped
    """
    return Bundle(
        energy=unsigned(2 * (MATRIX_BITS - 1) + log2(config.wide_per_beat) + config.span_bits),
        peak_bits=index(TENSOR_BITS),
        saturated=bit(),
    )


def column_energy(config: Config) -> Sig:
    """Holds the sum of squares of a narrow buffer, and of a wide column."""
    return unsigned(max(2 * (TENSOR_BITS - 1) + log2(config.q) + config.span_bits, ENERGY_BITS))


def column_index(config: Config) -> Sig:
    return index(config.group_columns)


def slot_index(config: Config) -> Sig:
    """A slot of a panel, or a tile's place in a chunk."""
    return index(config.panel_blocks)


def term_index(config: Config) -> Sig:
    """Within a chunk."""
    return index(config.panel_blocks * config.r)


def place_index(config: Config) -> Sig:
    """A slot in the ring of results, which holds two panels."""
    return index(2 * config.panel_blocks)


def command_cuts(config: Config) -> Bundle:
    """How a command is cut up.

    The *sum* runs along the run with `dot`, and otherwise along the rows. The *results* lie along
    the other. Both count beats or rows, and each size here is one less than that count.
    """
    return Bundle(
        pitch=upto(log2(config.group_columns // config.q)),  # a slot takes 2**pitch blocks
        room=slot_index(config),  # slots in the largest panel, and tiles in the largest chunk
        sums=span(config),
        chunk=term_index(config),
        sum_step=index(max(LONGEST_STRIP, config.r)),  # of a strip
        results=span(config),
        panel=index(config.panel_blocks * config.q),
        result_step=index(LONGEST_STRIP),  # of a strip
        resident=bit(),  # the whole sum is one chunk
        paired=bit(),  # the matrix has two beats for each beat of the source
        last_column=column_index(config),  # of the last group
        last_beat=index(config.max_size // config.wide_per_beat),  # of a fibre
        tail=upto(config.q),  # the elements in that beat
    )


class Next(IntEnum):
    """Where in its fibre the next strip of the source begins."""

    AGAIN = 0  # where this one did
    ON = 1  # where this one ends
    BACK = 2  # at the mark
    MARK = 3  # where this one ends, and that is the new mark


def strip_stream(config: Config) -> Bundle:
    """Rows of beats at `addr` + `offset`, from the source or the matrix."""
    longest_row = max(2 * config.panel_blocks * config.r, 2 * config.group_columns) // config.q
    return Stream(
        load=bit(),  # it is the matrix's part of a chunk
        addr=address(config),
        offset=span(config),
        last_row=term_index(config),
        last_beat=index(max(longest_row, LONGEST_STRIP)),
        term=term_index(config),  # its first row of the chunk, or with `dot` its first beat
        slot=slot_index(config),
        half=bit(),  # of the coefficients' RAM
        fresh=bit(),  # this is the first time that the source is read
        diagonal=bit(),  # it is the matrix too, and so its slots come from the highest down
        first=bit(),  # chunk
        final=bit(),  # it holds the last terms of its sums
        ends_panel=bit(),
        last_group=bit(),
        then=enumerated(Next),
    )


def panel_stream(config: Config) -> Bundle:
    """Results that are written together."""
    return Stream(
        last_slot=slot_index(config),
        last_lane=index(config.q),  # of that slot, with `dot`
        diagonal=bit(),
        ends_block=bit(),
        ends_group=bit(),
        last_group=bit(),
    )


def tile_payload(config: Config) -> dict[str, Sig]:
    return {
        "slot": slot_index(config),
        "word": slot_index(config),  # of each column, in the coefficients' RAM
        "half": bit(),
        "terms": upto(config.r),  # the PE rows that count
        "last_lane": index(config.q),  # that holds a result
        "diagonal": bit(),  # the columns before the slot's own are left out
        "first": bit(),  # of its sums
        "final": bit(),
        "ends_panel": bit(),
        "last_group": bit(),
    }


def beat_payload(config: Config) -> dict[str, Sig]:
    """What to do with a beat, or with r of its elements if it has more terms than a tile."""
    return {
        "load": bit(),  # it holds coefficients
        "hold": bit(),  # it belongs to a tile
        "opens": bit(),  # that tile
        "across": bit(),  # its elements share a term, and are not those of one result or column
        "wide": bit(),
        "fresh": bit(),  # it counts in the source's energy
        "lanes": upto(config.q),  # that hold elements, and not padding
        "skipped": index(config.q),  # lanes before those that are taken
        "term": term_index(config),  # of the first of those
        "item": column_index(config),  # its column, or mod q its result
        "half": bit(),
    }


def column_flow(config: Config) -> Bundle:
    """A column of the matrix that passes a tile."""
    tile = tile_payload(config)
    del tile["diagonal"], tile["last_group"]
    return Flow(column=column_index(config), opens=bit(), place=place_index(config), **tile)


def column_scale() -> Bundle:
    """A sum times 2**(LIFT − shift)·(1 + boost/4) is a result."""
    return Bundle(shift=unsigned(SHIFT_BITS), boost=upto(2))


def result_reads(config: Config) -> Bundle:
    """A beat of results: a column from `lane` on, or if `turned` a lane from `column` on."""
    return Flow(
        place=place_index(config),
        column=column_index(config),
        lane=index(config.q),
        turned=bit(),
    )
