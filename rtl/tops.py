"""The blocks that can stand as the top of a design: the engine, its units, and some leaves."""

from collections.abc import Callable

from tucker_fpga.dv.hdl.signals import Hardware, Stream, bit, reset, unsigned
from tucker_fpga.rtl.bus.axi import axi_port, axil_port
from tucker_fpga.rtl.common.fifo import fifo
from tucker_fpga.rtl.common.ports import dram_port, row_port
from tucker_fpga.rtl.config import Config
from tucker_fpga.rtl.permute.ports import permute_command
from tucker_fpga.rtl.permute.unit import permute
from tucker_fpga.rtl.svd.angle import svd_angle
from tucker_fpga.rtl.svd.ports import rotation_flow, row_words, sums_flow, svd_command, svd_report
from tucker_fpga.rtl.svd.rsqrt import rsqrt, rsqrt_ports
from tucker_fpga.rtl.svd.unit import svd
from tucker_fpga.rtl.top import top
from tucker_fpga.rtl.ttm.ports import ttm_command, ttm_report
from tucker_fpga.rtl.ttm.unit import ttm


def _fifo(config: Config) -> Hardware:
    push, pop = (Stream(data=unsigned(config.beat_bits)) for _ in range(2))
    return fifo(bit(), reset(), push, pop, config.beat_bits, config.q)


def _cordic(config: Config) -> Hardware:
    return svd_angle(bit(), reset(), bit(), bit(), sums_flow(), rotation_flow(), config)


def _rsqrt(_config: Config) -> Hardware:
    return rsqrt(bit(), reset(), *rsqrt_ports())


def _top(config: Config) -> Hardware:
    return top(bit(), reset(), axil_port(), axi_port(config), bit(), config)


def _ttm(config: Config) -> Hardware:
    return ttm(bit(), reset(), ttm_command(config), ttm_report(config), dram_port(config), config)


def _svd(config: Config) -> Hardware:
    pitch, command = row_words(config), svd_command(config)
    return svd(bit(), reset(), pitch, command, svd_report(), row_port(config), config)


def _permute(config: Config) -> Hardware:
    command = permute_command(config)
    return permute(bit(), reset(), command, dram_port(config), row_port(config), config)


TOPS: dict[str, Callable[[Config], Hardware]] = {
    "top": _top,
    "ttm": _ttm,
    "svd": _svd,
    "permute": _permute,
    "cordic": _cordic,
    "rsqrt": _rsqrt,
    "fifo": _fifo,
}
