"""`add_tucker` in other people's SoCs, and the report of a bitstream."""

import json

import pytest
from litex.soc.integration.builder import Builder
from litex_boards.targets import radiona_ulx3s

from tucker_fpga import InputError, cli
from tucker_fpga.dv.errors import ToolError
from tucker_fpga.dv.sim import cache
from tucker_fpga.soc import add_tucker, bitstream, elaborate, system
from tucker_fpga.soc.boards import BOARDS, Board
from tucker_fpga.soc.build import Gateware


@pytest.fixture
def soc(tmp_path, monkeypatch):
    """A board whose SDRAM has words of 16 bits."""
    monkeypatch.setenv("TUCKER_CACHE", str(cache.root()))
    monkeypatch.chdir(tmp_path)
    return radiona_ulx3s.BaseSoC(device="LFE5U-85F", integrated_rom_size=0x8000)


def test_one_call_adds_the_registers_the_interrupt_and_the_memory(soc, tmp_path):
    add_tucker(soc, "tiny", name="accel", base=0x9000_0000, memory_size=1 << 20)
    add_tucker(soc, "tiny", memory_size=1 << 16)
    Builder(soc, output_dir="out", csr_json="csr.json", compile_software=False).build(run=False)
    described = json.loads((tmp_path / "csr.json").read_text())
    assert described["memories"]["accel"]["base"] == 0x9000_0000
    assert described["memories"]["accel_memory"]["size"] == 1 << 20
    assert described["constants"]["accel_memory_address"] == 0x4000_0000 + (31 << 20)
    assert described["constants"]["tucker_memory_address"] == 0x4000_0000 + (31 << 20) - (1 << 16)
    assert "accel_interrupt" in described["constants"]
    assert "accel_top accel_top(" in (tmp_path / "out/gateware/radiona_ulx3s.v").read_text()
    assert (tmp_path / "build/accel/tucker_driver.h").exists()


@pytest.mark.parametrize(
    ("board", "flags"),
    [
        (BOARDS["ecpix5"], "--um5g-85k --speed 8 --package CABGA554"),
        (
            Board("radiona_ulx3s", "ulx3s", {"device": "LFE5U-85F"}),  # the manual's
            "--85k --speed 6 --package CABGA381",
        ),
    ],
)
def test_a_board_gets_the_link_and_the_engine(board, flags, tmp_path):
    soc = system.on_board(board, 60_000_000, "tiny", tmp_path / "tucker")
    Builder(soc, output_dir=str(tmp_path), compile_software=False).build(
        build_name="soc", run=False
    )
    assert "tucker_top tucker_top(" in (tmp_path / "gateware/soc.v").read_text()
    assert '"serial_rx"' in (tmp_path / "gateware/soc.lpf").read_text()
    assert "uart_xover_rxtx" in (tmp_path / "csr.csv").read_text()
    assert elaborate.device_flags(soc.platform) == flags.split()


def test_what_cannot_work_is_refused(soc):
    with pytest.raises(InputError, match="a power of two from 4096 to 33554432, not 5000"):
        add_tucker(soc, "tiny", memory_size=5000)
    with pytest.raises(InputError, match="add addr_bits=31"):
        add_tucker(soc, "tiny,addr_bits=24")
    del soc.sdram
    with pytest.raises(InputError, match="call add_sdram first"):
        add_tucker(soc, "tiny")


@pytest.mark.parametrize("name", ["soc", "bitstream"])
def test_a_path_that_litex_cannot_take_is_refused(name, tmp_path, capsys):
    assert cli.main([name, "--config=tiny", "--out", str(tmp_path / "my board")]) == 2
    assert "cannot take the ' ' in" in capsys.readouterr().err


def timing(**clocks):
    return {
        "fmax": {
            f"$glbnet${name}": {"achieved": achieved, "constraint": constraint}
            for name, (achieved, constraint) in clocks.items()
        },
        "utilization": {cell: {"used": 1, "available": 2} for cell in bitstream.ecp5.CELLS},
    }


def test_every_clock_has_to_meet_its_constraint():
    found = bitstream.figures(timing(init=(380, 25), any_name=(74.987, 60.002)), 60)
    assert (found["fmax_mhz"], found["clock_mhz"], found["meets_timing"]) == (74.98, 60, True)
    assert list(found["clocks"]) == ["sys", "init"]
    assert not bitstream.figures(timing(init=(24, 25), sys=(75, 60)), 60)["meets_timing"]
    assert not bitstream.figures(timing(sys=(59.999, 60)), 60)["meets_timing"]
    with pytest.raises(ToolError, match="no clock of 60 MHz"):
        bitstream.figures(timing(sys=(75, 12)), 60)  # nextpnr's default, if it could derive none


def test_only_a_design_that_meets_its_clocks_leaves_a_bitstream(tmp_path, monkeypatch, capsys):
    """The tools take minutes, so they are stood in for."""
    monkeypatch.setattr(
        bitstream, "build", lambda *_: Gateware(tmp_path, [], "a part", ["--um5g-85k"])
    )
    cells = {"tucker_top.u_lanes.product": {"type": "MULT18X18D", "attributes": {}}}
    (tmp_path / "soc.json").write_text(json.dumps({"modules": {"soc": {"cells": cells}}}))
    monkeypatch.setattr(bitstream.tools, "yosys", lambda *_: None)
    monkeypatch.setattr(bitstream.tools, "ecppack", lambda words, at: (at / words[-1]).touch())
    monkeypatch.setattr(bitstream.tools, "nextpnr", lambda *_: None)
    for mhz, status in ((61.5, 0), (58.0, 1)):
        (tmp_path / "timing.json").write_text(json.dumps(timing(sys=(mhz, 60))))
        assert cli.main(["bitstream", "--out", str(tmp_path)]) == status
        report = json.loads((tmp_path / "report.json").read_text())
        assert (report["fmax_mhz"], report["clock_mhz"], report["config"]) == (mhz, 60, "ecp5")
        assert (tmp_path / "ecpix5.bit").exists() == (not status)
        assert ("openFPGALoader -b ecpix5" in capsys.readouterr().out) == (not status)
    assert '"BEL"' in (tmp_path / "soc.json").read_text()
