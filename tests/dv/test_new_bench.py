"""`new-bench` writes a bench that runs, and that fails until its prediction is filled in."""

import pytest
from regression_sandbox import Sandbox, Scratch

UNFILLED = '        raise NotImplementedError("fill in the prediction")\n'
# For each: its keys in dv.toml, its Verilog, and its prediction.
DESIGNS = {
    "a combinational block with signed ports and a keyword for a name": (
        "clocks = {}\nresets = {}",
        "module block(input signed [3:0] in, b, output signed [4:0] sum); assign sum = in + b;",
        '{"sum": request.in_ + request.b}',
    ),
    "a register with a parameter, an include and a low reset": (
        'clocks = { clock = 2.5 }\nresets = { rst_n = "low" }\nparameters = { W = 70 }\n'
        'include = "inc"\ndefines = { STEP = 3 }',
        '`include "step.svh"\nmodule block #(parameter W = 4) (input clock, rst_n, '
        "input [W-1:0] d, output logic [W-1:0] q);"
        "always_ff @(posedge clock or negedge rst_n) if (!rst_n) q <= 0; else q <= `NEXT(d);",
        '{"q": (request.d + 3) % 2**self.config.W}',
    ),
    "a stream with suffixes for directions": (
        "",
        "module block(input clk, rst, valid_i, ready_i, input [7:0] data_i, output ready_o,"
        "output reg valid_o, output reg [7:0] data_o); assign ready_o = !valid_o || ready_i;"
        "always @(posedge clk) if (rst) valid_o <= 0; else if (ready_o) "
        "{valid_o, data_o} <= {valid_i, ~data_i};",
        '{"data_o": 255 - request.data_i}',
    ),
    "start and done, with nothing to say that it is busy": (
        "",
        "module block(input clk, rst, start, input [7:0] x, output done, output reg [7:0] y);"
        "reg [2:0] left; assign done = left == 1; always @(posedge clk) if (rst) left <= 0;"
        "else if (start) {left, y} <= {3'd7, x}; else if (left != 0) left <= left - 1;",
        '{"y": request.x}',
    ),
    "a FIFO between two clocks, whose data follow the read": (
        'clocks = { one = 3, other = 20 }\nresets = { clear_a = "high", clear_b = "high" }',
        "module block(input one, clear_a, wr_en, input [7:0] din, output full, almost_full,"
        "input other, clear_b, rd_en, output empty, rdepth, output reg [7:0] dout);"
        "reg put, got, put_seen, got_seen; reg [7:0] word;"
        "assign full = put != got_seen, almost_full = full, empty = got == put_seen;"
        "assign rdepth = !empty;"
        "always @(posedge one) if (clear_a) {put, got_seen} <= 0; else begin got_seen <= got;"
        "if (wr_en && !full) {put, word} <= {!put, din}; end\n"
        "always @(posedge other) if (clear_b) {got, put_seen} <= 0; else begin put_seen <= put;"
        "if (rd_en && !empty) {got, dout} <= {!got, word}; end",
        '{"dout": request.din}',
    ),
}


# It needs Verilator: Icarus reads neither arrays nor interfaces as ports.
MODERN = """
typedef struct packed { logic valid; logic signed [2:0] step; logic [3:0] base; } ask_t;
interface bus_if #(parameter W = 6) (input logic clk);
  logic valid, ready; logic [W-1:0] sum; logic spare;
  modport source(input clk, ready, output valid, sum);
endinterface
module block (
    input logic clk, rst, flush,
    bus_if.source out,
    input ask_t ask, output logic ask_ready,
    input logic [1:0] extra [2],
    inout wire [1:0] pad, inout wire line, output logic [3:0] level);
  assign ask_ready = !out.valid || out.ready;
  always_ff @(posedge out.clk)
    if (rst || flush) out.valid <= 0;
    else if (ask_ready) begin
      out.valid <= ask.valid;
      out.sum <= 6'(ask.base) + 6'(ask.step) + 6'(extra[0]) + 6'({extra[1], 1'b0});
    end
  assign pad[1] = flush ? 1'b0 : 1'bz;
  pullup (line);
  assign level = {1'b0, line, pad};
endmodule
"""
PADS = """

class Pads(BenchTest):
    env_class = BlockEnv

    async def stimulate(self):
        port = self.dut.port
        for flush, pad, line, level in (0, 3, "z", 7), (0, 2, 0, 2), (1, 3, "z", 5), (0, 1, 1, 5):
            port("flush").value, port("pad").value, port("line").value = flush, pad, line
            await self.dut.cycles(2)
            self.env.scoreboard.compare("level", level, int(port("level").value))
"""


