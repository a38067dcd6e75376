"""Both simulated systems, around a traffic generator that has the engine's ports."""

import os
import signal
import threading
from dataclasses import replace

import numpy as np
import pytest

from tucker_fpga.dv.errors import ToolError
from tucker_fpga.dv.hdl.design import Module
from tucker_fpga.host.backends import icarus, native
from tucker_fpga.host.backends.dram import SLOW_DRAM, Dram
from tucker_fpga.host.backends.simulation import Request, Watchdog
from tucker_fpga.host.driver.driver import DeviceError, EngineError
from tucker_fpga.host.ip.convert import Design
from tucker_fpga.models.job import Job
from tucker_fpga.rtl.config import PRESETS, InputError
from tucker_fpga.rtl.regmap import registers

TINY = PRESETS["tiny"]

# MAX_ITERATIONS chooses one of these, and TOLERANCE counts the beats in each direction.
ACTS = [
    *("none", "read", "write", "both", "hang", "babble", "overrun", "scribble"),
    *("cross", "wrap", "no_last", "fail", "unknown", "finish"),
]

GENERATOR = """
module tucker_top (
  input clk, rst, output irq,
  input [11:0] s_axil_awaddr, s_axil_araddr, input [2:0] s_axil_awprot, s_axil_arprot,
  input s_axil_awvalid, s_axil_wvalid, s_axil_bready, s_axil_arvalid, s_axil_rready,
  input [31:0] s_axil_wdata, input [3:0] s_axil_wstrb,
  output s_axil_awready, s_axil_wready, s_axil_arready, output reg s_axil_bvalid, s_axil_rvalid,
  output [1:0] s_axil_bresp, s_axil_rresp, output reg [31:0] s_axil_rdata,
  output [31:0] m_axi_araddr, m_axi_awaddr, output [7:0] m_axi_arlen, m_axi_awlen, m_axi_wstrb,
  output [2:0] m_axi_arsize, m_axi_awsize, output [1:0] m_axi_arburst, m_axi_awburst,
  output m_axi_arvalid, m_axi_awvalid, m_axi_wvalid, m_axi_wlast, m_axi_rready, m_axi_bready,
  output [63:0] m_axi_wdata, input [63:0] m_axi_rdata, input [1:0] m_axi_rresp, m_axi_bresp,
  input m_axi_arready, m_axi_awready, m_axi_wready, m_axi_rvalid, m_axi_rlast, m_axi_bvalid,
  input m_axi_rid, m_axi_bid
);
  localparam {names};
  reg [31:0] r [0:1023];
  reg [31:0] ar, rd, aw, w, b, never_reset;
  reg busy;
  wire [31:0] act = r[MAX_ITERATIONS];
  wire [31:0] reads = act == write ? 0 : r[TOLERANCE], writes = act == read ? 0 : r[TOLERANCE];
  wire set = s_axil_awvalid && s_axil_wvalid && !s_axil_bvalid;
  assign irq = r[IRQ_STATUS][0];
  assign s_axil_awready = set, s_axil_wready = set, s_axil_arready = !s_axil_rvalid;
  assign s_axil_bresp = 0, s_axil_rresp = 0;
  assign m_axi_arvalid = busy && (ar < reads || act == babble);
  assign m_axi_araddr = act == cross_ ? 4088 : r[TENSOR_ADDR_LO] + (act == overrun ? 8 : 0);
  assign m_axi_arlen = act == cross_, m_axi_arsize = 3, m_axi_arburst = act == wrap ? 2 : 1;
  assign m_axi_awvalid = busy && aw < w, m_axi_wvalid = busy && w < writes;
  assign m_axi_awaddr = act == scribble ? r[TENSOR_ADDR_LO] : r[MODE0_FACTOR_ADDR_LO];
  assign m_axi_awlen = 0, m_axi_awsize = 3, m_axi_awburst = 1, m_axi_wlast = act != no_last;
  assign m_axi_wdata = act == unknown ? never_reset : 64'h11223344, m_axi_wstrb = 8'b0101;
  assign m_axi_rready = 1, m_axi_bready = 1;
  integer i;
  always @(posedge clk) if (rst) begin
    for (i = 0; i < 48; i = i + 1) r[i] <= 0;
    {constants}
    busy <= 0; s_axil_bvalid <= 0; s_axil_rvalid <= 0; s_axil_rdata <= 0;
  end else begin
    s_axil_bvalid <= set || s_axil_bvalid && !s_axil_bready;
    s_axil_rvalid <= s_axil_rvalid ? !s_axil_rready : s_axil_arvalid;
    if (s_axil_arvalid && s_axil_arready) s_axil_rdata <= r[s_axil_araddr >> 2];
    if (set) r[s_axil_awaddr >> 2] <= s_axil_awaddr >> 2 == IRQ_STATUS ? 0 : s_axil_wdata;
    if (set && s_axil_awaddr >> 2 == CONTROL) begin
      busy <= 1; ar <= 0; rd <= 0; aw <= 0; w <= 0; b <= 0;
    end
    if (busy) begin
      ar <= ar + (m_axi_arvalid && m_axi_arready); rd <= rd + m_axi_rvalid;
      aw <= aw + (m_axi_awvalid && m_axi_awready); b <= b + m_axi_bvalid;
      w <= w + (m_axi_wvalid && m_axi_wready);
      if (m_axi_rvalid) r[SWEEPS_DONE] <= m_axi_rdata[15:0];
      if (act == finish) $finish;
      if (rd == reads && b == writes && act != hang && act != babble) begin
        busy <= 0; r[IRQ_STATUS] <= 1; r[STATUS] <= act == fail ? 'h902 : 2;
      end else r[CYCLES_LO] <= r[CYCLES_LO] + 1;
    end
  end
endmodule
"""

