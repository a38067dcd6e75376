"""The rotation that makes two rows orthogonal."""

from myhdl import always, always_comb, always_seq, modbv

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit, like, signed, unsigned, upto
from tucker_fpga.rtl.common.arithmetic import bit_length
from tucker_fpga.rtl.config import ANGLE_BITS, ENERGY_BITS, MATRIX_FRACTION, ONE, Config
from tucker_fpga.rtl.svd.cordic import FRACTION, UNIT_BEFORE_GAIN, cordic, stages, vector_flow

RISE_BITS = ENERGY_BITS + 2  # |2γ| reaches 2**54
OPERAND_BITS = ANGLE_BITS - 3  # leaves room for the sign, the diagonal and the gain
SCALED_LIMIT = 1 << RISE_BITS + OPERAND_BITS
NARROWING = FRACTION - MATRIX_FRACTION
ROUNDING = 1 << NARROWING - 1
RELATIVE_BITS, ROUGH_BITS = 24, 8  # γ² below 2**-24·αβ is orthogonal enough, or below 2**-8·αβ
LOPSIDED_BITS = 4  # between α and β; a graded sweep leaves nothing of a pair further apart
FLOOR_BITS = 8  # γ² below 2**8·max(α, β) is rounding noise


@module
def svd_angle(
    clk: Sig, rst: Sig, rough: Sig, graded: Sig, sums: Bundle, turn: Bundle, config: Config
) -> Hardware:
    """cos θ and sin θ for θ = ½·arctan(2γ/(β − α)), with |θ| ≤ π/4, and θ = 0 for γ = 0.

    Row norms span many decades, so 2γ and β − α are normalised together before they are narrowed
    to the CORDIC's 32 bits. Takes a pair a cycle.

    rough:  chooses the looser test for a `loose` pair, and holds still meanwhile.
    graded: so does this. With both, rows whose lengths are far apart are never loose.
    sums:   flow of `alpha`, `beta` and `gamma`.
    turn:   flow, 5 cycles and two CORDICs later; see `rotation_flow`.
    """
    valid_1, valid_2, valid_3 = bit(), bit(), bit()
    difference, gamma_1 = signed(ENERGY_BITS + 1), like(sums.gamma)
    gamma_size, both = unsigned(ENERGY_BITS + 1), unsigned(RISE_BITS)
    run_2, run_3 = unsigned(ENERGY_BITS), unsigned(ENERGY_BITS)
    rise_2, rise_3, rise_size = signed(RISE_BITS + 1), signed(RISE_BITS + 1), unsigned(RISE_BITS)
    alpha_bits, beta_bits, gamma_bits, both_bits = (upto(RISE_BITS) for _ in range(4))
    needed, excused = upto(2 * ENERGY_BITS), bit()
    slope, doubled, halved, circle = (vector_flow() for _ in range(4))

    @always_seq(clk.posedge, rst)
    def advance() -> None:
        valid_1.next = sums.valid
        valid_2.next = valid_1
        valid_3.next = valid_2
        slope.valid.next = valid_3
        turn.valid.next = circle.valid

    @always(clk.posedge)
    def fold_into_right_half() -> None:
        if sums.valid:
            difference.next = sums.beta - sums.alpha
            gamma_1.next = sums.gamma
            gamma_size.next = -sums.gamma if sums.gamma < 0 else sums.gamma
        if valid_1:
            run_2.next = -difference if difference < 0 else difference
            rise_2.next = (-gamma_1 if difference < 0 else gamma_1) * 2
            rise_size.next = gamma_size << 1
        if valid_2:
            run_3.next = run_2
            rise_3.next = rise_2

    @always_comb
    def merge() -> None:
        both.next = run_2 | rise_size

    alpha_length = bit_length(clk, sums.valid, sums.alpha, alpha_bits, ENERGY_BITS)
    beta_length = bit_length(clk, sums.valid, sums.beta, beta_bits, ENERGY_BITS)
    gamma_length = bit_length(clk, valid_1, gamma_size, gamma_bits, ENERGY_BITS + 1)
    both_length = bit_length(clk, valid_2, both, both_bits, RISE_BITS)

    @always(clk.posedge)
    def threshold() -> None:
        if valid_1:
            longer = int(alpha_bits if alpha_bits > beta_bits else beta_bits)
            shorter = int(beta_bits if alpha_bits > beta_bits else alpha_bits)
            relative = int(ROUGH_BITS if rough else RELATIVE_BITS)
            excused.next = rough and graded and longer > shorter + LOPSIDED_BITS
            if shorter > relative + FLOOR_BITS:
                needed.next = longer + shorter - relative
            else:
                needed.next = longer + FLOOR_BITS

    @always(clk.posedge)
    def normalise() -> None:
        run = modbv(0, min=-SCALED_LIMIT, max=SCALED_LIMIT)
        rise = modbv(0, min=-SCALED_LIMIT, max=SCALED_LIMIT)
        slope.angle.next = 0
        if valid_3:
            run[:] = run_3 << OPERAND_BITS
            rise[:] = rise_3 << OPERAND_BITS
            slope.x.next = run >> both_bits
            slope.y.next = rise >> both_bits
            slope.mark.next = rise_3 == 0

    arctan = cordic(clk, rst, slope, doubled, True, config)

    @always_comb
    def halve() -> None:
        halved.valid.next = doubled.valid
        halved.mark.next = doubled.mark
        halved.x.next = UNIT_BEFORE_GAIN
        halved.y.next = 0
        halved.angle.next = doubled.angle >> 1

    cos_sin = cordic(clk, rst, halved, circle, False, config)

    verdicts = unsigned(2 + 2 * sum(stages(config)))
    oldest = len(verdicts) - 1

    @always(clk.posedge)
    def narrow() -> None:
        loose = bool(valid_2 and 2 * gamma_bits > needed and not excused)
        verdicts.next = verdicts << 1 | loose
        if circle.valid:
            turn.loose.next = verdicts[oldest]
            turn.cos.next = ONE if circle.mark else (circle.x + ROUNDING) >> NARROWING
            turn.sin.next = 0 if circle.mark else (circle.y + ROUNDING) >> NARROWING

    return parts(locals())
