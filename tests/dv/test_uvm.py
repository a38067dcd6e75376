"""The parts of a bench that work without a simulator."""

import numpy as np
import pytest

from tucker_fpga.dv.uvm import CheckError, Covergroup, Scoreboard
from tucker_fpga.dv.uvm.coverage import collected
from tucker_fpga.dv.uvm.run import Run


@pytest.fixture(scope="module")
def scoreboard():
    made = Scoreboard("scoreboard", None)
    made.run = Run("test", 1)
    return made


@pytest.mark.parametrize("other", [5, -5])
@pytest.mark.parametrize("bits", [8, 63, 64, 65, 200])
def test_a_scoreboard_sees_the_lowest_bit_of_a_word_of_any_width(scoreboard, bits, other):
    word = 1 << bits - 1
    scoreboard.compare("lanes", (other, word), [other, word])
    with pytest.raises(CheckError, match=rf"lanes\[1\]: expected {word}, got {word + 1} \(1 of 2"):
        scoreboard.compare("lanes", [other, word], [other, word + 1])


def test_a_scoreboard_compares_numbers_and_lists_with_arrays(scoreboard):
    scoreboard.compare("rows", [np.arange(2), [2, 3]], np.arange(4).reshape(2, 2))
    with pytest.raises(CheckError, match=r"^sum: expected 3, got 4$"):
        scoreboard.compare("sum", np.int64(3), 4)
    with pytest.raises(CheckError, match=r"expected shape \(2,\), got \(3,\)"):
        scoreboard.compare("row", [0, 1], np.arange(3))


def test_bins_that_are_declared_as_bools_are_hit_by_bools():
    group = Covergroup("flags")
    group.point("carry", [False, True])
    group.sample(carry=True)
    assert collected()["flags.carry"] == {"no": 0, "yes": 1}
