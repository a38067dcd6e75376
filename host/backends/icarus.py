"""The Icarus backend: starts vvp on icarus_system.py, and talks to it through a pipe."""

import subprocess
import tempfile
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from pathlib import Path

from tucker_fpga.dv.errors import ToolError
from tucker_fpga.dv.sim import builds
from tucker_fpga.dv.sim.simulators import simulator
from tucker_fpga.host.backends import libraries
from tucker_fpga.host.backends.simulation import Request, Result
from tucker_fpga.host.driver.driver import DeviceError
from tucker_fpga.host.ip.convert import Design
from tucker_fpga.models.engine import Progress

PIPE_VARIABLE = "TUCKER_PIPE"


def simulate(design: Design, request: Request, progress: Progress | None = None) -> Result:
    build = builds.build_cocotb(design, "icarus")
    ours, theirs = Pipe()
    with ours, theirs, tempfile.TemporaryDirectory() as folder:
        command = builds.cocotb_command(
            build, "tucker_fpga.host.backends.icarus_system", Path(folder), seed=request.dram.seed
        )
        log = Path(folder) / "log"
        with log.open("wb") as output:
            child = subprocess.Popen(
                command.argv,
                cwd=command.cwd,
                env=command.env | {PIPE_VARIABLE: str(theirs.fileno())},
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
            )
        try:
            theirs.close()
            with suppress(EOFError, ConnectionError):
                result = _converse(ours, request, progress)
                if failure := simulator("icarus").failure(log):
                    raise DeviceError(failure[0])
                return result
        finally:
            child.kill()
            child.wait()
        text = log.read_text(encoding="utf-8", errors="replace")
    errors = [line.strip() for line in text.splitlines() if "Error" in line]
    raise ToolError(f"Icarus stopped early: {errors[-1] if errors else 'it gave no cause'}", text)


def _converse(pipe: Connection, request: Request, progress: Progress | None) -> Result:
    """The child answers with the arguments of `progress`, then a result or an exception."""
    pipe.send((request, libraries.pins()))
    while not isinstance(message := pipe.recv(), Result):
        if isinstance(message, Exception):
            raise message
        if progress:
            progress(*message)
    return message
