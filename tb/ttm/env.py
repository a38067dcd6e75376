"""The TTM unit's ports, and the parts that drive and watch them."""

from tucker_fpga.dv.uvm import Channel
from tucker_fpga.tb.common.dram_unit import DramEnv
from tucker_fpga.tb.ttm.coverage import TtmCoverage
from tucker_fpga.tb.ttm.scoreboard import TtmScoreboard

_BUFFERS = ("source", "matrix", "result")
_KIND = ("dot", "across", "wide_source", "wide_matrix", "balance", "symmetric", "strip")
_SOURCE = ("fibre", "run", "rows", "blocks", "slab")
_MATRIX = ("columns", "matrix_pitch", "matrix_block")
_RESULT = ("wide", "turned", "padded", "discard", "weigh", "shift", "result_pitch", "result_block")


class TtmEnv(DramEnv):
    command = Channel("command", _BUFFERS + _KIND + _SOURCE + _MATRIX + _RESULT)
    report = ("energy", "peak_bits", "saturated")
    scoreboard_class = TtmScoreboard
    coverage_class = TtmCoverage
