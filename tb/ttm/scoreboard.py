"""Rebuilds a command's operands from the beats that it read, and checks what it wrote."""

import math
from typing import NamedTuple

import numpy as np

from tucker_fpga.dv.uvm import Transfer
from tucker_fpga.dv.uvm.command import Finished
from tucker_fpga.host.driver.memory import unpack
from tucker_fpga.models import ttm
from tucker_fpga.models.fixed import peak_bits
from tucker_fpga.models.job import Integers, Sizes
from tucker_fpga.models.layout import beats
from tucker_fpga.rtl.config import LIFT, TENSOR_BITS, WIDE_SLOT_BITS
from tucker_fpga.tb.common.dram import Traffic, unpack_wide
from tucker_fpga.tb.common.dram_unit import DramScoreboard


class Product(NamedTuple):
    """A checked command."""

    finished: Finished
    source: Integers  # [fibre, L, the mode, H]
    matrix: Integers | None  # with `dot` [fibre, L, columns, H], and otherwise [the mode, columns]
    stalled: set[str]


class TtmScoreboard(DramScoreboard):
    def check(self, finished: Finished, traffic: Traffic) -> None:
        command, report = finished
        source = self._source(command, traffic)
        self.inputs |= {"tensor": source}
        matrix, peak, saturated, weighed = None, 0, False, source
        if command.discard:
            traffic.written([])
        else:
            self.inputs["coefficients"] = matrix = self._matrix(command, source, traffic)
            expected, saturated = _predict(command, source, matrix)
            self._check_result(command, expected, traffic)
            peak = 0 if command.wide else peak_bits(expected)
            weighed = expected if command.weigh else source
        self.compare("energy", ttm.energy(weighed), report.energy)
        self.compare("peak_bits", peak, report.peak_bits)
        self.compare("saturated", int(saturated), report.saturated)
        self.checked.write(Product(finished, source, matrix, traffic.stalled))

    def _source(self, command: Transfer, traffic: Traffic) -> Integers:
        fibre, wide = command.fibre, command.wide_source
        inner = command.run // beats((fibre,), self.config, wide)
        shape = (fibre, inner, command.rows, command.blocks)
        addresses = command.source + np.arange(beats(shape, self.config, wide))
        return self._unpack(traffic.read("the source", addresses), shape, wide)

    def _matrix(self, command: Transfer, source: Integers, traffic: Traffic) -> Integers:
        (fibre, inner, size, outer), columns = source.shape, command.columns
        if command.symmetric:
            return source if command.dot else source[:, 0, :, 0].T
        shape: Sizes = (fibre, inner, columns, outer) if command.dot else (size, columns)
        run = command.matrix_pitch * (size if command.across else columns)
        starts = np.arange(outer if command.dot else 1) * command.matrix_block
        data = traffic.read("the matrix", command.matrix + np.add.outer(starts, np.arange(run)))
        if command.across:
            return self._unpack(data, shape[::-1], command.wide_matrix).T
        return self._unpack(data, shape, command.wide_matrix)

    def _unpack(self, data: bytes, shape: Sizes, wide: bool) -> Integers:
        """The fibres may have more padding than they need."""
        pitch = 8 * len(data) // (WIDE_SLOT_BITS if wide else TENSOR_BITS) // math.prod(shape[1:])
        padded = (pitch, *shape[1:])
        if wide:
            return unpack_wide(data, padded, self.config)[: shape[0]].astype(np.int32)
        return unpack(data, padded, self.config, wide=False)[: shape[0]].astype(np.int16)

    def _check_result(self, command: Transfer, expected: Integers, traffic: Traffic) -> None:
        config, wide = self.config, command.wide
        fibre, *others = expected.shape
        pitch = config.q * beats((fibre,), config, wide=False) if command.padded else fibre
        if command.dot:
            run, starts = beats((pitch,), config, wide), np.arange(others[0])
            starts = starts * command.result_pitch
        else:
            run = beats((pitch, others[0]), config, wide)
            blocks = np.arange(command.blocks) * command.result_block
            starts = np.add.outer(blocks, np.arange(command.columns) * command.result_pitch)
        data, mask = traffic.written(command.result + np.add.outer(starts, np.arange(run)))
        written = unpack(mask, (pitch, *others), config, wide=wide)[:fibre] == -1
        missing = np.argwhere(~written).tolist()
        self.require(not missing, f"result{missing and missing[0]} was never written")
        element_bytes = (WIDE_SLOT_BITS if wide else TENSOR_BITS) // 8
        self.require(mask.count(0xFF) == written.sum() * element_bytes, "padding was written")
        self.require(not traffic.unstrobed, "an element that is not written is not 0")
        found = unpack(data, (pitch, *others), config, wide=wide)[:fibre]
        self.compare("result", expected, found)


def _predict(command: Transfer, source: Integers, matrix: Integers) -> tuple[Integers, bool]:
    """With `dot` the result is a matrix, and otherwise [fibre, L, columns, H]."""
    shift = command.shift - LIFT
    if command.turned:
        return ttm.project(source[:, 0, :, 0], matrix[:, 0, :, 0], 0, shift, command.wide)
    if command.dot:
        return ttm.contract(source, matrix, 2, shift, command.balance)
    if not command.across:
        return ttm.project(source, matrix, 2, shift, command.wide)
    product, saturated = ttm.contract(source[:, 0, :, 0], matrix.T, 0, shift, command.balance)
    return product[:, None, :, None], saturated
