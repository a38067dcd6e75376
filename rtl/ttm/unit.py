"""The TTM unit."""

from myhdl import always_comb, always_seq

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import (
    Bundle,
    Flow,
    Hardware,
    Sig,
    Stream,
    bit,
    like,
    only,
    signed,
    without,
)
from tucker_fpga.rtl.common.command import serve
from tucker_fpga.rtl.common.fifo import queue
from tucker_fpga.rtl.common.rotator import rotator, rotator_latency, rotator_ports
from tucker_fpga.rtl.common.wiring import broadcast, delay, joined, ripple, slices
from tucker_fpga.rtl.config import MATRIX_BITS, TENSOR_BITS, Config
from tucker_fpga.rtl.ttm import cuts as sizes
from tucker_fpga.rtl.ttm import feed, ports, reads
from tucker_fpga.rtl.ttm.array import sum_flow, ttm_array
from tucker_fpga.rtl.ttm.coefficients import coefficient_latency, ttm_coefficients
from tucker_fpga.rtl.ttm.columns import ttm_columns
from tucker_fpga.rtl.ttm.drain import PANELS_AHEAD, target_flow, ttm_drain
from tucker_fpga.rtl.ttm.meter import ttm_meter
from tucker_fpga.rtl.ttm.output import ttm_output
from tucker_fpga.rtl.ttm.results import ttm_results
from tucker_fpga.rtl.ttm.ring import ring_latency, ttm_ring
from tucker_fpga.rtl.ttm.split import ttm_split
from tucker_fpga.rtl.ttm.sums import scaled_flow, ttm_sums
from tucker_fpga.rtl.ttm.walker import ttm_walker

STRIPS_AHEAD = 32  # between the reads and the array; enough to cover DRAM's latency
_PLACED = ("valid", "across", "wide", "term", "item")
_SUMMED = ("valid", "column", "place", "slot", "last_lane", "first", "final", "ends_panel")


@module
def ttm(
    clk: Sig, rst: Sig, command: Bundle, report: Bundle, dram: Bundle, config: Config
) -> Hardware:
    """Tensor times matrix, from memory to memory, with no permutation of the tensor.

    Reads the source once for each group of columns, at a beat a cycle. A tile takes a cycle for
    each of its beats or for each column, whichever are more. A sum may be of any length. Padding
    that is read has no effect, and padding in the result is not written.

    command: see `ttm_command`.
    report:  see `ttm_report`.
    dram:    see `dram_port`.
    """
    cuts, starts = ports.command_cuts(config), [bit() for _ in range(sizes.LATENCY)]
    start, finish, stored, clipped, room, done = starts[-1], *(bit() for _ in range(5))
    panel_in, panel = ports.panel_stream(config), ports.panel_stream(config)
    beat, data = Flow(**ports.beat_payload(config)), like(dram.read.data)
    tile, column = Stream(**ports.tile_payload(config)), ports.column_flow(config)
    freed = Bundle(valid=panel.ready, last_slot=panel.last_slot)
    scaled, get, target = scaled_flow(config), ports.result_reads(config), target_flow(config)
    answer, made, metering = rotator_ports(config.q)[1], Flow(data=like(data)), bit()

    @always_seq(clk.posedge, rst)
    def watch() -> None:
        report.saturated.next = not start and (report.saturated or (scaled.valid and clipped))

    server = serve(clk, rst, command, starts[0], finish)
    wait = ripple(clk, rst, starts)
    cutter = sizes.ttm_cuts(clk, command, cuts, config)
    supply = ttm_supply(
        clk, rst, start, command, cuts, without(dram, "write"), panel_in, beat, data, tile, config
    )
    panels = queue(clk, rst, panel_in, panel, PANELS_AHEAD)
    passer = ttm_columns(clk, rst, cuts, tile, freed, column, config)
    products = ttm_products(
        clk, rst, command, cuts.pitch, beat, data, column, scaled, clipped, config
    )
    meter = ttm_meter(clk, rst, start, command, beat, data, made, report.energy, metering, config)
    results = ttm_results(clk, rst, cuts.pitch, scaled, stored, get, answer, config)
    drain = ttm_drain(
        clk, rst, start, command, cuts, panel, stored, room, get, target, done, config
    )
    output = ttm_output(
        clk,
        rst,
        start,
        command.wide,
        get.valid,
        target,
        answer,
        room,
        done,
        made,
        metering,
        dram.write,
        report.peak_bits,
        finish,
        config,
    )
    return parts(locals())


