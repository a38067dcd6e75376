"""What a bench is built from, on pyuvm. These names are public; docs/benches.md describes them."""

from tucker_fpga.dv.uvm.agents import Agent, Driver, Level, LevelAgent, Monitor, Reset, Value
from tucker_fpga.dv.uvm.channels import SinkAgent, SourceAgent, Throttle, Transfers
from tucker_fpga.dv.uvm.coverage import Coverage, Covergroup, which
from tucker_fpga.dv.uvm.env import BenchTest, Env
from tucker_fpga.dv.uvm.pins import Channel, Payload, Transfer
from tucker_fpga.dv.uvm.pipe import Burst, Exchange, PipeEnv, PipeScoreboard, PipeSequence
from tucker_fpga.dv.uvm.registers import (
    RegisterAliasing,
    RegisterBitBash,
    RegisterResets,
    RegisterSequence,
)
from tucker_fpga.dv.uvm.run import CheckError
from tucker_fpga.dv.uvm.scoreboard import Scoreboard
from tucker_fpga.dv.uvm.sequences import Item, RandomItem, Sequence
from tucker_fpga.dv.uvm.stalls import STALLS

__all__ = [
    "STALLS",
    "Agent",
    "BenchTest",
    "Burst",
    "Channel",
    "CheckError",
    "Coverage",
    "Covergroup",
    "Driver",
    "Env",
    "Exchange",
    "Item",
    "Level",
    "LevelAgent",
    "Monitor",
    "Payload",
    "PipeEnv",
    "PipeScoreboard",
    "PipeSequence",
    "RandomItem",
    "RegisterAliasing",
    "RegisterBitBash",
    "RegisterResets",
    "RegisterSequence",
    "Reset",
    "Scoreboard",
    "Sequence",
    "SinkAgent",
    "SourceAgent",
    "Throttle",
    "Transfer",
    "Transfers",
    "Value",
    "which",
]
