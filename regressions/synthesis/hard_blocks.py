"""Simulation models of the two ECP5 cells for which Yosys ships none.

They cover only the modes that Yosys uses: no optional registers, one rising clock, RAM that
starts at zero. Any other parameter or pin is missing, so a netlist that needs it fails.
"""


def _pins(name: str, count: int) -> str:
    return ", ".join(f"{name}{place}" for place in reversed(range(count)))


_MULTIPLIER = f"""\
module MULT18X18D (
    input {_pins("A", 18)}, {_pins("B", 18)}, {_pins("C", 18)},
    input SIGNEDA, SIGNEDB, SOURCEA, SOURCEB,
    output {_pins("P", 36)}
);
wire signed [18:0] a = {{SIGNEDA & A17, {_pins("A", 18)}}};
wire signed [18:0] b = {{SIGNEDB & B17, {_pins("B", 18)}}};
assign {{{_pins("P", 36)}}} = a * b;
endmodule
"""


def _ram_pins(port: str) -> str:
    return f"""\
    input CLK{port}, CE{port}, OCE{port}, WE{port}, RST{port}, {_pins(f"CS{port}", 3)},
    input {_pins(f"AD{port}", 14)}, {_pins(f"DI{port}", 18)},
    output {_pins(f"DO{port}", 18)}"""


def _ram_port(port: str, other: str) -> str:
    """An address counts bits, without the ninth of each byte. In words of several bytes, its low
    bits are the byte enables. A read of what the other port is writing is undefined on the
    device, so here it gives the wrong word."""
    width = f"DATA_WIDTH_{port}"
    return f"""\
parameter {width} = 18, REGMODE_{port} = "NOREG", CSDECODE_{port} = "0b000";
parameter CLK{port}MUX = "CLK{port}", WRITEMODE_{port} = "NORMAL";
wire [13:0] address_{port} = {{{_pins(f"AD{port}", 14)}}};
wire [13:0] first_{port} = address_{port} & ~({width} - {width} / 9 - 1);
wire [14:0] at_{port} = first_{port} + first_{port} / 8;
wire [35:0] in_{port} = {{{_pins(f"DI{other}", 18)}, {_pins(f"DI{port}", 18)}}};
wire [35:0] mask_{port} = !WE{port} ? 0 : {width} < 18 ? ~36'b0 :
    {{{", ".join(f"{{9{{AD{port}{byte}}}}}" for byte in (3, 2, 1, 0))}}};
wire writes_{port} = CE{port} && mask_{port}[{width}-1:0] != 0;
reg [35:0] out_{port} = 0;
always @(posedge CLK{port}) begin: port_{port}
    reg [{width}-1:0] old, updated;
    if (CE{port}) begin
        old = rows[at_{port} / 36][at_{port} % 36 +: {width}];
        updated = old & ~mask_{port} | in_{port} & mask_{port};
        if (writes_{port}) rows[at_{port} / 36][at_{port} % 36 +: {width}] <= updated;
        if (!WE{port} || WRITEMODE_{port} == "READBEFOREWRITE")
            out_{port} <= writes_{other} && at_{other} == at_{port} ? ~old : old;
        else if (WRITEMODE_{port} == "WRITETHROUGH") out_{port} <= updated;
    end
    if (RST{port}) out_{port} <= 0;
end
"""


_BLOCK_RAM = f"""\
module DP16KD (
{_ram_pins("A")},
{_ram_pins("B")}
);
parameter RESETMODE = "SYNC", ASYNC_RESET_RELEASE = "SYNC", GSR = "AUTO";
reg [35:0] rows [0:511];
integer row;
initial for (row = 0; row < 512; row = row + 1) rows[row] = 0;
{_ram_port("A", "B")}{_ram_port("B", "A")}\
assign {{{_pins("DOB", 18)}, {_pins("DOA", 18)}}} =
    DATA_WIDTH_B == 36 ? out_B : {{out_B[17:0], out_A[17:0]}};
endmodule
"""

MODELS = {"MULT18X18D": _MULTIPLIER, "DP16KD": _BLOCK_RAM}
