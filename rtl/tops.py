"""The blocks that can stand as the top of a design: the engine, its units, and their leaves."""

from collections.abc import Callable

from tucker_fpga.rtl.common.fifo import fifo
from tucker_fpga.rtl.config import Config
from tucker_fpga.rtl.signals import Hardware, Stream, bit, reset, unsigned


def _fifo(config: Config) -> Hardware:
    push, pop = (Stream(data=unsigned(config.beat_bits)) for _ in range(2))
    return fifo(bit(), reset(), push, pop, config.beat_bits, config.q)


TOPS: dict[str, Callable[[Config], Hardware]] = {"fifo": _fifo}
