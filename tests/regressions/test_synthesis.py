"""The synthesis flow, on designs small enough to map in seconds."""

import json
import re
from collections import Counter
from dataclasses import replace
from importlib.util import find_spec

import pytest
from myhdl import ConcatSignal, always, always_comb

from tucker_fpga.cli import main
from tucker_fpga.dv.errors import ToolError
from tucker_fpga.dv.hdl.design import Module
from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import bit, index, signed, unsigned
from tucker_fpga.dv.runner.jobs import Job
from tucker_fpga.host.ip.convert import Design, convert_instance, converted
from tucker_fpga.regressions.synthesis import (
    area,
    ecp5,
    floorplan,
    netlist,
    paper,
    paths,
    report,
    tools,
)
from tucker_fpga.rtl.config import PRESETS

# Importing it here would spoil other libraries that are built with pybind11.
pytestmark = pytest.mark.skipif(not find_spec("pyosys"), reason="needs the extra `synth`")


@module
def store(clk, write, addr, value, stored, depth):
    ram = [unsigned(len(value)) for _ in range(depth)]

    @always(clk.posedge)
    def access():
        if write:
            ram[addr].next = value
        else:
            stored.next = ram[addr ^ 1]

    return parts(locals())


@module
def times(clk, left, right, product):
    @always(clk.posedge)
    def multiply():
        product.next = left * right

    return parts(locals())


@module
def two_times(clk, left, right, products):
    each = [times(clk, left, right, product) for product in products]
    return parts(locals())


@module
def faulty(clk, write, addr, value, latched, stored):
    """The place for a latch, and a memory with more write ports than any RAM."""
    ram = [unsigned(len(value)) for _ in range(8)]

    @always_comb
    def hold():
        latched.next = 0
        if write:
            latched.next = value

    @always(clk.posedge)
    def access():
        ram[addr[3:]].next = value
        ram[addr[6:3]].next = ~value
        ram[addr[9:6]].next = value ^ 1
        stored.next = ram[addr[12:9]]

    return parts(locals())


@module
def parity(bits, odd):
    @always_comb
    def decide():
        odd.next = bits[0] ^ bits[1] ^ bits[2] ^ bits[3] ^ bits[4] ^ bits[5]

    return parts(locals())


@module
def chain(clk, write, addr, value, total, last):
    """Nine LUTs in nine modules between two registers, and an adder straight after a RAM."""
    stored, first, links = unsigned(len(value)), bit(), [bit() for _ in range(9)]
    others = value(5, 0)
    inputs = [ConcatSignal(others, link) for link in (first, *links[:-1])]
    each = [parity(*pair) for pair in zip(inputs, links, strict=True)]
    ram, final = store(clk, write, addr, value, stored, 1 << len(addr)), links[-1]

    @always(clk.posedge)
    def close():
        first.next = write
        last.next = final
        total.next = stored + value

    return parts(locals())


@module
def sampler(
    clk, write, addrs, value, stored, left, right, products, narrow, latched, kept, total, last
):
    stores = [
        store(clk, write, addr, value, out, 1 << len(addr))
        for addr, out in zip(addrs, stored, strict=True)
    ]
    pairs = [two_times(clk, left, right, pair) for pair in products]
    deep = chain(clk, write, addrs[1], value, total, last)
    planted = faulty(clk, write, addrs[-1], narrow, latched, kept)
    return parts(locals())


def sample():
    addrs, stored = [index(depth) for depth in (64, 512, 4096)], [unsigned(32) for _ in range(3)]
    products = [[signed(43) for _ in range(2)] for _ in range(3)]
    memory, product = (bit(), addrs, unsigned(32), stored), (signed(16), signed(27), products)
    design = convert_instance(
        lambda: sampler(
            bit(), *memory, *product, *(unsigned(2) for _ in range(3)), unsigned(32), bit()
        )
    )
    # The converter refuses a latch, so it is planted in the Verilog.
    leaf = design.modules["tucker_faulty"]
    design.modules[leaf.name] = replace(leaf, text=re.sub(r"latched <?= 0;", "", leaf.text))
    return design


@pytest.fixture(scope="module")
def measured():
    return area.measure(sample())


def test_memories_become_ram_and_lut_ram_counts_as_luts(measured):
    shallow, middling, deep = (measured.each[f"tucker_store_depth{n}"] for n in (64, 512, 4096))
    assert shallow["lut"] >= shallow["lutram"] >= 64 * 32 // 64  # a LUT holds 64 bits
    assert (middling["bram18"], middling["lutram"]) == (1, 0)
    assert (deep["uram"], deep["bram18"]) == (1, 0)
    assert not any(one["unmapped_memories"] for one in (shallow, middling, deep))


