"""A simulator that waits at time 0, and forks for each run. `dv.bench.serving` is its inside."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import threading
import time
from collections.abc import Callable, Hashable, Iterator, Mapping
from pathlib import Path
from typing import Any

from tucker_fpga.dv.bench.protocol import SERVER_VARIABLE
from tucker_fpga.dv.inputs import Inputs
from tucker_fpga.dv.runner.folder import RunFolder
from tucker_fpga.dv.sim.builds import Command
from tucker_fpga.dv.sim.processes import Children

# cocotb's own entry points, with ours for the last.
_ENTRY_POINTS = (
    "cocotb.logging:_configure",
    "cocotb._init:init_package_from_simulation",
    "tucker_fpga.dv.bench.serving:serve",
)
_PATIENCE = 1  # the time that runs may wait for a busy server, as a share of its start


class Server:
    def __init__(
        self, children: Children, command: Command, folder: RunFolder, data: Inputs, timeout: float
    ) -> None:
        """It takes over `folder`. `data` is what the design may load from there."""
        self.folder, self._data, self._children = folder, data, children
        self._set = {f"${k}" for k, v in command.env.items() if os.environ.get(k) != v}
        self.log = folder.scratch / "start.log"
        self.code: int | None = None  # once it has ended, unless it hung
        self.alive = True
        self._link, theirs = socket.socketpair()
        with theirs, contextlib.ExitStack() as stack:
            stack.callback(shutil.rmtree, folder.scratch, ignore_errors=True)
            self._stream = stack.enter_context(stack.enter_context(self._link).makefile("r"))
            env = command.env | {
                "PYGPI_USERS": ",".join(_ENTRY_POINTS),
                SERVER_VARIABLE: json.dumps([theirs.fileno(), str(folder.scratch)]),
            }
            self._child = stack.enter_context(
                children.started(command.argv, env, command.cwd, self.log, [theirs.fileno()])
            )
            theirs.close()
            self.listing: dict[str, Any] | None = self._answer(timeout)
            folder.mark()
            self.close = stack.pop_all().close

    def run(self, env: Mapping[str, str], log: Path, timeout: float, last: bool) -> int | None:
        """The exit code, or None after `timeout` seconds. The run's output is added to `log`."""
        order = {"env": dict(env), "log": str(log.absolute()), "last": last}
        with contextlib.suppress(OSError):  # it has died, which the answer will show
            self._link.sendall(json.dumps(order).encode() + b"\n")
        code: int | None = self._answer(timeout)
        return code if self.alive else self.code

    def inputs_with(self, recorded: Inputs) -> Inputs:
        """All that a run has read. The variables that were set for it follow from the rest."""
        read = {name: digest for name, digest in recorded.items() if name not in self._set}
        return self._data | self.folder.as_in_project(read)

    def _answer(self, timeout: float) -> Any:
        self._link.settimeout(timeout)
        with contextlib.suppress(TimeoutError, subprocess.TimeoutExpired):
            with contextlib.suppress(ConnectionError):
                if line := self._stream.readline():
                    return json.loads(line)
            self.code = self._child.wait(timeout)
        self.alive = False
        self._children.kill(self._child)
        return None


class Pool:
    """Keeps the servers that were used last."""

    def __init__(self, size: int) -> None:
        self._size, self._returned = size, threading.Condition()
        self._idle: list[tuple[Hashable, Server]] = []
        self._patience: dict[Hashable, float] = {}  # seconds that are still worth waiting

    @contextlib.contextmanager
    def server(self, key: Hashable, start: Callable[[], Server], patient: bool) -> Iterator[Server]:
        """If `patient`, runs queue for a busy server for a while, since they may all be short."""
        if not (server := self._take(key)):
            began = time.monotonic()
            server = start()
            self._patience[key] = (time.monotonic() - began) * _PATIENCE * patient
        with contextlib.ExitStack() as stack:
            stack.callback(self._drop, key, server)
            yield server
            if server.alive and server.folder.restore():
                stack.pop_all()
                with self._returned:
                    self._idle.append((key, server))
                    self._returned.notify_all()
                self.close(keep=self._size)

    def close(self, keep: int = 0) -> None:
        with self._returned:
            extra = max(len(self._idle) - keep, 0)
            closing, self._idle = self._idle[:extra], self._idle[extra:]
        for key, server in closing:
            self._drop(key, server)

    def _take(self, key: Hashable) -> Server | None:
        with self._returned:
            while True:
                for at, (own, _) in enumerate(self._idle):
                    if own == key:
                        return self._idle.pop(at)[1]
                if self._patience.get(key, 0) <= 0:
                    return None
                began = time.monotonic()
                self._returned.wait(self._patience[key])
                self._patience[key] -= time.monotonic() - began

    def _drop(self, key: Hashable, server: Server) -> None:
        with self._returned:
            self._patience[key] = 0
            self._returned.notify_all()
        server.close()
