"""The one cocotb test. It runs the requested pyuvm test, and leaves a result however that ends."""

from asyncio import CancelledError
from functools import partial

import cocotb
import numpy as np
from cocotb import _test_manager
from cocotb.triggers import ReadOnly, current_gpi_trigger
from pyuvm import ConfigDB, uvm_root

from tucker_fpga.dv.bench import bins
from tucker_fpga.dv.bench.lapses import CheckError, Lapses
from tucker_fpga.dv.bench.protocol import Request, Result
from tucker_fpga.dv.bench.writes import Writes
from tucker_fpga.dv.hdl.ports import simulated_ports
from tucker_fpga.dv.heap import collect_rarely
from tucker_fpga.dv.uvm import ending
from tucker_fpga.dv.uvm.dut import Dut
from tucker_fpga.dv.uvm.run import Run
from tucker_fpga.dv.uvm.scoreboard import Scoreboard

collect_rarely()


@cocotb.test()
async def requested(top: object) -> None:
    request, errors, lapses = Request.from_environment(), ending.logged_errors(), Lapses()
    run, manager = Run(request.test, request.seed), _test_manager._current_test
    assert manager
    ports = simulated_ports()
    finish = partial(_finish, request, run, Writes(top, ports))
    try:
        test = request.test_class()
        members = {port.name: port for port in ports if port.vector}
        dut = Dut(top, dict(request.clocks), dict(request.resets), members=members)
        for label, value in ("run", run), ("dut", dut), ("config", request.parameters):
            ConfigDB().set(None, "*", label, value)
        await uvm_root().run_test(test, keep_set={ConfigDB})
        if not isinstance(current_gpi_trigger(), ReadOnly):
            await ReadOnly()  # for the monitors that the last edge has yet to wake
        lapses.conclude()
        if errors:
            raise CheckError(f"an error was logged: {errors[0]}")
        ending.require_all_done(run, [*uvm_root().hierarchy], manager._tasks)
        if not run.comparisons:
            raise CheckError("the run compared nothing")
    except CancelledError:
        # When another task fails, cocotb cancels this one and tells only its manager why.
        cause = lapses.first() or manager.exception()
        finish(cause or CheckError("the simulation ended before the test did"))
        raise
    except Exception as error:
        finish(lapses.first() or error)
        raise
    finish(None)
    complete = manager._test_complete_cb

    def after_the_tasks() -> None:
        """They are cancelled only now, and one may have a check in its `finally`."""
        late = [error for error in manager._excs if "AssertionError" in repr(error)]
        if error := lapses.first() or next(iter(late), None):
            finish(error)
        complete()

    manager._test_complete_cb = after_the_tasks


def _log_inputs() -> None:
    for part in uvm_root().hierarchy:
        if isinstance(part, Scoreboard) and part.inputs:
            with np.printoptions(threshold=4096, linewidth=200):
                lines = "".join(f"\n{name} = {value}" for name, value in part.inputs.items())
            cocotb.log.error("The inputs that %s had in hand:%s", part.get_full_name(), lines)


def _finish(request: Request, run: Run, writes: Writes, error: BaseException | None) -> None:
    dut = ConfigDB().get(None, "", "dut", None)
    message, place, cycles = "", "", dut.cycle() if dut else 0
    if error is not None:
        message, place = request.explain(error)
        _log_inputs()
        cocotb.log.error("Cycle %d: %s\nReproduce: %s", cycles, message, request.reproduce)
    Result(
        status="passed" if error is None else "failed",
        message=message,
        place=place,
        comparisons=run.comparisons,
        cycles=cycles,
        cycle_counts=run.cycle_counts,
        stimulus=run.stimulus,
        coverage=bins.collected(),
        ignored=bins.ignored(),
        checks=ending.checks_made(uvm_root().hierarchy),
        warnings=[*run.warnings, *(writes.warnings() if cycles else ())],
    ).write(request.result)
