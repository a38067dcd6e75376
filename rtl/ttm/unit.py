"""The TTM unit."""

from myhdl import always_comb

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import (
    Bundle,
    Flow,
    Hardware,
    Sig,
    Stream,
    bit,
    index,
    like,
    only,
    signed,
    unsigned,
    upto,
    without,
)
from tucker_fpga.rtl.common.command import serve
from tucker_fpga.rtl.common.fifo import queue
from tucker_fpga.rtl.common.wiring import broadcast, delay, stage
from tucker_fpga.rtl.config import MATRIX_BITS, SUM_BITS, Config, log2
from tucker_fpga.rtl.ttm import feed, ports, reads, strips
from tucker_fpga.rtl.ttm.array import ttm_array
from tucker_fpga.rtl.ttm.balance import ttm_balance
from tucker_fpga.rtl.ttm.drain import ttm_drain
from tucker_fpga.rtl.ttm.meter import meter_latency, ttm_meter
from tucker_fpga.rtl.ttm.output import ttm_output
from tucker_fpga.rtl.ttm.results import ttm_results
from tucker_fpga.rtl.ttm.split import ttm_split
from tucker_fpga.rtl.ttm.walker import ttm_walker

SWEEPS_AHEAD = 32  # between the reads and the array; enough to cover DRAM's latency, or two strips


@module
def ttm(
    clk: Sig, rst: Sig, command: Bundle, report: Bundle, dram: Bundle, config: Config
) -> Hardware:
    """Tensor times matrix, from memory to memory, with no permutation of the tensor.

    Reads the source once for every r columns, at a beat a cycle. A sum may be of any length.
    Padding that is read has no effect, and padding in the result is not written.

    command: see `ttm_command`.
    report:  see `ttm_report`.
    dram:    see `dram_port`.
    """
    q, r = config.q, config.r
    start, finish, room, last_segment, coming, scales_known, weighed, clipped = (
        bit() for _ in range(8)
    )
    sweep = ports.sweep_stream(config)
    to_reads, to_strips, to_feed = (
        Stream(**vars(fields))
        for fields in (
            only(sweep, *reads.FIELDS),
            only(sweep, *strips.FIELDS),
            without(sweep, "valid", "ready", *feed.UNUSED),
        )
    )
    asked, stripped, fed = like(to_reads), like(to_strips), like(to_feed)
    beats, data, lanes = like(dram.read), like(dram.read.data), upto(q)
    early_tag, tag, operands = (
        ports.beat_tag(config),
        ports.beat_tag(config),
        ports.lane_operands(config),
    )
    filled, summed = (Flow(**ports.tile_payload(config)) for _ in range(2))
    tile = Stream(**ports.tile_payload(config))
    column = Flow(energy=unsigned(2 * (MATRIX_BITS - 1) + log2(q)), row=index(r), first=bit())
    buses = Flow(values=[signed(MATRIX_BITS) for _ in range(r)], first=bit())
    unload, segment, row = ports.unload_port(config), ports.segment_flow(config), index(r)
    sums, upper_sums = ([signed(SUM_BITS) for _ in range(q)] for _ in range(2))
    scales = [ports.lane_scale() for _ in range(q)]
    scaled = like(only(segment, "valid", "addr", "mask", "last"))
    scaled.values = like(operands.values)
    drained, metered = Bundle(valid=last_segment), Bundle(valid=bit())

    @always_comb
    def announce() -> None:
        coming.next = segment.valid and segment.written

    server = serve(clk, rst, command, start, finish)
    walker = ttm_walker(clk, rst, start, command, sweep, config)
    fan_out = broadcast(sweep, [to_reads, to_strips, to_feed])
    for_reads = queue(clk, rst, to_reads, asked, 2)
    for_strips = queue(clk, rst, to_strips, stripped, SWEEPS_AHEAD)
    for_feed = queue(clk, rst, to_feed, fed, SWEEPS_AHEAD)
    reader = reads.ttm_reads(clk, rst, command, asked, dram.request, config)
    ring = strips.ttm_strips(clk, rst, command, stripped, dram.read, beats, config)
    feeder = feed.ttm_feed(
        clk,
        rst,
        start,
        command,
        fed,
        beats,
        early_tag,
        data,
        lanes,
        filled,
        tile.ready,
        weighed,
        config,
    )
    splitter = ttm_split(clk, early_tag.valid, early_tag.wide, data, lanes, operands, config)
    follow = stage(clk, rst, tag, early_tag)
    array = ttm_array(
        clk,
        rst,
        command.dot,
        command.contract,
        tag,
        operands,
        buses,
        unload,
        sums,
        upper_sums,
        config,
    )
    meter = ttm_meter(clk, rst, start, tag, operands, column, report.energy, config)
    # With the queue's own two cycles, a tile reaches the drain as its last term is added.
    settle = delay(clk, rst, summed, filled, 3)
    tiles = queue(clk, rst, summed, tile, 2)
    balancer = ttm_balance(
        clk, rst, command, column, buses, tile, scales_known, weighed, row, scales, config
    )
    drain = ttm_drain(
        clk, rst, start, command, tile, room, scales_known, unload, segment, last_segment, config
    )
    results = ttm_results(
        clk, rst, command, segment, sums, upper_sums, row, scales, scaled, clipped, config
    )
    # A command that writes nothing must still wait for the meter.
    wait = delay(clk, rst, metered, drained, meter_latency(config) - 1)
    output = ttm_output(
        clk,
        rst,
        start,
        command,
        coming,
        scaled,
        clipped,
        room,
        metered.valid,
        dram.write,
        report,
        finish,
        config,
    )
    return parts(locals())
