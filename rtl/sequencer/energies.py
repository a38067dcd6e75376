"""Keeps the energies that the units report, and finds when 16 bits are too few."""

from myhdl import always, always_comb, always_seq, modbv

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit, like, unsigned, upto
from tucker_fpga.rtl.common.arithmetic import bit_length
from tucker_fpga.rtl.config import ENERGY_BITS, MATRIX_BITS, MAX_ENERGY, PRECISE_BITS, Config, log2
from tucker_fpga.rtl.sequencer.ports import ROOM_BITS, Purpose, Step

LATER_BITS = 3  # a gain that outlasts an update's first step is the sign of a flat spectrum
SHOWS_BITS = 4  # with the twelfth of a step's square that rounding adds, about 1/200
WEIGH_CYCLES = 4  # the kept energy, the residual, its length, and the verdict
MOST_ROOM = (1 << ROOM_BITS) - 1


def job_energies() -> Bundle:
    return Bundle(
        earlier=unsigned(ENERGY_BITS),  # the kept energy before the last
        residual=unsigned(ENERGY_BITS),
        score=unsigned(ENERGY_BITS),  # the iteration's gain, with its later steps weighted up
        nearly_exact=bit(),
    )


@module
def hooi_energies(
    clk: Sig,
    rst: Sig,
    may_widen: Sig,
    task: Bundle,
    course: Bundle,
    tensor: Bundle,
    result_bits: Sig,
    ttm_energy: Sig,
    svd_report: Bundle,
    flags: Bundle,
    progress: Bundle,
    energies: Bundle,
    finish: Sig,
    config: Config,
) -> Hardware:
    """Serves WEIGH, and follows the SVD unit's steps.

    Each number of the results carries the rounding of the coarsest narrow tensor on the way. That
    is TOO_COARSE if it shows in the residual, or if the residual is too small to be measured.

    may_widen:   the job has the scratch for wide tensors.
    result_bits: see `hooi_checker`.
    ttm_energy:  the core's, from the METER before a WEIGH.
    progress:    gets `kept` and `gain`.
    energies:    see `job_energies`.
    finish:      pulses at the end of WEIGH.
    task, course, tensor, svd_report, flags: read only; see `sequencer`.
    """
    energy_bits = len(ttm_energy)
    noise_bits = log2(config.wide_per_beat) + 2 * (MATRIX_BITS - 1) + SHOWS_BITS
    weighing, residual_bits, coarsest = unsigned(WEIGH_CYCLES), upto(ENERGY_BITS), like(tensor.room)
    measuring, from_svd, gaining = bit(), bit(), bit()
    residual_length = bit_length(clk, measuring, energies.residual, residual_bits, ENERGY_BITS)

    @always(clk.posedge)
    def decode() -> None:
        measuring.next = task.step == Step.WEIGH
        gaining.next = task.step == Step.COMPARE
        from_svd.next = course.purpose == Purpose.JACOBI and (
            task.step == Step.MEASURE or task.step == Step.SELECT
        )

    @always_comb
    def conclude() -> None:
        finish.next = weighing[WEIGH_CYCLES - 1]

    @always_seq(clk.posedge, rst)
    def keep() -> None:
        weighs = bool(task.fresh and measuring)
        weighing.next = weighing << 1 | weighs
        if weighs:
            fits = bool(ttm_energy[energy_bits:ENERGY_BITS] == 0)
            progress.kept.next = ttm_energy if fits else MAX_ENERGY
        elif task.done and from_svd:
            energies.earlier.next = progress.kept
            progress.kept.next = svd_report.energy

    @always_seq(clk.posedge, rst)
    def add_gain() -> None:
        total = modbv(0)[ENERGY_BITS + LATER_BITS + 1 :]
        if progress.iterated:
            progress.gain.next = 0
            energies.score.next = 0
        elif task.done and gaining:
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
        elif task.fresh and not (tensor.is_input or tensor.wide) and tensor.room < coarsest:
            coarsest.next = tensor.room
        if measuring:
            shows = bool(residual_bits + 2 * coarsest < result_bits + noise_bits)
            flags.too_coarse.next = (
                may_widen and not flags.refined and (energies.nearly_exact or shows)
            )

    return parts(locals())
