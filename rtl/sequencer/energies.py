"""Keeps the energies that the units report, and finds when 16 bits are too few."""

from myhdl import always, always_comb, always_seq, modbv

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Ram, Sig, bit, like, unsigned, upto
from tucker_fpga.rtl.common.arithmetic import bit_length
from tucker_fpga.rtl.config import (
    ENERGY_BITS,
    MATRIX_BITS,
    MAX_ENERGY,
    MAX_ORDER,
    PRECISE_BITS,
    Config,
    log2,
)
from tucker_fpga.rtl.program.terms import Operand
from tucker_fpga.rtl.sequencer.ports import ROOM_BITS

LATER_BITS = 3  # a gain that outlasts an update's first step is the sign of a flat spectrum
SHOWS_BITS = 4  # with the twelfth of a step's square that rounding adds, about 1/200
KEEP_CYCLES = 3  # the kept energy, the residual, and its length; the verdict comes as the step ends
MOST_ROOM = (1 << ROOM_BITS) - 1


def job_energies() -> Bundle:
    return Bundle(
        earlier=unsigned(ENERGY_BITS),  # the kept energy before the last
        residual=unsigned(ENERGY_BITS),
        score=unsigned(ENERGY_BITS),  # the iteration's gain, with its later steps weighted up
        started=unsigned(ENERGY_BITS),  # what the start of the mode in hand kept
        gap=bit(),  # and whether its spectrum has one there
        nearly_exact=bit(),
    )


@module
def hooi_energies(
    clk: Sig,
    rst: Sig,
    may_widen: Sig,
    source: Sig,
    does: Bundle,
    course: Bundle,
    tensor: Bundle,
    result_bits: Sig,
    weight: Sig,
    svd_report: Bundle,
    flags: Bundle,
    progress: Bundle,
    energies: Bundle,
    finish: Sig,
    config: Config,
) -> Hardware:
    """Serves KEEP, and does NOTE and GAIN.

    Each number of the results carries the rounding of the coarsest narrow tensor on the way. That
    is TOO_COARSE if it shows in the residual, or if the residual is too small to be measured.

    may_widen:   the job has the scratch for wide tensors.
    source:      of the line. A KEEP takes the SVD's energy if it names that, and else `weight`.
    result_bits: see `hooi_checker`.
    progress:    gets `kept` and `gain`.
    energies:    see `job_energies`.
    finish:      pulses at the end of KEEP.
    does, course, tensor, svd_report, flags: read only; see `sequencer`.
    """
    noise_bits = log2(config.wide_per_beat) + 2 * (MATRIX_BITS - 1) + SHOWS_BITS
    keeping, residual_bits, coarsest = unsigned(KEEP_CYCLES), upto(ENERGY_BITS), like(tensor.room)
    started, gaps, measuring = Ram(like(weight), MAX_ORDER), unsigned(MAX_ORDER), bit()
    residual_length = bit_length(clk, measuring, energies.residual, residual_bits, ENERGY_BITS)

    @always_comb
    def conclude() -> None:
        measuring.next = keeping[KEEP_CYCLES - 2]
        finish.next = keeping[KEEP_CYCLES - 1]

    @always_seq(clk.posedge, rst)
    def keep() -> None:
        keeping.next = keeping << 1 | does.keep
        if does.keep:
            energies.earlier.next = progress.kept
            progress.kept.next = svd_report.energy if source == Operand.SVD_REPORT else weight

    @always(clk.posedge)
    def note() -> None:
        if does.note:
            started[course.target].next = weight
            gaps.next[course.target] = svd_report.gap
        if does.judge:
            energies.started.next = started[course.mode]
            energies.gap.next = gaps[course.mode]

    @always_seq(clk.posedge, rst)
    def add_gain() -> None:
        total = modbv(0)[ENERGY_BITS + LATER_BITS + 1 :]
        if progress.iterated:
            progress.gain.next = 0
            energies.score.next = 0
        elif does.gain:
            total[:] = progress.gain + svd_report.excess
            progress.gain.next = MAX_ENERGY if total > MAX_ENERGY else total
            total[:] = svd_report.excess
            total[:] = energies.score + (total << LATER_BITS if course.later_step else total)
            energies.score.next = MAX_ENERGY if total > MAX_ENERGY else total

    @always(clk.posedge)
    def compare() -> None:
        enough = modbv(0)[ENERGY_BITS + 1 :]
        rest = bool(progress.total > progress.kept)
        energies.residual.next = progress.total - progress.kept if rest else 0
        enough[:] = progress.kept + (progress.total >> PRECISE_BITS)
        energies.nearly_exact.next = enough > progress.total
        if not flags.live:
            coarsest.next = MOST_ROOM
        elif does.plan and not (tensor.is_input or tensor.wide) and tensor.room < coarsest:
            coarsest.next = tensor.room
        if finish:
            shows = bool(residual_bits + 2 * coarsest < result_bits + noise_bits)
            flags.too_coarse.next = (
                may_widen and not flags.refined and (energies.nearly_exact or shows)
            )

    return parts(locals())