@module
def ttm_supply(
    clk: Sig,
    rst: Sig,
    start: Sig,
    command: Bundle,
    cuts: Bundle,
    dram: Bundle,
    panel: Bundle,
    beat: Bundle,
    data: Sig,
    tile: Bundle,
    config: Config,
) -> Hardware:
    """Reads the operands.

    dram:                        the `request` and `read` of a `dram_port`.
    start, command, cuts, panel: see `ttm_walker`.
    beat, data, tile:            see `ttm_ring`.
    """
    strip = ports.strip_stream(config)
    to_reads = Stream(**vars(only(strip, *reads.FIELDS)))
    to_feed = Stream(**vars(without(strip, "valid", "ready", *feed.UNUSED)))
    asked, fed = like(to_reads), like(to_feed)
    ordered, order = feed.order_stream(config), feed.order_stream(config)
    walker = ttm_walker(clk, rst, start, command, cuts, strip, panel, config)
    fan_out = broadcast(strip, [to_reads, to_feed])
    for_reads = queue(clk, rst, to_reads, asked, 2)
    for_feed = queue(clk, rst, to_feed, fed, STRIPS_AHEAD)
    reader = reads.ttm_reads(clk, rst, command, asked, dram.request, config)
    feeder = feed.ttm_feed(clk, rst, start, command, cuts, fed, ordered, config)
    orders = queue(clk, rst, ordered, order, 2)
    ring = ttm_ring(clk, rst, command.valid, dram.read, order, beat, data, tile, config)
    return parts(locals())


@module
def ttm_products(
    clk: Sig,
    rst: Sig,
    command: Bundle,
    pitch: Sig,
    beat: Bundle,
    data: Sig,
    column: Bundle,
    scaled: Bundle,
    clipped: Sig,
    config: Config,
) -> Hardware:
    """All the arithmetic, as one pipeline that never stalls.

    A column is held back until the beats that left the ring before it are in the coefficients' RAM.
    A tile's beats are held back as long as a column takes from there to the PEs, so that the next
    tile can leave the ring as soon as the last one's first column has started.

    beat, data:                      see `ttm_ring`.
    column:                          see `ttm_columns`.
    command, pitch, scaled, clipped: see `ttm_sums`.
    """
    q, turning = config.q, rotator_latency(config.q)
    skew, skewed = rotator_ports(q)
    splitter = ttm_split(clk, rst, beat, data, skew, config)
    turner = rotator(clk, rst, skew, skewed, q)

    stored = only(beat, *_PLACED, "load", "half")
    storing, reading = like(stored), like(column)
    to_store = delay(clk, rst, storing, stored, turning)
    to_read = delay(clk, rst, reading, column, ring_latency(config) + turning - 1)
    terms = Flow(values=[signed(MATRIX_BITS) for _ in range(config.r)])
    asked = only(reading, "valid", "column", "word", "half", "terms")
    coefficients = ttm_coefficients(clk, rst, pitch, storing, skewed.data, asked, terms, config)

    lag = coefficient_latency(config) - 1
    held, passing = only(beat, *_PLACED, "hold", "opens"), only(reading, *_SUMMED, "opens")
    turned = Bundle(valid=skewed.valid, data=joined(slices(skewed.data, TENSOR_BITS, MATRIX_BITS)))
    holding, elements, coming = like(held), like(turned), like(passing)
    to_hold = delay(clk, rst, holding, held, turning + lag - 1)
    to_array = delay(clk, rst, elements, turned, lag - 1)
    to_pass = delay(clk, rst, coming, passing, lag)
    swap, sums = bit(), sum_flow(config)
    array = ttm_array(clk, rst, holding, elements.data, swap, terms, sums, config)
    summed = only(coming, *_SUMMED)
    summer = ttm_sums(clk, rst, command, pitch, summed, terms, sums, scaled, clipped, config)

    @always_comb
    def connect() -> None:
        swap.next = coming.valid and coming.opens

    return parts(locals())
