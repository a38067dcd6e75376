"""The groups of properties: what each is proved on, and the bug that it must catch."""

from collections.abc import Callable
from functools import cache

from tucker_fpga.dv.formal.groups import Bug, Group, Variant
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Stream, bit, like, reset, unsigned
from tucker_fpga.host.ip.convert import Design, convert_instance
from tucker_fpga.rtl.bus.axi import axi_port, axil_port
from tucker_fpga.rtl.bus.axi_reader import axi_reader
from tucker_fpga.rtl.bus.axi_writer import axi_writer
from tucker_fpga.rtl.bus.axil_slave import axil_slave, register_access
from tucker_fpga.rtl.bus.register_file import register_fields, register_file
from tucker_fpga.rtl.bus.scratchpad import scratchpad
from tucker_fpga.rtl.bus.supervisor import supervisor
from tucker_fpga.rtl.common.fifo import fifo
from tucker_fpga.rtl.common.ports import dram_port, extent, mirror_port, row_index, run_length, span
from tucker_fpga.rtl.config import PRESETS, Config, log2, parse_config
from tucker_fpga.rtl.permute.ports import permute_command
from tucker_fpga.rtl.program.terms import UNITS, Step, Unit
from tucker_fpga.rtl.regmap import REGISTER_ADDR_BITS, registers
from tucker_fpga.rtl.sequencer.ports import job_progress
from tucker_fpga.rtl.sequencer.unit import sequencer
from tucker_fpga.rtl.svd.ports import pair_stream, row_words, svd_command, svd_report
from tucker_fpga.rtl.svd.tournament import tournament
from tucker_fpga.rtl.svd.turns import IN_FLIGHT
from tucker_fpga.rtl.svd.wavefront import wavefront
from tucker_fpga.rtl.top import job_settings
from tucker_fpga.rtl.ttm.ports import ttm_command, ttm_report


def _converter(instantiate: Callable[[], Hardware]) -> Callable[[], Design]:
    return cache(lambda: convert_instance(instantiate))


def _fifo(depth: int, width: int) -> Variant:
    def instantiate() -> Hardware:
        push, pop = (Stream(data=unsigned(width)) for _ in range(2))
        return fifo(bit(), reset(), push, pop, width, depth)

    return Variant(
        f"{depth} x {width} bits", _converter(instantiate), {"WIDTH": width, "DEPTH": depth}
    )


def _axil_slave(config: Config) -> Variant:
    offsets = [register.offset for register in registers(config).values()]
    packed = sum(offset << REGISTER_ADDR_BITS * at for at, offset in enumerate(offsets))

    def instantiate() -> Hardware:
        return axil_slave(bit(), reset(), axil_port(), register_access(config), config)

    return Variant(
        config.name,
        _converter(instantiate),
        {"REGISTERS": len(offsets), "OFFSETS": packed},
    )


def _register_file(config: Config) -> Variant:
    def instantiate() -> Hardware:
        access, fields = register_access(config), register_fields(config)
        return register_file(bit(), reset(), access, fields, config)

    positions = {name: list(registers(config)).index(name) for name in ("CONTROL", "IRQ_STATUS")}
    return Variant(config.name, _converter(instantiate), positions)


def _bus(config: Config) -> dict[str, int]:
    byte_bits = log2(config.beat_bytes)
    return {"ADDR_BITS": config.addr_bits, "BEAT_BITS": config.beat_bits, "BYTE_BITS": byte_bits}


def _axi_reader(config: Config) -> Variant:
    def instantiate() -> Hardware:
        dram, status = dram_port(config), (bit(), bit(), bit())
        bus = axi_port(config)
        return axi_reader(bit(), reset(), dram.request, dram.read, bus, *status, config)

    sizes = {"COUNT_BITS": len(run_length(config)), "DEPTH": config.read_depth}
    return Variant(config.name, _converter(instantiate), _bus(config) | sizes)


def _axi_writer(config: Config) -> Variant:
    def instantiate() -> Hardware:
        write, status = dram_port(config).write, (bit(), bit(), bit())
        return axi_writer(bit(), reset(), write, axi_port(config), *status, config)

    return Variant(config.name, _converter(instantiate), _bus(config))


def _scratchpad(config: Config) -> Variant:
    def instantiate() -> Hardware:
        settings = unsigned(config.addr_bits), span(config), mirror_port(config)
        return scratchpad(bit(), reset(), *settings, dram_port(config), dram_port(config), config)

    sizes = {"SIZE": config.scratchpad_beats, "SPAN_BITS": config.span_bits, "AHEAD": 8}
    sizes |= {"COUNT_BITS": len(run_length(config)), "ADDR_BITS": config.beat_addr_bits}
    return Variant(config.name, _converter(instantiate), _bus(config) | sizes)


def _supervisor(config: Config) -> Variant:
    def instantiate() -> Hardware:
        passes, errors = svd_report().passes, {"read_error": bit(), "write_error": bit()}
        events = Bundle(ttm_done=bit(), svd_done=bit(), svd_saturated=bit(), passes=passes)
        bus = Bundle(halt=bit(), reads_idle=bit(), writes_idle=bit(), **errors)
        fields, progress = register_fields(config), job_progress(config)
        return supervisor(bit(), reset(), fields, progress, events, bus, reset(), bit())

    return Variant(config.name, _converter(instantiate))


