import pytest

from tucker_fpga.host.driver.memory import Buffer, Placement
from tucker_fpga.rtl.config import parse_config
from tucker_fpga.tb.system.axi_monitor import Burst
from tucker_fpga.tb.system.traffic import Traffic

CONFIG = parse_config("tiny,addr_bits=36")
LINE, BEAT = 1 << 32, CONFIG.beat_bytes


@pytest.mark.parametrize(
    "tensor_beats, bins", [(2, {"read_cut_at_4kb", "read_across_4gib"}), (1, set())]
)
def test_two_buffers_that_meet_at_a_line_do_not_cross_it(tensor_beats, bins):
    tensor = Buffer(LINE - BEAT, tensor_beats * BEAT)
    traffic = Traffic(Placement(tensor, Buffer(tensor.end, BEAT), Buffer(0, 0), ()), CONFIG)
    for cycle, address in enumerate((LINE - BEAT, LINE)):
        traffic.asked(Burst("ar", address, 1, cycle, 0, 1, 0, 0))
    assert traffic.seen - {"read_one_beat", "read_above_4gib"} == bins
