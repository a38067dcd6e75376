"""The memory layout and the placement of buffers."""

import itertools
import re
import struct
from pathlib import Path

import numpy as np
import pytest

from tucker_fpga.host.driver import memory
from tucker_fpga.models import machine
from tucker_fpga.models.defaults import make_job
from tucker_fpga.models.job import Job
from tucker_fpga.rtl.config import PRESETS, InputError

TINY = PRESETS["tiny"]
JOB = make_job((5, 4, 3), (3, 2, 2))


def test_narrow_fibres_start_on_a_beat_and_mode_0_changes_fastest():
    tensor = np.array([[1, 6], [2, 7], [3, 8], [4, 9], [-5, -32768]])
    expected = struct.pack("<16h", 1, 2, 3, 4, -5, 0, 0, 0, 6, 7, 8, 9, -32768, 0, 0, 0)
    assert memory.pack(tensor, TINY, wide=False) == expected


def test_wide_elements_are_sign_extended_and_mode_1_comes_before_mode_2():
    tensor = np.array([[[-1, 3], [2, -(2**26)]]])
    assert memory.pack(tensor, TINY, wide=True) == struct.pack(
        "<8i", -1, 0, 2, 0, 3, 0, -(2**26), 0
    )


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("config", PRESETS.values(), ids=PRESETS)
@pytest.mark.parametrize("shape", [(1, 1), (33, 2), (3, 2, 4, 2)])
def test_garbage_changes_only_the_padding(shape, config, wide):
    rng = np.random.default_rng(1)
    tensor = rng.integers(-(2**15), 2**15, shape)
    dirty = memory.pack(tensor, config, wide=wide, garbage=rng)
    assert dirty != memory.pack(tensor, config, wide=wide)
    assert np.array_equal(memory.unpack(dirty, shape, config, wide=wide), tensor)


@pytest.mark.parametrize(
    ("value", "wide"), [(2**15, False), (-(2**15) - 1, False), (2**26, True), (0.5, True)]
)
def test_values_that_do_not_fit_are_refused(value, wide):
    with pytest.raises(InputError):
        memory.pack(np.array([[value]]), TINY, wide=wide)


@pytest.mark.parametrize("rng", [None, np.random.default_rng(2)])
def test_buffers_are_aligned_sized_and_apart(rng):
    placed = memory.place(JOB, TINY, base=1001, gap=3, rng=rng)
    ordered = sorted(placed.buffers, key=lambda buffer: buffer.address)
    assert ordered[0].address == 1008
    assert all(b.address - a.end in (0, 8, 16, 24) for a, b in itertools.pairwise(ordered))
    assert (tuple(ordered) == placed.buffers) == (rng is None)
    assert placed.scratch.size == 8 * machine.scratch_beats(JOB, TINY)
    assert [buffer.size for buffer in (placed.tensor, placed.core, placed.factors[0])] == [
        192,
        64,
        72,
    ]


def test_buffers_may_end_at_the_top_of_memory_but_not_past_it():
    base = 2**32 - memory.place(JOB, TINY).factors[-1].end
    assert memory.place(JOB, TINY, base).factors[-1].end == 2**32
    with pytest.raises(InputError, match="32-bit"):
        memory.place(JOB, TINY, base + 1)


def test_starts_of_the_wrong_shape_are_refused():
    starts = [np.eye(size, dtype=int) for size in JOB.shape]
    with pytest.raises(InputError, match="shapes"):
        memory.check_inputs(JOB, np.zeros(JOB.shape, int), starts)


@pytest.mark.parametrize("schedule", ["fast", "paper", "cold"])
def test_the_manuals_sizes_are_the_real_ones(schedule):
    page = (Path(__file__).parents[2] / "docs" / "programming.md").read_text(encoding="utf-8")
    manual = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], manual)
    rng = np.random.default_rng(3)
    for config, order in itertools.product(PRESETS.values(), [2, 3, 4, 5, 6] * 4):
        size = rng.integers(1, 200 // order**2, order).tolist()
        rank = [int(rng.integers(n)) + 1 for n in size]
        placed = memory.place(Job(tuple(size), tuple(rank), schedule, 1, 0, 1), config)
        beats = [buffer.size // config.beat_bytes for buffer in placed.buffers]
        stated = manual["buffer_beats"](size, rank, schedule == "fast", config.q)
        assert stated.pop(2) >= beats.pop(2)  # the scratch
        assert stated == beats
