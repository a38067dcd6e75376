"""The cost of the command that a line of the program gives a unit."""

import math

from tucker_fpga.models import layout, plan
from tucker_fpga.models.cycles import permute, svd, ttm
from tucker_fpga.models.cycles.cost import Cost
from tucker_fpga.models.cycles.stream import Memory
from tucker_fpga.models.machine import Data, Machine
from tucker_fpga.rtl.program.lines import Line
from tucker_fpga.rtl.program.terms import Count, Operand, Purpose, Step, Unit


def command_cost(line: Line, machine: Machine, memory: Memory, data: Data) -> Cost:
    command = _Command(line, machine, memory)
    if line.unit is Unit.TTM:
        return command.product()
    return command.move() if line.unit is Unit.PERMUTE else command.operation(data)


class _Command:
    def __init__(self, line: Line, machine: Machine, memory: Memory) -> None:
        self.line, self.machine, self.memory, self.config = line, machine, memory, memory.config
        self.plan, self.mode, self.shape = machine.plan, machine.target, machine.tensor.shape
        self.size, self.length = machine.job.shape[self.mode], self.shape[self.mode]
        self.rows = machine.job.rank[self.mode] if line.rows is Count.RANK else self.plan.columns
        self.borrows = self.plan.purpose is Purpose.STEP and machine.lean  # the core's buffer

    def _far(self, operand: Operand) -> float:
        """The share of a buffer that lies in DRAM."""
        machine, made, tensor = self.machine, self.plan, self.machine.tensor
        if operand is Operand.TENSOR:
            if tensor is machine.input and machine.mirrored and machine.normed:
                return 0
            return self.memory.far(
                tensor.offset, layout.beats(self.shape, self.config, tensor.wide)
            )
        square = layout.beats((made.side, made.side), self.config, wide=True)
        offset, beats = {
            Operand.NEXT: (None if machine.to_core else tensor.top, made.result_beats),
            Operand.FACTOR: (None, 1),
            Operand.BASIS: (made.basis if machine.active else None, made.basis_beats),
            Operand.PRODUCT: (made.product, made.basis_beats),
            Operand.SQUARE: (None if self.borrows else made.slices, square),
            Operand.SLICES: (None if self.borrows else made.slices, made.result_beats),
        }[operand]
        return self.memory.far(offset, beats)

    def product(self) -> Cost:
        line, made, machine = self.line, self.plan, self.machine
        spills = made.slices + made.result_beats > self.config.scratchpad_beats

        def operand(which: Operand) -> ttm.Operand:
            wide = made.wide if which in (Operand.NEXT, Operand.SLICES) else True
            wide = machine.tensor.wide if which is Operand.TENSOR else wide
            return ttm.Operand(wide, self._far(which))

        source = operand(line.source)
        if line.step is Step.METER:
            matrix = result = ttm.Operand(source.wide, 0)
        else:
            matrix, result = operand(line.matrix), operand(line.result)
        if line.source is not Operand.TENSOR:
            overlap = line.step is Step.OVERLAP
            shape = self.size, made.columns if overlap else self.length
            strip = ttm.SHORT_STRIP if spills or line.result is Operand.FACTOR else 1
            product = ttm.Product(shape, 1 - overlap, made.columns, source, matrix, result, strip)
            return ttm.cost(product, self.memory)
        far = source.far or spills or machine.to_core or self.borrows
        gram, meter = line.matrix is Operand.TENSOR, line.step is Step.METER
        product = ttm.Product(
            self.shape,
            self.mode,
            1 if meter else self.length if gram else made.columns,
            source,
            matrix,
            result,
            ttm.far_strip(self.shape, self.mode, source.wide, self.config) if far else 1,
            contract=line.step is Step.CONTRACT,
            padded=line.result is Operand.SLICES and made.padded,
            symmetric=gram and not source.wide,
            discard=meter,
            weigh=line.result is Operand.NEXT and machine.normed,
        )
        return ttm.cost(product, self.memory)

    def move(self) -> Cost:
        line, machine = self.line, self.machine
        loads = line.step in (Step.UNFOLD, Step.LOAD)
        buffer = line.source if loads else line.result
        rows, far = self.plan.side if buffer is Operand.SQUARE else self.rows, self._far(buffer)
        if line.step is Step.UNFOLD:
            machine.on_chip = plan.row_length(self.shape, self.mode), self.length
            higher = math.prod(self.shape[self.mode + 1 :])
            if self.mode == 0:
                return permute.transpose(rows, higher, far, self.memory)
            run_beats = layout.beats(self.shape[: self.mode], self.config, wide=True)
            return permute.gather(rows, higher, run_beats, machine.on_chip[0], far, self.memory)
        length = self.length if buffer in (Operand.BASIS, Operand.NEXT) else self.size
        length = rows if buffer is Operand.SQUARE else length
        if not loads:
            return permute.store(rows, length, far, self.memory, made=line.step is not Step.STORE)
        if line.result is Operand.ROWS:
            machine.on_chip = length, 0
        return permute.load(rows, length, far, self.memory)

    def operation(self, data: Data) -> Cost:
        line, rows, config = self.line, self.rows, self.config
        length, beside = self.machine.on_chip
        if line.step is Step.ORTHONORMALISE:
            return svd.orthonormalise(rows, length, data.find("passes", line), config)
        if line.step not in (Step.SWEEP, Step.SETTLE):
            simple = {Step.MEASURE: svd.measure, Step.SELECT: svd.select, Step.COMPARE: svd.compare}
            return simple.get(line.step, svd.lift)(rows, length, config)
        sweeps = data.find("sweeps", line)
        if not self.machine.fast:
            return svd.jacobi(rows, length, beside, sweeps, config)
        if line.step is Step.SETTLE:
            counts = tuple(data.find("rows", line) or rows for _ in range(sweeps))
            return svd.graded_jacobi(counts, length, beside, False, config)
        return svd.graded_jacobi((rows,) * (sweeps // 2), length, beside, True, config)
