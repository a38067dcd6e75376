"""The sizes into which a TTM command is cut."""

from myhdl import always, modbv

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit, like, upto
from tucker_fpga.rtl.config import LONGEST_STRIP, Config, log2

LATENCY = 5


@module
def ttm_cuts(clk: Sig, command: Bundle, cuts: Bundle, config: Config) -> Hardware:
    """The more columns a group has, the fewer slots and tiles there is room for.

    A Gram matrix of one group takes its coefficients a tile at a time, and so its chunk can fill
    both halves of their RAM. That doubles its runs in DRAM.

    command: see `ttm_command`.
    cuts:    see `command_cuts`; all of them LATENCY cycles after `command`.
    """
    q, r, half = config.q, config.r, config.wide_per_beat
    lane_bits, half_bits, group_bits = log2(q), log2(half), log2(config.group_columns)
    blocks, slots = config.panel_blocks, config.group_columns // q
    most_terms, most_narrow, most_wide = (blocks * r // each - 1 for each in (1, q, half))
    extent_bits, group, doubles = len(command.fibre), config.group_columns, bit()
    last_column, width = like(command.columns), upto(LONGEST_STRIP - 1)

    @always(clk.posedge)
    def copy() -> None:
        last_element = modbv(0)[extent_bits:]
        last_element[:] = command.fibre - 1
        last_column.next = command.columns - 1
        doubles.next = command.symmetric and command.blocks == 1 and command.columns <= group
        width.next = (1 << command.strip) - 1
        cuts.sums.next = (command.run if command.dot else command.rows) - 1
        cuts.results.next = (command.rows if command.dot else command.run) - 1
        cuts.paired.next = command.dot and command.wide_matrix and not command.wide_source
        if command.wide_source:
            cuts.last_beat.next = last_element >> half_bits
            cuts.tail.next = last_element[half_bits:] + 1
        else:
            cuts.last_beat.next = last_element >> lane_bits
            cuts.tail.next = last_element[lane_bits:] + 1

    @always(clk.posedge)
    def derive() -> None:
        cuts.last_column.next = last_column[group_bits:]
        cuts.pitch.next = 0
        for place in range(lane_bits, group_bits):
            if last_column >> place != 0:
                cuts.pitch.next = place - lane_bits + 1
        cuts.room.next = blocks - 1 >> cuts.pitch
        if command.dot:
            if doubles and cuts.pitch != 0:
                cuts.chunk.next = most_narrow >> cuts.pitch - 1
            else:
                cuts.chunk.next = (most_wide if command.wide_source else most_narrow) >> cuts.pitch
            cuts.sum_step.next = width
            cuts.result_step.next = half - 1 if command.wide_source else q - 1
        else:
            cuts.chunk.next = most_terms >> cuts.pitch
            cuts.sum_step.next = r - 1
            cuts.result_step.next = (
                slots - 1 if command.symmetric else width & (blocks - 1 >> cuts.pitch)
            )
        cuts.resident.next = cuts.sums <= cuts.chunk and (command.blocks == 1 or not command.dot)
        # Where no coefficient is loaded twice, a small panel lets the results leave sooner.
        if command.symmetric:
            cuts.panel.next = slots * q - 1 if command.dot else slots - 1
        elif cuts.resident:
            cuts.panel.next = cuts.result_step
        elif command.dot:
            cuts.panel.next = (
                cuts.room << half_bits if command.wide_source else cuts.room << lane_bits
            ) | cuts.result_step
        else:
            cuts.panel.next = cuts.room

    return parts(locals())
