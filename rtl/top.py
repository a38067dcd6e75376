"""The engine."""

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit, reset
from tucker_fpga.rtl.bus.axi import chosen_attributes
from tucker_fpga.rtl.bus.axi_reader import axi_reader
from tucker_fpga.rtl.bus.axi_writer import axi_writer
from tucker_fpga.rtl.bus.axil_slave import axil_slave, register_access
from tucker_fpga.rtl.bus.register_file import register_fields, register_file
from tucker_fpga.rtl.bus.scratchpad import scratchpad
from tucker_fpga.rtl.bus.supervisor import supervisor
from tucker_fpga.rtl.common.ports import dram_port, mirror_port, row_port
from tucker_fpga.rtl.common.wiring import either, joined, shared
from tucker_fpga.rtl.config import MAX_ORDER, Config
from tucker_fpga.rtl.permute.ports import permute_command
from tucker_fpga.rtl.permute.unit import permute
from tucker_fpga.rtl.sequencer.ports import job_progress
from tucker_fpga.rtl.sequencer.unit import sequencer
from tucker_fpga.rtl.svd.ports import row_words, svd_command, svd_report
from tucker_fpga.rtl.svd.unit import svd
from tucker_fpga.rtl.ttm.ports import ttm_command, ttm_report
from tucker_fpga.rtl.ttm.unit import ttm


@module
def top(clk: Sig, rst: Sig, s_axil: Bundle, m_axi: Bundle, irq: Sig, config: Config) -> Hardware:
    """Tucker decomposition by HOOI, from a tensor in DRAM to a core and factors in DRAM.

    rst:    synchronous, active high, for at least two cycles.
    s_axil: AXI4-Lite slave for the registers.
    m_axi:  AXI4 master to DRAM.
    irq:    high while an enabled bit of IRQ_STATUS is set.
    """
    access, fields = register_access(config), register_fields(config)
    settings, progress, core_rst = job_settings(fields), job_progress(config), reset()
    bus = Bundle(
        halt=bit(), reads_idle=bit(), writes_idle=bit(), read_error=bit(), write_error=bit()
    )
    dram, memory, ttm_dram, permute_dram = (dram_port(config) for _ in range(4))
    for port in (ttm_dram, permute_dram):
        port.read.valid, port.read.data = memory.read.valid, memory.read.data
    to_ttm, from_ttm = ttm_command(config), ttm_report(config)
    to_svd, from_svd, pitch = svd_command(config), svd_report(), row_words(config)
    to_permute, rows, mirror = permute_command(config), row_port(config), mirror_port(config)
    events = Bundle(
        ttm_done=to_ttm.ready,
        svd_done=to_svd.ready,
        svd_saturated=from_svd.saturated,
        passes=from_svd.passes,
    )

    slave = axil_slave(clk, rst, s_axil, access, config)
    registers = register_file(clk, rst, access, fields, config)
    jobs = supervisor(clk, rst, fields, progress, events, bus, core_rst, irq)
    hooi = sequencer(
        clk,
        core_rst,
        settings,
        to_ttm,
        from_ttm,
        to_permute,
        to_svd,
        from_svd,
        pitch,
        bus.writes_idle,
        mirror,
        progress,
        config,
    )
    ttm_unit = ttm(clk, core_rst, to_ttm, from_ttm, ttm_dram, config)
    svd_unit = svd(clk, core_rst, pitch, to_svd, from_svd, rows, config)
    permute_unit = permute(clk, core_rst, to_permute, permute_dram, rows, config)

    requests = either(memory.request, ttm_dram.request, permute_dram.request)
    reads = shared(memory.read.ready, ttm_dram.read.ready, permute_dram.read.ready)
    writes = either(memory.write, ttm_dram.write, permute_dram.write)
    on_chip = scratchpad(
        clk, core_rst, settings.scratch_addr, progress.scratch_needed, mirror, memory, dram, config
    )
    reader = axi_reader(
        clk, rst, dram.request, dram.read, m_axi, bus.halt, bus.reads_idle, bus.read_error, config
    )
    writer = axi_writer(
        clk, rst, dram.write, m_axi, bus.halt, bus.writes_idle, bus.write_error, config
    )
    attributes = chosen_attributes(m_axi, fields)
    return parts(locals())


top.keep_ports = True


def job_settings(fields: Bundle) -> Bundle:
    """The setting registers, with whole addresses and a list for each of a mode's settings."""
    members, modes = vars(fields), [f"mode{mode}" for mode in range(MAX_ORDER)]

    def whole(name: str) -> Sig:
        return joined([members[f"{name}_addr_lo"], members[f"{name}_addr_hi"]])

    plain = ("order", "schedule", "sweeps", "tolerance", "max_iterations", "scratch_beats", "seed")
    options = ("svd_start", "precise", "principal", "wide", "whole")
    return Bundle(
        **{name: members[name] for name in plain},
        **{name: members[f"options_{name}"] for name in options},
        **{f"{name}_addr": whole(name) for name in ("tensor", "core", "scratch")},
        sizes=[members[f"{mode}_size"] for mode in modes],
        ranks=[members[f"{mode}_rank"] for mode in modes],
        factor_addrs=[whole(f"{mode}_factor") for mode in modes],
    )
