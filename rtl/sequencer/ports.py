"""What the parts of the sequencer tell each other."""

from collections.abc import Iterable
from enum import IntEnum
from keyword import iskeyword
from typing import Any

from tucker_fpga.dv.hdl.signals import Bundle, Sig, bit, enumerated, index, unsigned, upto
from tucker_fpga.rtl.common.ports import address, extent, fibre_beats, matrix_beats, span
from tucker_fpga.rtl.config import ENERGY_BITS, MAX_ORDER, TENSOR_BITS, Config
from tucker_fpga.rtl.program.terms import (
    UNITS,
    Count,
    Flag,
    Gain,
    Operand,
    Purpose,
    Scale,
    Step,
    Unit,
)
from tucker_fpga.rtl.regmap import error_codes, schedule_codes
from tucker_fpga.rtl.svd.ports import row_words


def _members(enumeration: str, codes: dict[str, int]) -> Any:
    return IntEnum(enumeration, {name.upper(): code for name, code in codes.items()})


Error, Schedule = _members("Error", error_codes()), _members("Schedule", schedule_codes())

NORM_BITS, ROOM_BITS = 6, 7  # of the exponents that bound ‖X‖, in the input's units and in any
ITERATION_BITS = 16


def flag_bits() -> Bundle:
    return Bundle(**{flag.name.lower(): bit() for flag in Flag if flag is not Flag.ALWAYS})


def mode_index() -> Sig:
    return index(MAX_ORDER)


def error_code() -> Sig:
    return upto(max(error_codes().values()))


def current_line() -> Bundle:
    """The fields of the `Line` in hand. They hold from a cycle before its step until it is over."""
    return Bundle(
        step=enumerated(Step),
        source=enumerated(Operand),
        matrix=enumerated(Operand),
        result=enumerated(Operand),
        rows=enumerated(Count),
        purpose=enumerated(Purpose),
        scale=enumerated(Scale),
        gain=enumerated(Gain),
        ranked=bit(),
        rough=bit(),
        balance=bit(),
    )


OWN_STEPS = [step for step in Step if UNITS[step] <= Unit.NONE and step is not Step.JUMP]
AWAITED_STEPS = (Step.CHECK_BUFFERS, Step.PLAN, Step.JUDGE)


def step_pulses(steps: Iterable[Step]) -> Bundle:
    """A pulse for each, under its name in lower case and with an underscore if Python needs one."""
    return Bundle(**{pulse_name(step): bit() for step in steps})


def pulse_name(step: Step) -> str:
    return step.name.lower() + "_" * iskeyword(step.name.lower())


def unit_bits() -> Bundle:
    return Bundle(ttm=bit(), svd=bit(), permute=bit())


def job_course() -> Bundle:
    """Where the job stands."""
    return Bundle(
        purpose=enumerated(Purpose),  # of the last plan
        mode=mode_index(),  # whose factor is being updated
        target=mode_index(),  # that the units work along
        next_target=mode_index(),  # the next active mode below it
        last_mode=mode_index(),
        saves=bit(),  # the products on the way to this mode serve the higher ones too
        from_input=bit(),  # none of those serves this one
        precise=bit(),  # results are wide
        lean=bit(),  # the job has only the scratch of a plain schedule
        to_core=bit(),  # the plan's result goes to the core's buffer
        later_step=bit(),  # of an update
        at_highest=bit(),  # the mode in hand is the highest that is active
        follows_turn=bit(),  # the target's turn may begin before the last one ends
    )


def task_geometry(config: Config) -> Bundle:
    """The sizes of the current tensor as seen from the target mode. See `ttm_command`."""
    return Bundle(
        first=bit(),  # the target is mode 0
        wide=bit(),  # the result
        padded=bit(),
        long_mode=bit(),  # over LONG_MODE times its rank and the spare columns
        size=extent(config),  # of the mode
        length=extent(config),  # of the tensor along it: the size, or in a core the rank
        rank=extent(config),
        columns=extent(config),
        fibre=extent(config),
        side=extent(config),  # of the SQUARE
        size_beats=fibre_beats(config),  # these three as wide fibres
        length_beats=fibre_beats(config),
        side_beats=fibre_beats(config),
        higher=span(config),  # H
        inner=span(config),  # F·L
        slab=span(config),
        result_pitch=span(config),
        result_block=span(config),
        result_beats=span(config),
        # A bound on the bits of a slice's size.
        term_bits=upto(config.span_bits + len(extent(config))),
        words=row_words(config),  # of a slice on chip
        length_words=upto(-(-config.max_size // config.p)),
        basis_beats=matrix_beats(config),
        square_beats=matrix_beats(config),
        too_big=bit(),
    )


def current_tensor(config: Config) -> Bundle:
    """The tensor that the next TTM reads. In its units ‖X‖ is below 2**room."""
    return Bundle(
        addr=address(config),
        reduced=unsigned(MAX_ORDER),  # the modes that have their rank
        is_input=bit(),
        wide=bit(),
        far=bit(),  # some of it lies in the scratch beyond the scratchpad
        bits=index(TENSOR_BITS),  # a narrow one's values lie within ±2**bits
        room=unsigned(ROOM_BITS),
    )


def workspace(config: Config) -> Bundle:
    """The addresses of the free scratch and of the plan's buffers, and whether they reach DRAM.

    The SQUARE is never needed together with W, and lies in its place.
    """
    return Bundle(
        **{name: address(config) for name in ("free", "basis", "product", "slices")}, far=bit()
    )


def job_progress(config: Config) -> Bundle:
    """What the sequencer reports. It is lost when the sequencer is reset."""
    return Bundle(
        finished=bit(),
        error=error_code(),
        converged=bit(),
        iterated=bit(),  # pulses
        measured=bit(),  # pulses with it, and at the end of a job without iterations
        ttm_clipped=bit(),  # as a TTM ends
        iterations=unsigned(ITERATION_BITS),
        norm_bits=unsigned(NORM_BITS),
        total=unsigned(ENERGY_BITS),
        kept=unsigned(ENERGY_BITS),
        gain=unsigned(ENERGY_BITS),
        scratch_needed=span(config),
        waiting=unit_bits(),
    )