def test_a_module_counts_once_for_each_instance(measured):
    assert measured.instances["tucker_times"] == 6
    assert measured.each["tucker_times"] == {"dsp": 1, "ff": 43}
    assert measured.total["dsp"] == 6


def test_paths_are_followed_through_the_hierarchy(measured):
    # `inputs_0` holds `first`, and is another name of the same net.
    assert measured.deepest == (9, "tucker_chain: inputs_0", "tucker_chain: last")
    assert (measured.after_ram.length, measured.ultra_registers) == (32, 0)


def test_a_latch_and_a_memory_in_registers_are_caught(measured):
    assert (measured.total["latches"], measured.total["unmapped_memories"]) == (2, 1)


def test_an_unchanged_design_is_not_mapped_again_but_a_changed_one_is(measured, monkeypatch):
    monkeypatch.setattr(tools, "yosys", lambda script, folder: pytest.fail("mapped again"))
    design = sample()
    assert area.measure(design) == measured
    leaf = design.modules["tucker_times"]
    design.modules[leaf.name] = replace(leaf, text=leaf.text.replace("*", "+"))
    with pytest.raises(pytest.fail.Exception):
        area.measure(design)


def test_a_yosys_error_is_one_line():
    broken = Module("broken", "module broken (;\n", {}, [])
    with pytest.raises(ToolError, match=r"^yosys failed: broken\.v:1: ERROR: syntax error.*$"):
        area.measure(Design("broken", {"broken": broken}))


def test_the_papers_engine_is_the_sum_of_its_largest_units():
    largest = [row for row in paper.ROWS[:-1] if row.config == PRESETS["paper"]]
    assert [row.unit for row in largest] == ["ttm", "svd", "permute"]
    for key in ("lut", "ff", "dsp"):
        assert sum(getattr(row, key) for row in largest) == getattr(paper.ENGINE, key)