both_simulators = pytest.mark.parametrize("backend", [native, icarus], ids=["native", "icarus"])


def generator():
    words = {name: register.offset // 4 for name, register in registers(TINY).items()}
    names = words | {act.replace("cross", "cross_"): code for code, act in enumerate(ACTS)}
    text = GENERATOR.format(
        names=", ".join(f"{name} = {value}" for name, value in names.items()),
        constants=" ".join(
            f"r[{n}] <= {it.reset};" for n, it in registers(TINY).items() if it.reset
        ),
    )
    return Design("tucker_top", {"tucker_top": Module("tucker_top", text, {}, [])})


def request(act, beats=1, dram=None):
    job = Job((1, 1), (1, 1), "paper", 1, beats, ACTS.index(act))
    starts = [np.array([[0x0177_5566]])] * 2
    return Request(job, TINY, np.array([[1234]]), starts, dram or Dram())


def cycles(backend, *arguments):
    return backend.simulate(generator(), request(*arguments)).cycles.total


@both_simulators
def test_data_moves_both_ways_and_strobes_count(backend):
    outcome, _, beats = backend.simulate(generator(), request("both", 5))
    assert outcome.sweeps == 1234
    assert outcome.bases[0][0, 0] == 0x0122_5544
    assert beats == {"read": 5, "written": 5}


@both_simulators
def test_default_dram_moves_a_beat_each_way_each_cycle_after_32(backend):
    assert cycles(backend, "read", 100) == 32 + 100
    assert cycles(backend, "both", 100) == 32 + 100 + 1  # each address follows its data


@both_simulators
def test_slow_dram_shares_70_percent_of_the_cycles(backend):
    assert cycles(backend, "read", 1, replace(SLOW_DRAM, duty=1)) == 128 + 1
    assert cycles(backend, "both", 1000, SLOW_DRAM) == pytest.approx(2000 / 0.7, rel=0.06)


@both_simulators
def test_a_limit_on_open_reads_lets_that_many_through_in_each_latency(backend):
    assert cycles(backend, "read", 20, Dram(open_reads=1)) == 20 * (32 + 1)
    assert cycles(backend, "read", 20, Dram(open_reads=4)) == 5 * (32 + 1) + 3


def test_unshared_directions_stall_without_taking_turns():
    assert cycles(native, "both", 10_000, Dram(duty=0.5)) == pytest.approx(20_000, rel=0.03)


def test_both_simulators_share_a_memory_alike():
    arguments = ("both", 200, Dram(latency=7, shared=True))
    assert cycles(native, *arguments) == cycles(icarus, *arguments) >= 400


def test_start_up_state_is_random_and_repeatable():
    def drawn(seed):
        result = native.simulate(generator(), request("unknown", 1, Dram(seed=seed)))
        return result.outcome.bases[0][0, 0]

    assert drawn(1) == drawn(1) != drawn(2)


def test_icarus_never_reads_x_as_a_number():
    with pytest.raises(DeviceError, match="m_axi_wdata with X"):
        icarus.simulate(generator(), request("unknown"))


@both_simulators
@pytest.mark.parametrize(
    ("act", "message"),
    [
        ("overrun", "a read at 0x8 is outside"),
        ("scribble", "a write at 0x0 is outside"),
        ("cross", "crosses a 4 KB boundary"),
        ("wrap", "not an INCR burst"),
        ("no_last", "WLAST disagrees"),
        ("hang", "the engine hangs"),
    ],
)
def test_faults_are_named(backend, act, message):
    with pytest.raises(DeviceError, match=message):
        backend.simulate(generator(), request(act))


@both_simulators
def test_an_error_code_is_raised_with_its_meaning(backend):
    with pytest.raises(EngineError, match="Two buffers overlap") as caught:
        backend.simulate(generator(), request("fail"))
    assert caught.value.name == "overlap"


def test_endless_traffic_is_stopped():
    with pytest.raises(DeviceError, match="no interrupt in"):
        native.simulate(generator(), request("babble"))


def test_a_simulator_that_quits_is_an_error():
    with pytest.raises(ToolError, match="Icarus stopped early"):
        icarus.simulate(generator(), request("finish"))


@both_simulators
def test_ctrl_c_stops_a_run(backend):
    backend.simulate(generator(), request("read"))  # so that the interrupt finds it built
    endless = request("babble", 1, Dram(latency=200))
    endless = replace(endless, job=replace(endless.job, sweeps=255))
    assert Watchdog(endless).iteration > 10**8
    timer = threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            backend.simulate(generator(), endless)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize(
    "setting", [{"latency": 0}, {"duty": 0}, {"open_reads": 0}, {"duty": float("nan")}]
)
def test_impossible_drams_are_refused(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Dram(**setting)