def _tournament(max_size: int) -> Variant:
    config = parse_config(f"tiny,max_size={max_size}")

    def instantiate() -> Hardware:
        return tournament(bit(), reset(), bit(), extent(config), pair_stream(config), bit(), config)

    return Variant(f"max_size={max_size}", _converter(instantiate), {"MAX_SIZE": max_size})


def _wavefront(max_size: int) -> Variant:
    config = parse_config(f"tiny,max_size={max_size}")

    def instantiate() -> Hardware:
        orders = bit(), row_index(config), extent(config), bit()
        return wavefront(bit(), reset(), *orders, pair_stream(config), bit(), config)

    return Variant(f"max_size={max_size}", _converter(instantiate), {"MAX_SIZE": max_size})


def _hazards(config: Config) -> Variant:
    def instantiate() -> Hardware:
        ttm, svd = (ttm_command(config), ttm_report(config)), (svd_command(config), svd_report())
        rest = row_words(config), bit(), mirror_port(config), job_progress(config)
        settings = job_settings(register_fields(config))
        return sequencer(
            bit(), reset(), like(settings), *ttm, permute_command(config), *svd, *rest, config
        )

    # The steps that read a report are named here, and not taken from the program's operands.
    steps = {
        "SERVED": [step for step in Step if UNITS[step] is Unit.SEQUENCER],
        "READ_TTM": [Step.NORM, Step.WEIGH, Step.PUSH, Step.TIGHTEN, Step.DONE],
        "READ_SVD": [Step.NOTE, Step.GAIN, Step.DONE],
    }
    masks = {name: sum(1 << step for step in each) for name, each in steps.items()}
    return Variant(config.name, _converter(instantiate), masks)


def _interlock(config: Config) -> Variant:
    sizes = {"MAX_SIZE": config.max_rank, "SVD_DEPTH": config.svd_depth, "JOBS": IN_FLIGHT}
    name = f"{config.max_rank} rows of {config.row_words} words"
    return Variant(name, "svd", sizes | {"ROW_WORDS": config.row_words}, config.name)


_TINY, _SMALL = PRESETS["tiny"], PRESETS["small"]
_FEW_ROWS = parse_config("tiny,p=16,max_size=16,max_row=64,svd_words=1024")

GROUPS = (
    Group(
        "fifo",
        # Other groups take the order of their FIFOs as given.
        (_fifo(2, 8), _fifo(32, 22), _fifo(32, 73), _fifo(32, 145), _fifo(256, 512)),
        Bug("a full FIFO says it is ready", r"(assign push_ready = ).*;", r"\g<1>1;"),
        induction=1,
        search=12,
    ),
    Group(
        "axil_slave",
        (_axil_slave(_TINY),),
        Bug("a write response does not wait for bready", r"\(!s_axil_bready\)", "0"),
        induction=7,
        search=10,
    ),
    Group(
        "register_file",
        (_register_file(_TINY),),
        Bug("the end of a job is missed", r"if \(fields_irq_status_done_set\)", "if (0)"),
        induction=1,
        search=4,
    ),
    Group(
        "axi_reader",
        (_axi_reader(_TINY), _axi_reader(_SMALL)),
        Bug("bursts run on over a 4 KB boundary", r"near_end = .*;", "near_end = 0;"),
        induction=1,
        search=14,
    ),
    Group(
        "axi_writer",
        (_axi_writer(_TINY), _axi_writer(_SMALL)),
        Bug("halt drops bursts that are open", r"halt && \(unanswered == 0\)", "halt"),
        induction=1,
        search=20,
    ),
    Group(
        "scratchpad",
        (_scratchpad(_TINY), _scratchpad(_SMALL)),
        Bug("a write just past the RAM stays on chip", r"write_addr < stop", "write_addr <= stop"),
        induction=3,
        search=16,
    ),
    Group(
        "supervisor",
        (_supervisor(_TINY),),
        Bug("a job ends with writes unanswered", r" && bus_writes_idle", ""),
        induction=1,
        search=10,
    ),
    Group(
        "tournament",
        (_tournament(16), _tournament(64)),
        Bug("a sweep ends a round early", r"\(turn != highest\)", "(turn + 1 < highest)"),
        induction=1,
        search=12,
    ),
    Group(
        "wavefront",
        (_wavefront(16), _wavefront(64)),
        Bug(
            "the second sweep begins a round early", r"\(lead_first >>> 1\) != 0", "lead_first != 0"
        ),
        induction=1,
        search=14,
    ),
    Group(
        "hazards",
        (_hazards(_TINY),),
        Bug("the memory is free before its writes are answered", r"\(!writes_idle\)", "0"),
        induction=2,
        search=40,
        keep=("u_stepper", "u_interlock"),
    ),
    Group(
        "interlock",
        (_interlock(_FEW_ROWS),),
        Bug("a pair ignores the lock on its second row", r"\(!second_locked\)", "1"),
        induction=1,
        search=18,
        keep=("u_reader", "u_jobs_store", "u_writer"),
    ),
)
