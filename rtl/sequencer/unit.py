"""The sequencer."""

from myhdl import always_comb

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import (
    Bundle,
    Hardware,
    Sig,
    bit,
    like,
    only,
    unsigned,
    upto,
    without,
)
from tucker_fpga.rtl.config import ENERGY_BITS, SHIFT_BITS, Config, log2
from tucker_fpga.rtl.sequencer import ports
from tucker_fpga.rtl.sequencer.buffers import buffer_addresses, hooi_buffers
from tucker_fpga.rtl.sequencer.checker import hooi_checker
from tucker_fpga.rtl.sequencer.course import hooi_course
from tucker_fpga.rtl.sequencer.energies import hooi_energies, job_energies
from tucker_fpga.rtl.sequencer.geometry import hooi_geometry
from tucker_fpga.rtl.sequencer.interlock import hooi_interlock
from tucker_fpga.rtl.sequencer.judge import hooi_judge
from tucker_fpga.rtl.sequencer.modes import hooi_modes, mode_sets
from tucker_fpga.rtl.sequencer.norms import hooi_norms
from tucker_fpga.rtl.sequencer.row_commands import hooi_row_commands
from tucker_fpga.rtl.sequencer.scaling import hooi_scaling
from tucker_fpga.rtl.sequencer.stack import hooi_stack
from tucker_fpga.rtl.sequencer.stepper import hooi_stepper
from tucker_fpga.rtl.sequencer.ttm_commands import hooi_ttm_commands

_TRIMMED = ("sizes", "ranks", "tensor_addr", "core_addr", "scratch_addr", "factor_addrs")


@module
def sequencer(
    clk: Sig,
    rst: Sig,
    settings: Bundle,
    ttm: Bundle,
    ttm_report: Bundle,
    permute: Bundle,
    svd: Bundle,
    svd_report: Bundle,
    pitch: Sig,
    writes_idle: Sig,
    mirror: Bundle,
    progress: Bundle,
    config: Config,
) -> Hardware:
    """Runs one job from the end of reset, by the program of rtl/program/hooi.py.

    settings:               the setting registers, which hold still.
    ttm, permute, svd:      the units' commands.
    ttm_report, svd_report: what two of them answer.
    pitch:                  see `svd`.
    writes_idle:            DRAM has answered every write.
    mirror:                 see `mirror_port`.
    progress:               see `job_progress`.

    Its parts share these bundles:

    line:      the one in hand; see `current_line`.
    does, did: pulses for the sequencer's own steps; see `hooi_stepper`.
    flags:     what the program's lines depend on; see `Flag`.
    modes:     those that the job works on; see `hooi_modes`.
    course:    where the job stands; see `job_course`.
    tensor:    the one that the next TTM reads; see `current_tensor`.
    shape:     the sizes of the last plan; see `task_geometry`.
    space:     its buffers in the scratch; see `workspace`.
    addresses: of the line's operands; see `hooi_buffers`.
    """
    line, flags, course = ports.current_line(), ports.flag_bits(), ports.job_course()
    does, did = ports.step_pulses(ports.OWN_STEPS), ports.step_pulses(ports.AWAITED_STEPS)
    issue, needs = ports.unit_bits(), Bundle(memory=bit(), rows=bit())
    shape, tensor = ports.task_geometry(config), ports.current_tensor(config)
    space, addresses = ports.workspace(config), buffer_addresses(config)
    modes, energies, weight = mode_sets(), job_energies(), unsigned(ENERGY_BITS)
    shift, next_room, result_bits = unsigned(SHIFT_BITS), like(tensor.room), upto(config.span_bits)
    blocked, overflow, planning, served = (bit() for _ in range(4))
    planned, normed, weighed, kept, judged, checked = (bit() for _ in range(6))
    needed, job = progress.scratch_needed, _trimmed(settings, config)
    handshakes = [only(command, "valid", "ready") for command in (ttm, svd, permute)]
    ttm_fields, svd_fields, permute_fields = (
        without(command, "valid", "ready") for command in (ttm, svd, permute)
    )

    @always_comb
    def gather() -> None:
        served.next = planned or normed or weighed or kept or judged or checked

    stepper = hooi_stepper(clk, rst, flags, served, needs, blocked, line, does, did, issue)
    interlock = hooi_interlock(
        clk, rst, needs, issue, *handshakes, writes_idle, blocked, progress.waiting
    )
    mode_finder = hooi_modes(clk, job, modes)
    bookkeeper = hooi_course(
        clk, rst, job, modes, shape.long_mode, line, does, did, course, flags, progress
    )
    geometry = hooi_geometry(
        clk, rst, job, does.plan, line.rows, course, tensor, shape, flags, planning, planned, config
    )
    checker = hooi_checker(
        clk,
        rst,
        settings,
        does,
        did,
        course,
        modes,
        flags.live,
        shape,
        needed,
        overflow,
        progress.error,
        result_bits,
        checked,
        config,
    )
    stack = hooi_stack(
        clk,
        rst,
        job,
        line,
        does,
        did,
        course,
        shape,
        flags,
        progress.norm_bits,
        next_room,
        ttm_report.peak_bits,
        tensor,
        space,
        needed,
        mirror,
        overflow,
        config,
    )
    norms = hooi_norms(
        clk, rst, does, ttm_report.energy, shape.wide, next_room, progress, weight, normed, weighed
    )
    scaling = hooi_scaling(
        clk,
        rst,
        line.scale,
        does,
        issue.ttm,
        planning,
        normed,
        course,
        shape,
        tensor,
        ttm_report,
        energies.nearly_exact,
        shift,
        next_room,
        flags,
        progress,
    )
    keeper = hooi_energies(
        clk,
        rst,
        job.precise,
        line.source,
        does,
        course,
        tensor,
        result_bits,
        weight,
        svd_report,
        flags,
        progress,
        energies,
        kept,
        config,
    )
    judge = hooi_judge(
        clk,
        rst,
        job.tolerance,
        job.svd_start,
        does.judge,
        line.gain,
        course.at_highest,
        course.precise,
        flags,
        progress,
        energies,
        judged,
    )
    buffers = hooi_buffers(clk, job, line, course, flags.active, tensor, space, addresses, config)
    ttm_commands = hooi_ttm_commands(
        clk,
        issue.ttm,
        line,
        shape,
        tensor,
        space,
        addresses,
        shift,
        flags.normed,
        mirror.serves,
        ttm_fields,
        config,
    )
    row_commands = hooi_row_commands(
        clk,
        issue,
        job,
        line,
        course.purpose,
        flags.fast,
        shape,
        addresses,
        permute_fields,
        svd_fields,
        pitch,
        config,
    )
    return parts(locals())


def _trimmed(settings: Bundle, config: Config) -> Bundle:
    """The settings without the bits that the checker has found to be 0. Addresses count beats."""
    size_bits, byte_bits = config.max_size.bit_length(), log2(config.beat_bytes)

    def beats(addr: Sig) -> Sig:
        return addr(config.addr_bits, byte_bits)

    return Bundle(
        **{name: value for name, value in vars(settings).items() if name not in _TRIMMED},
        sizes=[size(size_bits, 0) for size in settings.sizes],
        ranks=[rank(size_bits, 0) for rank in settings.ranks],
        tensor_addr=beats(settings.tensor_addr),
        core_addr=beats(settings.core_addr),
        scratch_addr=beats(settings.scratch_addr),
        factor_addrs=[beats(addr) for addr in settings.factor_addrs],
    )