@pytest.mark.parametrize(
    ("unit", "resource", "limit"),
    [
        ("top", "lut", 200_000),
        ("top", "dsp", 2_064),
        ("top", "bram18", 1_440),
        ("top", "uram", 320),
        ("top", "latches", 0),
        ("top", "unmapped_memories", 0),
        ("permute", "lut", 30_000),
    ],
)
def test_each_area_bar_decides_the_exit_code(unit, resource, limit, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("tucker_fpga.regressions.commands.synth.converted", lambda *_: None)
    for excess in (0, 1):
        found = area.Area(Counter(core=1), {"core": Counter({resource: limit + excess})})
        monkeypatch.setattr(area, "measure", lambda design, found=found: found)
        assert main(["synth", "--only", unit, "--modules", "--out", str(tmp_path)]) == excess
        assert capsys.readouterr().out.count("MISSED") == excess
        written = json.loads((tmp_path / "report.json").read_text())
        expected = {"unit": unit, "q": 32, "r": 32, "p": 128, resource: limit + excess}
        assert written["rows"][-1].items() >= expected.items()
        assert (written["passed"], written["ecp5_fmax_mhz"]) == (not excess, None)


@pytest.mark.parametrize(
    ("limit", "excess"),
    [
        *(({key: n}, {key: n + 1}) for key, n in (report.XCK26 | {"lut": 93_696}).items()),
        ({"deepest": paths.Path(7, "a", "b")}, {"deepest": paths.Path(8, "a", "b")}),
        ({"after_ram": paths.Path(8, "a", "b")}, {"after_ram": paths.Path(12, "a", "b")}),
        ({"ultra_registers": 2}, {"ultra_registers": 1}),
    ],
)
def test_each_bar_of_k26_and_of_the_paths_decides_the_exit_code(
    limit, excess, tmp_path, monkeypatch
):
    monkeypatch.setattr("tucker_fpga.regressions.commands.synth.converted", lambda *_: None)
    for code, figures in enumerate((limit, excess)):
        used = Counter({key: n for key, n in figures.items() if key in area.RESOURCES})
        others = {key: n for key, n in figures.items() if key not in used}
        found = area.Area(Counter(core=1), {"core": used}, **others)
        monkeypatch.setattr(area, "measure", lambda design, found=found: found)
        assert main(["synth", "--only", "k26", "--out", str(tmp_path)]) == code


def test_the_clock_rate_is_the_median_of_three_seeds(tmp_path, monkeypatch):
    rates = {1: 120.0, 2: 80.0, 3: 99.0}
    monkeypatch.setattr("tucker_fpga.regressions.commands.synth.converted", lambda *_: None)
    monkeypatch.setattr(ecp5, "place_and_route", lambda _, seed: ecp5.Timing(rates[seed], {}, []))
    assert main(["synth", "--only", "ecp5", "--out", str(tmp_path)]) == 1
    written = json.loads((tmp_path / "report.json").read_text())
    assert (written["ecp5_fmax_mhz"], written["ecp5"]["seed"]) == (99, 3)


@pytest.mark.parametrize(("mhz", "passed"), [(100, True), (99.99, True), (100, False)])
def test_a_slow_clock_or_a_failed_netlist_misses_a_bar(mhz, passed):
    found = {"rows": [], "k26": None, "ecp5": {"seed": 1}, "ecp5_fmax_mhz": mhz}
    found["netlist"] = {"passed": passed}
    assert [bar["met"] for bar in report.bars(found)] == [mhz == 100, passed]


def test_a_bench_passes_on_a_netlist_and_fails_on_a_broken_one(tmp_path):
    gates = netlist.gate_level(converted("fifo", PRESETS["tiny"]))
    job = Job("icarus", "fifo", "reset", "tiny", seed=1)
    assert netlist.simulate(job, gates, tmp_path).passed
    cell = gates.modules["TRELLIS_DPR16X4"]
    gates.modules[cell.name] = replace(cell, text=cell.text.replace("<= DI", "<= DI & 7"))
    assert netlist.simulate(job, gates, tmp_path).cause == "test"


def test_the_critical_path_is_told_in_modules_and_myhdl_lines(monkeypatch, tmp_path):
    design = converted("fifo", PRESETS["tiny"])
    synthesised = ecp5.synthesise(design)
    cells = json.loads((synthesised / ecp5.NETLIST).read_text())["modules"][design.top]["cells"]
    named = {cell["type"]: name for name, cell in cells.items()}
    counter = next(
        name
        for name, cell in cells.items()
        if "LSR" in cell["connections"] and design.top in cell["attributes"]["src"]
    )
    ram = f"{named['TRELLIS_DPR16X4']}$DPRAM_COMB0"
    path = [counter, named["LUT4"], ram, named["TRELLIS_FF"]]

    def nextpnr(arguments, folder):  # the real one takes half a minute to start the first time
        steps = [{"to": {"cell": name}, "delay": 1.5} for name in path]
        found = {
            "fmax": {"clk": {"achieved": 79.999}},
            "utilization": {cell: {"used": 1} for cell in ecp5.CELLS},
            "critical_paths": [
                {"from": "<async>", "to": "posedge clk", "path": []},
                {"from": "posedge clk", "to": "posedge clk", "path": steps},
            ],
        }
        (folder / "timing.json").write_text(json.dumps(found))

    monkeypatch.setattr(tools, "nextpnr", nextpnr)
    monkeypatch.setattr(ecp5, "synthesise", lambda design: synthesised)
    monkeypatch.setenv("TUCKER_CACHE", str(tmp_path))
    timing = ecp5.place_and_route(design, seed=1)
    assert timing.fmax_mhz == 79.99  # never rounded up to the bar
    (register, first), *others = timing.critical_path
    assert re.fullmatch(rf"{design.top}: count \(common/fifo\.py:\d+\)", register)
    assert (first, others) == (1.5, [(f"{design.top}: ram", 4.5), (f"{design.top}: pop_data", 6)])


def test_the_floorplan_keeps_the_halves_of_a_product_together_and_gives_no_site_twice():
    halves = [f"u_array.u_pe_{pe}.$mul.{half}" for pe in range(17) for half in ("first", "last")]
    cells = {name: {"type": "MULT18X18D", "attributes": {}} for name in [*halves, "u_hooi.$mul"]}
    cells["u_array.u_pe_0.ram"] = {"type": "DP16KD", "attributes": {}}
    floorplan.pin_multipliers(cells)
    pinned = {name: cell["attributes"]["BEL"] for name, cell in cells.items() if cell["attributes"]}
    assert list(pinned) == halves[:32]  # the region is full, and nextpnr places the rest
    assert [pinned[name] for name in halves[20:22]] == ["X78/Y58/MULT18_0", "X79/Y58/MULT18_1"]
    sites = [site for region in floorplan.REGIONS.values() for site in region]
    assert len(set(sites)) == len(sites) == 112
