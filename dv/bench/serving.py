"""What runs inside a simulator in place of cocotb's own start. `dv.runner.server` talks to it.

Starting Python and importing a bench take longer than many a test. So a simulator stops before
time 0 and forks for each run, which thus starts exactly as it would in a new one.

Each message is a line of JSON. This side says which tests it has. Then it gets an order, and
answers with the exit code of the run, for as long as there are orders.
"""

import atexit
import ctypes
import gc
import importlib
import json
import os
import random
import shutil
import socket
import sys
import threading
import warnings
from pathlib import Path
from typing import Any

import cocotb
from cocotb import _shutdown, regression

from tucker_fpga.dv.bench import plain
from tucker_fpga.dv.bench.protocol import ENTRY_MODULE, SERVER_VARIABLE, Request
from tucker_fpga.dv.recorder import Recorder, is_library

_LINE_BUFFERED = 1  # _IOLBF


def serve() -> None:
    socket_number, scratch = json.loads(os.environ.pop(SERVER_VARIABLE))
    recorder, request, home = Recorder(), Request.from_environment(), Path.cwd()
    recorder.on_write = lambda name: _copy_on_write(Path(name), Path(scratch))
    recorder.start()
    _keep_lines_whole()
    atexit.register(_leave_libraries)
    if not sys.warnoptions:
        warnings.simplefilter("default")  # as cocotb has it
    suite = plain.Suite(request) if request.plain else None
    if not suite:
        importlib.import_module(ENTRY_MODULE.rpartition(".")[0])

    with socket.socket(fileno=socket_number) as link, link.makefile("rw") as stream:
        link.set_inheritable(False)
        print(json.dumps(suite.listing() if suite else {}), file=stream, flush=True)
        order = _next_order(stream)
    for number in (1, 2):
        os.dup2(os.open(order["log"], os.O_WRONLY | os.O_APPEND), number)
    os.environ.update(order["env"])
    request = Request.from_environment()
    request.record_inputs(recorder)

    if suite:
        manager: regression.RegressionManager = suite.manager(request)
    else:
        cocotb.RANDOM_SEED = request.seed
        random.seed(request.seed)
        manager = regression.RegressionManager()
        manager.discover_tests(ENTRY_MODULE)
    regression._manager_inst = manager
    _shutdown.register(manager._on_sim_end)
    _shutdown.register(lambda: os.chdir(home))  # where the simulator is to leave its coverage
    manager.start_regression()


def _next_order(stream: Any) -> dict[str, Any]:
    """Returns in the process that is to carry the order out."""
    gc.freeze()  # or each fork's first collection would copy the whole heap
    for line in stream:
        order: dict[str, Any] = json.loads(line)
        _flush()
        state = random.getstate()
        if order["last"] or _has_threads() or not (child := os.fork()):
            random.setstate(state)  # a fork seeds it anew
            return order
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), file=stream, flush=True)
    os._exit(0)


def _has_threads() -> bool:
    """A fork would lack them."""
    tasks = Path("/proc/self/task")
    return (len(list(tasks.iterdir())) if tasks.is_dir() else threading.active_count()) > 1


def _flush() -> None:
    sys.stdout.flush()
    sys.stderr.flush()
    ctypes.CDLL(None).fflush(None)


def _keep_lines_whole() -> None:
    """Or the design's messages would reach the log late, and cut in two by Python's."""
    libc = ctypes.CDLL(None)
    stream = ctypes.c_void_p.in_dll(libc, "__stdoutp" if sys.platform == "darwin" else "stdout")
    libc.setvbuf(stream, None, _LINE_BUFFERED, 0)


def _leave_libraries() -> None:
    """Python would take each module apart as it ends, which costs as much as a short run."""
    for name, module in list(sys.modules.items()):
        if is_library(str(getattr(getattr(module, "__spec__", None), "origin", ""))):
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(sys.modules.pop(name)))


def _copy_on_write(path: Path, scratch: Path) -> None:
    """The run's folder has links to the project's files, which a test must not overwrite."""
    if path.is_symlink() and path.parent.resolve().is_relative_to(scratch) and path.is_file():
        original = path.resolve()
        path.unlink()
        shutil.copyfile(original, path)
