"""The register sequences pass on a sound design that is not the engine, and each finds its bug."""

import pytest
from regression_sandbox import Scratch

# `bug`: 1 leaves A out of the reset, 2 sticks a bit of B, 3 writes B with A, 4 refuses accesses to
# B, and 5 sets a bit outside the fields. Setting `go` spoils A, as starting a job would.
DESIGN = """
module regs (input clk, rst, input [2:0] bug, input write, input [1:0] address,
             input [15:0] data, output reg [15:0] word, output refused);
  reg [15:0] a = 16'h12, b, ticks = 0;
  reg [3:0] kept = 9;
  assign refused = bug == 4 && address == 1;
  always @* case (address)
    2'd0: word = a;
    2'd1: word = b;
    2'd2: word = ticks;
    default: word = {bug == 5, 7'd0, kept, 4'hf};
  endcase
  always @(posedge clk) begin
    ticks <= ticks + 1;
    if (write && address == 0) a <= data;
    if (write && (address == 1 || address == 0 && bug == 3)) b <= data & ~{bug == 2, 9'd0};
    if (write && address == 3) kept <= data[7:4];
    if (write && address == 3 && data[0]) a <= ~a;
    if (rst && bug != 1) a <= 16'h12;
    if (rst) b <= 0;
  end
endmodule
"""
BENCH = """
from dataclasses import dataclass
import pyuvm
from tucker_fpga.dv.uvm import *

TOP = "regs"
# Each field's width, lowest bit, access, volatility, reset value, and whether it has one.
FIELDS = {
    "A": {"value": (16, 0, "RW", False, 0x12, True)},
    "B": {"value": (16, 0, "RW", False, 0, True)},
    "TICKS": {"value": (16, 0, "RO", True, 0, True)},
    "CONTROL": {"go": (4, 0, "WO", False, 0, True), "kept": (4, 4, "RW", False, 0, False)},
}

@dataclass(eq=False)
class _Access(Item):
    write: bool
    address: int
    data: int

class _Driver(Driver):
    async def drive(self, item):
        for name in ("write", "address", "data"):
            self.dut.port(name).value = int(getattr(item, name))
        await self.dut.cycles(1)
        item.data, item.refused = int(self.dut.port("word").value), self.dut.port("refused").value
        self.dut.port("write").value = 0

class _Bus(Agent):
    monitor_class, driver_class = Monitor, _Driver

class _Adapter(pyuvm.uvm_reg_adapter):
    def reg2bus(self, rw):
        return _Access(rw.kind == pyuvm.uvm_access_e.UVM_WRITE, rw.addr // 2, rw.data)

    def bus2reg(self, item, rw):
        rw.data = rw.data if item.write else item.data
        rw.status = pyuvm.uvm_status_e["UVM_NOT_OK" if item.refused else "UVM_IS_OK"]

class _Env(Env):
    scoreboard_class, tied = Scoreboard, {"write": 0}

    def build_phase(self):
        super().build_phase()
        self.bus, self.model = self.add(_Bus, "bus"), pyuvm.uvm_reg_block("regs")
        self.map = self.model.create_map("bus", 0, 2, pyuvm.uvm_endianness_e.UVM_LITTLE_ENDIAN)
        for at, (name, fields) in enumerate(FIELDS.items()):
            (register := pyuvm.uvm_reg(name, 16)).configure(self.model)
            for field, settings in fields.items():
                pyuvm.uvm_reg_field(field).configure(register, *settings, False, False)
            self.map.add_reg(register, 2 * at)
        self.map.set_auto_predict()
        self.model.lock_model()
        self.model.reset()

    def connect_phase(self):
        super().connect_phase()
        self.map.set_sequencer(self.bus.sequencer, _Adapter("adapter"))

class _Test(BenchTest):
    env_class = _Env

    async def stimulate(self):
        self.dut.port("bug").value = self.bug
        sequence = self.sequence_class()
        sequence.never_set = self.never_set
        await sequence.start(self.env.sequencer)
"""
GO = ["CONTROL.go"]
CASES = {
    "resets": ("RegisterResets", 0, GO, ""),
    "bits": ("RegisterBitBash", 0, GO, ""),
    "aliasing": ("RegisterAliasing", 0, GO, ""),
    "no_reset": ("RegisterResets", 1, GO, "A: expected 0x12, got"),
    "stuck": ("RegisterBitBash", 2, GO, "B: expected 0x200, got 0x0"),
    "alias": ("RegisterAliasing", 3, GO, "B: expected"),
    "refusal": ("RegisterResets", 4, GO, "the read of B was refused"),
    "stray_bit": ("RegisterResets", 5, GO, "CONTROL: expected 0x0, got 0x8000"),
    "misspelt": ("RegisterResets", 0, ["CONTROL.og"], "names no field of the model: CONTROL.og"),
}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    box = Scratch(tmp_path_factory.mktemp("registers"))
    box.write("dv.toml", '[designs.regs]\nverilog = "regs.v"\n')
    box.write("regs.v", DESIGN)
    box.write("regressions/suites/regs.toml", '[[run]]\nbench = "regs"\n')
    classes = [
        f"class {name.title().replace('_', '')}(_Test):\n"
        f"    sequence_class, bug, never_set = {sequence}, {bug}, {never_set}\n"
        for name, (sequence, bug, never_set, _) in CASES.items()
    ]
    box.write("tb/regs/tests.py", "\n".join([BENCH, *classes]))
    box.run("regress", "--sim", "icarus", "--jobs", 1, "--no-rerun", "--out", "out")
    return {run["test"]: run for run in box.results("out")["runs"]}


@pytest.mark.parametrize("name", CASES)
def test_a_sequence_fails_for_its_bug_alone(runs, name):
    run, message = runs[name], CASES[name][-1]
    assert run["status"] == ("failed" if message else "passed"), run["message"]
    assert message in run["message"]