@pytest.fixture
def box(tmp_path):
    return Scratch(tmp_path)


@pytest.mark.parametrize("design", DESIGNS)
def test_a_verilog_block_gets_a_bench(box, design):
    keys, verilog, prediction = DESIGNS[design]
    box.write("dv.toml", f'[designs.block]\nverilog = "rtl/*.sv"\n{keys}\n')
    box.write("rtl/block.sv", f"{verilog}\nendmodule\n")
    box.write("inc/step.svh", "`define NEXT(x) ((x) + `STEP)\n")
    assert box.run("new-bench", "my_block", "--design", "block").returncode == 0
    done = box.run("regress", "--sim", "icarus", "--suite", "smoke", "--no-rerun")
    assert done.returncode == 1
    assert "tb/my_block/scoreboard.py:" in done.stdout and "fill in the prediction" in done.stdout
    box.edit("tb/my_block/scoreboard.py", UNFILLED, f"        return {prediction}\n")
    sim = "verilator" if "include" in keys else "icarus"
    done = box.run("regress", "--sim", sim, "--out", "out")
    assert done.returncode == 0, done.stdout
    assert box.results("out")["coverage"]["functional"] == 100


def test_a_guarded_channel_keeps_to_the_flags_of_a_fifo(box):
    box.write("dv.toml", '[designs.block]\nverilog = "block.sv"\n')
    box.write(
        "block.sv",
        "module block(input clk, rst, push, pop, input [7:0] d, output reg full, output empty,"
        "output [7:0] q); reg [7:0] word; assign empty = !full, q = word;"
        "always @(posedge clk) if (rst) full <= 0; else begin assert (!(full ? push : pop));"
        "if (push) word <= d; if (push || pop) full <= push; end endmodule\n",
    )
    assert box.run("new-bench", "block").returncode == 0
    box.edit("tb/block/scoreboard.py", UNFILLED, "        return dict(q=request.d)\n")
    flags = ("--sim", "icarus", "--seed", 1, "--no-rerun")
    assert "assertion failed" in box.run("regress", "--suite", "smoke", *flags).stdout
    box.write("tb/block/env.py", box.read("tb/block/env.py").replace("ded=False", "ded=True"))
    done = box.run("regress", *flags)
    assert done.returncode == 0, done.stdout


def test_structs_arrays_interfaces_and_inouts_are_handled_or_named(box):
    box.write("dv.toml", '[designs.block]\nverilog = "block.sv"\n')
    box.write("block.sv", MODERN)
    said = box.run("new-bench", "block").stdout
    assert "left out pad, line: " in said and "left out level: " in said
    assert "held at 0: flush" in said
    total = "request.base + request.step + request.extra_0 + 2 * request.extra_1"
    box.edit("tb/block/scoreboard.py", UNFILLED, f"        return dict(sum=({total}) % 64)\n")
    box.write("tb/block/tests.py", box.read("tb/block/tests.py") + PADS)
    done = box.run("regress", "--seed", 1, "--no-rerun", "--out", "out")
    assert done.returncode == 0, done.stdout
    results = box.results("out")
    assert results["passed"] == 3 and not results["warnings"]
    assert not [one for one in results["left_out"] if "_dv_" in one["what"]]


