"""The IP package's C driver, on the Verilated engine."""

import ctypes
import fcntl
from ctypes import CFUNCTYPE, c_char_p, c_size_t, c_uint32, c_uint64, c_void_p
from pathlib import Path

import numpy as np
import pytest

from tucker_fpga.dv.sim import toolchain
from tucker_fpga.host.ip import package
from tucker_fpga.host.prepare.quantise import dequantise, quantise, starting_matrices
from tucker_fpga.models import defaults, engine
from tucker_fpga.rtl.config import PRESETS
from tucker_fpga.rtl.regmap import registers

TINY = PRESETS["tiny"]
REGISTERS = registers(TINY)
X = np.random.default_rng(2).normal(size=(9, 6, 5)).astype(np.float32)
NO_FLUSH, NO_INVALIDATE, NO_HOOKS, TIME_OUT_FIRST, START_TWICE = 1, 2, 4, 8, 16
ADDRESS = 0x8000_0004  # not on a beat


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    out = tmp_path_factory.mktemp("driver")
    package.generate(TINY, out)
    source = str(Path(__file__).with_name("driver_probe.c"))
    flags = ["-x", "c", "-std=gnu99", "-O2", "-Wall", "-Werror", "-shared", "-fPIC", "-I."]
    toolchain.run("g++", [*flags, source, "-o", "probe.so"], out)
    loaded = ctypes.CDLL(str(out / "probe.so"))
    loaded.probe.restype = loaded.probe_uio.restype = c_char_p
    return loaded


@pytest.fixture
def probe(library, system):
    def run(x=X, rank=(3, 2, 2), faults=0, options=0, room=1 << 16, size=None, misread=None):
        def read(_, offset):
            system.run(100)
            word = system.read_register(offset)
            return misread[1](word) if misread and offset == REGISTERS[misread[0]].offset else word

        memory, results = np.zeros(room, np.uint8), np.zeros(1000, np.float32)
        system.map(ADDRESS, memory.data, True)
        size, rank, flat = np.uint32(size or x.shape), np.uint32(rank), x.ravel("F")
        error = library.probe(
            CFUNCTYPE(c_uint32, c_void_p, c_size_t)(read),
            CFUNCTYPE(None, c_void_p, c_size_t, c_uint32)(lambda _, *w: system.write_register(*w)),
            *(memory.ctypes, c_uint64(ADDRESS), c_size_t(room), faults, len(size)),
            *(size.ctypes, rank.ctypes, options, flat.ctypes, results.ctypes),
        )
        return error.decode() if error else results

    return run


def option(name, value=1):
    return value << REGISTERS["OPTIONS"].fields[name].lsb


@pytest.mark.parametrize(
    ("given", "settings"),
    [
        ({}, {}),
        ({"faults": TIME_OUT_FIRST}, {}),
        ({"options": option("wide")}, {"input_bits": 27}),
        ({"options": option("whole", 0b010), "rank": (3, 6, 2)}, {"modes": (0, 2)}),
    ],
)
def test_floats_go_in_and_the_models_result_comes_out(probe, given, settings):
    job = defaults.make_job(
        X.shape, (3, 2, 2), tolerance=defaults.DEFAULT_TOLERANCE["fast"], **settings
    )
    values, peak, *_ = quantise(X, settings.get("input_bits", 16))
    outcome, _ = engine.run(job, TINY, values, starting_matrices(job))
    core = dequantise(job, outcome, peak)[0].ravel("F")
    factors = np.concatenate([basis.ravel("F") for basis in outcome.bases]) / 2**25
    results = probe(**given)
    assert results[core.size :][: factors.size].tolist() == factors.astype(np.float32).tolist()
    np.testing.assert_allclose(np.abs(results[: core.size]), np.abs(core), rtol=2e-7)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"faults": NO_HOOKS}, "a hook for the caches"),
        ({"faults": NO_INVALIDATE}, "check the caches"),
        ({"faults": NO_FLUSH | NO_INVALIDATE}, "check the caches"),
        ({"faults": START_TWICE}, "busy with another job"),
        ({"rank": (10, 2, 2)}, "A rank is 0, above"),
        ({"size": (9, 0, 5)}, "A mode has size 0"),
        ({"size": (9,), "rank": (1,)}, "The order is below 2"),
        ({"size": (2,) * 7, "rank": (1,) * 7}, "The order is below 2"),
        ({"size": (2**32 - 1,) * 3}, "do not fit"),
        ({"size": (65, 2, 2)}, "past a limit of this build"),
        ({"room": 1200}, "do not fit"),
        ({"x": np.where(X > 2, np.nan, X)}, "a NaN or an infinity"),
        ({"misread": ("ID", lambda _: 0)}, "no Tucker engine"),
        ({"misread": ("VERSION", lambda word: word + (1 << 16))}, "VERSION"),
    ],
)
def test_an_error_is_named(probe, given, message):
    assert message in probe(**given)


def test_an_engine_that_never_stops_is_reported(probe):
    seen = []

    def stuck(word):  # once the job proper has ended
        seen.append(word == word & 0b111 and word & 0b10)
        return word | any(seen)

    assert "did not stop the engine" in probe(misread=("STATUS", stuck))


def test_the_uio_device_is_mapped_for_one_process(library, uio_files):
    found = np.zeros(2, np.uint64)
    assert library.probe_uio(b"uio3", found.ctypes) is None
    assert found.tolist() == [uio_files.address, len(uio_files.memory)]
    assert uio_files.memory[:4] == b"mark"
    assert uio_files.words[REGISTERS["AXI"].offset // 4] == 0x232
    assert b"No such file" in library.probe_uio(b"uio0", found.ctypes)
    with uio_files.node.open() as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert b"unavailable" in library.probe_uio(b"uio3", found.ctypes)
    uio_files.words[0] = 0
    assert b"no Tucker engine" in library.probe_uio(b"uio3", found.ctypes)
