"""Finds the addresses of a line's operands."""

from myhdl import always, always_comb, block

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit
from tucker_fpga.rtl.common.ports import address
from tucker_fpga.rtl.common.wiring import select
from tucker_fpga.rtl.config import Config
from tucker_fpga.rtl.program.terms import Operand, Purpose

_OPERANDS = ("source", "matrix", "result")


@module
def hooi_buffers(
    clk: Sig,
    settings: Bundle,
    line: Bundle,
    course: Bundle,
    active: Sig,
    tensor: Bundle,
    space: Bundle,
    addresses: Bundle,
    config: Config,
) -> Hardware:
    """Where a line's operands lie, by the time that its step begins.

    active:    the target has taken part in HOOI. If not, its turn is its whole factor.
    addresses: of the line's `source`, `matrix` and `result`; and whether the plan's results are
               `far`, in DRAM.
    settings, line, course, tensor, space: read only; see `sequencer`.
    """
    factor, borrows = address(config), bit()
    pick_factor = select(factor, settings.factor_addrs, course.target)
    places = Bundle(
        tensor=tensor.addr,
        product=space.product,
        **{name: address(config) for name in ("following", "factor", "basis", "slices")},
    )
    operand = [_locate(clk, getattr(line, at), places, getattr(addresses, at)) for at in _OPERANDS]

    @always_comb
    def decode() -> None:
        borrows.next = course.purpose == Purpose.STEP and course.lean

    @always(clk.posedge)
    def locate() -> None:
        addresses.far.next = course.to_core or borrows or space.far
        places.following.next = settings.core_addr if course.to_core else space.free
        places.factor.next = factor
        places.basis.next = space.basis if active else factor
        places.slices.next = settings.core_addr if borrows else space.slices

    return parts(locals())


@block
def _locate(clk: Sig, operand: Sig, places: Bundle, addr: Sig) -> Hardware:
    @always(clk.posedge)
    def choose() -> None:
        if operand == Operand.TENSOR:
            addr.next = places.tensor
        elif operand == Operand.NEXT:
            addr.next = places.following
        elif operand == Operand.FACTOR:
            addr.next = places.factor
        elif operand == Operand.BASIS:
            addr.next = places.basis
        elif operand == Operand.PRODUCT:
            addr.next = places.product
        else:
            addr.next = places.slices

    return parts(locals())


def buffer_addresses(config: Config) -> Bundle:
    return Bundle(**{name: address(config) for name in _OPERANDS}, far=bit())