def test_icarus_drives_inouts_too(box):
    box.write("dv.toml", '[designs.block]\nverilog = "block.v"\nclocks = {}\nresets = {}\n')
    box.write(
        "block.v",
        "module block(input flush, inout [1:0] pad, inout line, output [3:0] level);\n"
        "assign pad[1] = flush ? 1'b0 : 1'bz, level = {1'b0, line, pad}; resistor u(line);\n"
        "endmodule\nmodule resistor(inout end_); pullup (end_); endmodule\n",
    )
    head = "from tucker_fpga.dv.uvm import *\nTOP = 'block'\n"
    head += "BlockEnv = type('BlockEnv', (Env,), {'scoreboard_class': Scoreboard})"
    box.write("tb/block/tests.py", head + PADS)
    done = box.run("regress", "--sim", "icarus", "--test", "pads", "--no-rerun")
    assert done.returncode == 0, done.stdout


def test_a_top_without_ports_gets_a_bench_and_an_idle_input_is_named(box):
    box.write("dv.toml", '[designs.block]\nverilog = "block.sv"\nresets = {}\n')
    box.write(
        "block.sv",
        "module block; logic clk, unused; logic [3:0] a, b; wire [3:0] y; flop u(.*); endmodule\n"
        "module flop(input clk, input [3:0] a, b, output reg [3:0] y);\n"
        "always @(posedge clk) y <= a | b & 4'b0; endmodule\n",
    )
    assert box.run("new-bench", "block").returncode == 0
    box.edit("tb/block/scoreboard.py", UNFILLED, "        return dict(y=request.a)\n")
    box.edit("tb/block/env.py", '("a", "b")', '("a",)')
    box.edit("tb/block/env.py", '            "b": "b",\n', "")
    done = box.run("regress", "--sim", "icarus", "--suite", "smoke", "--no-rerun")
    assert done.returncode == 0 and "nothing drives the input b, " in done.stdout


def test_a_second_clock_is_not_taken_for_data(box):
    box.write("dv.toml", '[designs.block]\nverilog = "block.v"\nresets = {}\n')
    box.write(
        "block.v",
        "module block(input clk, tick, d, output reg q); reg r;"
        "always @(posedge clk) r <= d; always @(posedge tick) q <= r; endmodule\n",
    )
    done = box.run("new-bench", "block")
    assert done.returncode == 2 and "clocks = { clk = 10, tick = 10 }" in done.stderr


def test_a_block_of_this_engine_gets_a_bench(tmp_path):
    box = Sandbox(tmp_path)
    done = box.run("new-bench", "queue", "--design", "fifo")
    assert done.returncode == 0 and "add tucker_fpga.tb.queue" in done.stdout
    box.edit("tb/queue/scoreboard.py", UNFILLED, '        return {"data": request.data}\n')
    assert (
        box.run("regress", "--sim", "icarus", "--bench", "queue", "--suite", "smoke").returncode
        == 0
    )


@pytest.mark.parametrize(
    ("arguments", "edit", "message"),
    [
        (["gcd"], None, "tb/gcd/tests.py exists"),
        (["My-Block"], None, "cannot name a Python package"),
        (["other"], None, "unknown design 'other': use one of gcd (a new one goes in dv.toml"),
        (["other", "--design", "gcd"], '[resets]\nrst_n = "low"', "gcd has no input rst_n"),
    ],
)
def test_a_refusal_writes_nothing(tmp_path, arguments, edit, message):
    box = Scratch(tmp_path, "gcd")
    box.write("dv.toml", box.read("dv.toml") + (edit or ""))
    before = {path for path in box.root.rglob("*.*") if path.suffix != ".pyc"}
    done = box.run("new-bench", *arguments)
    assert done.returncode == 2 and message in done.stderr
    assert {path for path in box.root.rglob("*.*") if path.suffix != ".pyc"} == before


def test_without_a_project_nothing_is_written_into_the_engine(box):
    done = box.run("new-bench", "block", "--design", "fifo")
    assert done.returncode == 2 and "there is no dv.toml here" in done.stderr
