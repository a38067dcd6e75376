"""The SVD unit."""

from myhdl import always_comb

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import (
    Bundle,
    Flow,
    Hardware,
    Sig,
    bit,
    index,
    like,
    signed,
    upto,
    without,
)
from tucker_fpga.rtl.common.arithmetic import PRODUCT_BITS
from tucker_fpga.rtl.common.command import serve
from tucker_fpga.rtl.common.fifo import queue
from tucker_fpga.rtl.common.ports import wide_values
from tucker_fpga.rtl.common.wiring import either, joined
from tucker_fpga.rtl.config import Config
from tucker_fpga.rtl.svd import ports
from tucker_fpga.rtl.svd.control import svd_control
from tucker_fpga.rtl.svd.excess import svd_excess
from tucker_fpga.rtl.svd.lane import MIXED_BITS, rotation_controls
from tucker_fpga.rtl.svd.lanes import svd_lanes
from tucker_fpga.rtl.svd.ports import Kind
from tucker_fpga.rtl.svd.reader import svd_reader
from tucker_fpga.rtl.svd.select import svd_select
from tucker_fpga.rtl.svd.sums import svd_sums
from tucker_fpga.rtl.svd.tournament import tournament
from tucker_fpga.rtl.svd.triangle import triangle
from tucker_fpga.rtl.svd.turns import IN_FLIGHT, svd_turns
from tucker_fpga.rtl.svd.wavefront import wavefront
from tucker_fpga.rtl.svd.window import svd_window
from tucker_fpga.rtl.svd.writer import svd_writer


@module
def svd(
    clk: Sig, rst: Sig, pitch: Sig, command: Bundle, report: Bundle, rows: Bundle, config: Config
) -> Hardware:
    """One-sided Jacobi, and Gram-Schmidt, on rows in an on-chip memory.

    A pair of rows is read once, waits in the lanes' FIFO while its angle is found, and is then
    rotated and written back. Pairs overlap, so each costs two cycles for each word of a row.

    pitch:   words from one row to the next. Row i starts at word i·pitch, and rows·pitch may not
             pass svd_depth. It holds still from a `put` or `get` until two cycles after it.
    command: see `svd_command`.
    report:  see `svd_report`.
    rows:    see `row_port`. One access a cycle, and none during a command; a `get` sees a `put`
             from two cycles before, and is answered in four more than the memory's latency.
    """
    p, segments = config.p, config.p // config.wide_per_beat
    start, finish, sweeping, waving, reading, ranking, comparing = (bit() for _ in range(7))
    swept, waved, rotated, walked, pair = (ports.pair_stream(config) for _ in range(5))
    started, job = (ports.located(ports.pair_stream(config), config) for _ in range(2))
    read, tag, sums, kind = (
        ports.read_flow(config),
        ports.product_tag(),
        ports.sums_flow(),
        like(job.kind),
    )
    squares = Flow(values=[signed(PRODUCT_BITS) for _ in range(p)])
    mixed = Flow(values=[signed(MIXED_BITS) for _ in range(p)])
    turn = Bundle(**vars(ports.turn_flow()), ready=bit())
    rotation, written = rotation_controls(config), Flow(row=like(job.first))
    store = Flow(addr=like(read.addr), refill=bit(), pattern=index(p), flip=bit(), count=upto(p))
    load = Flow(addr=like(read.addr), segment=index(segments), values=wide_values(config))
    peek = Flow(addr=like(read.addr), segment=index(segments))
    norm, ranked_row = Flow(alpha=sums.alpha), like(job.first)
    clipped = [bit() for _ in range(3)]
    orders = Bundle(
        **{name: bit() for name in ("sweep", "wave", "walk", "rank", "twice", "repeated")},
        lowest=like(job.first),
        pattern_base=index(config.max_row),
    )
    events = Bundle(
        busy=joined([sweeping, waving, walked.valid, reading]),
        measured=bit(),
        ranking=bit(),
        inaccurate=bit(),
        loose=Bundle(valid=bit(), row=job.first),
        clipped=joined(clipped),
    )

    @always_comb
    def tap_norms() -> None:
        norm.valid.next = sums.valid and kind == Kind.MEASURE
        events.loose.valid.next = turn.ready and turn.loose
        events.ranking.next = ranking or comparing

    server = serve(clk, rst, command, start, finish)
    control = svd_control(clk, rst, start, command, events, orders, report, finish, config)
    round_robin = tournament(clk, rst, orders.sweep, command.rows, swept, sweeping, config)
    row_by_row = triangle(clk, rst, orders.walk, command, written, walked, config)
    graded = wavefront(
        clk, rst, orders.wave, orders.lowest, command.rows, orders.twice, waved, waving, config
    )
    sweeps = either(rotated, waved, swept)
    merge = either(pair, walked, rotated)
    reader = svd_reader(
        clk,
        rst,
        pitch,
        command.words,
        pair,
        started,
        read,
        tag,
        rotation.pop,
        written,
        reading,
        config,
    )
    lanes = svd_lanes(
        clk,
        rst,
        read,
        peek,
        rows.answer,
        squares,
        mixed,
        tag.valid,
        rotation,
        store,
        load,
        clipped[0],
        config,
    )
    summer = svd_sums(clk, rst, tag, squares, mixed, sums, kind, clipped[1], config)
    turner = svd_turns(
        clk,
        rst,
        start,
        command,
        orders.repeated,
        sums,
        kind,
        job.kind,
        turn,
        events.inaccurate,
        clipped[2],
        config,
    )
    jobs = queue(clk, rst, started, job, IN_FLIGHT)
    writer = svd_writer(
        clk,
        rst,
        pitch,
        command,
        job,
        without(turn, "loose"),
        orders.pattern_base,
        rotation,
        store,
        written,
        config,
    )
    selector = svd_select(
        clk,
        rst,
        start,
        command,
        norm,
        events.measured,
        orders.rank,
        ranking,
        report.energy,
        report.gap,
        rows.get.row,
        ranked_row,
        config,
    )
    comparer = svd_excess(clk, rst, start, command, norm, comparing, report.excess, config)
    window = svd_window(clk, rst, pitch, rows.put, rows.get, ranked_row, load, peek, config)
    return parts(locals())
