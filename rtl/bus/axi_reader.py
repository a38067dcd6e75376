"""The read half of the AXI4 master."""

from myhdl import always, always_comb, always_seq, modbv

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit, like, upto
from tucker_fpga.rtl.bus.axi import PAGE_BYTES, SLVERR, channel, fixed_attributes
from tucker_fpga.rtl.common.fifo import queue
from tucker_fpga.rtl.config import MAX_BURST, Config, log2


@module
def axi_reader(
    clk: Sig,
    rst: Sig,
    request: Bundle,
    read: Bundle,
    m_axi: Bundle,
    halt: Sig,
    idle: Sig,
    error: Sig,
    config: Config,
) -> Hardware:
    """Cuts runs into bursts, one a cycle, none over 16 beats or across 4 KB.

    A burst is asked for only when the FIFO has room for it, so `rready` is always high and a
    memory that serves one burst at a time can never be blocked by a unit that waits to write.

    request, read: see `dram_port`.
    halt:          drop requests and data; bursts that were already offered run to their end.
    idle:          nothing is waiting, open or buffered.
    error:         pulses after a beat with SLVERR or DECERR.
    m_axi:         the AR and R channels of `axi_port`.
    """
    byte_bits, page = log2(config.beat_bytes), PAGE_BYTES // config.beat_bytes
    page_bits, length_bits = log2(page), log2(MAX_BURST)
    last_stretch = page // MAX_BURST - 1  # of a page, where bursts have to be shorter
    # One burst may be on offer and another being cut before `reserved` has counted either.
    limit = config.read_depth - 2 * MAX_BURST
    active, addr, left = bit(), like(request.addr), like(request.count)
    longest, ends_run, cut, reserved = upto(MAX_BURST), bit(), bit(), upto(config.read_depth)
    runs, head = like(request), Bundle(valid=read.valid, ready=bit(), data=read.data)
    arriving = Bundle(valid=m_axi.rvalid, data=m_axi.rdata)
    asked = queue(clk, rst, request, runs, 2)
    beats = queue(clk, rst, arriving, head, config.read_depth)
    fixed = fixed_attributes(clk, channel(m_axi, "ar"), config)
    runs_waiting = upto(3)

    @always_comb
    def measure() -> None:
        cut.next = (
            active and not halt and reserved <= limit and (m_axi.arready or not m_axi.arvalid)
        )
        ends_run.next = left >> length_bits + 1 == 0 and left[length_bits + 1 :] <= longest

    @always_comb
    def accept() -> None:
        runs.ready.next = not active or (cut and ends_run)
        head.ready.next = read.ready or halt
        # A unit that is being reset may still ask in the first cycle of a halt.
        idle.next = not (
            request.valid or runs_waiting != 0 or active or m_axi.arvalid or reserved != 0
        )

    @always_seq(clk.posedge, rst)
    def count() -> None:
        asked_for = modbv(0)[length_bits + 1 :]
        active.next = not halt and (runs.valid or not runs.ready)
        m_axi.arvalid.next = cut or (m_axi.arvalid and not m_axi.arready)
        asked_for[:] = m_axi.arlen + 1 if m_axi.arvalid and m_axi.arready else 0
        reserved.next = reserved + asked_for - (head.valid and head.ready)
        runs_waiting.next = (
            runs_waiting + (request.valid and request.ready) - (runs.valid and runs.ready)
        )
        error.next = m_axi.rvalid and m_axi.rresp >= SLVERR

    @always(clk.posedge)
    def offer() -> None:
        beyond_first = modbv(0)[length_bits:]
        near_end = False
        m_axi.rready.next = True
        if cut:
            beyond_first[:] = (left if ends_run else longest) - 1
            m_axi.araddr.next = addr << byte_bits
            m_axi.arlen.next = beyond_first
        if runs.ready:
            addr.next = runs.addr
            left.next = runs.count
            near_end = runs.addr[page_bits:length_bits] == last_stretch
            longest.next = MAX_BURST - (runs.addr[length_bits:] if near_end else 0)
        elif cut:
            addr.next = addr + longest
            left.next = left - longest
            near_end = addr[page_bits:length_bits] == last_stretch - 1
            longest.next = MAX_BURST - (addr[length_bits:] if near_end else 0)

    return parts(locals())
