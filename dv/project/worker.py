"""Call one of the framework's functions on a project, in an interpreter of its own.

That way the project's code can be timed out and killed whole, and a copy of it can stand in for it.
Run as a program, this reads the pickled call from a file, and replaces it by the answer.
"""

import os
import pickle
import sys
import tempfile
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from tucker_fpga.dv.errors import ToolError, describe
from tucker_fpga.dv.heap import collect_rarely
from tucker_fpga.dv.project.settings import Project
from tucker_fpga.dv.sim.processes import Children, ending

TIMEOUT = 3600

_Answer = TypeVar("_Answer")


class Raised(ToolError):
    """The function raised an error of its own, rather than being killed."""


def environment(project: Project) -> dict[str, str]:
    """In it, an interpreter imports this copy of the project."""
    paths = [*map(str, project.python_path), os.environ.get("PYTHONPATH", "")]
    return os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))}


def isolated(
    children: Children,
    project: Project,
    function: Callable[..., _Answer],
    *arguments: Any,
    env: Mapping[str, str] | None = None,
) -> _Answer:
    """`function(project, *arguments)`. Any failure is a `ToolError`, with the log as its output."""
    with tempfile.TemporaryDirectory(prefix="tucker-worker-") as folder:
        exchange, log = Path(folder, "exchange"), Path(folder, "log")
        exchange.write_bytes(pickle.dumps((project.file, function, arguments)))
        argv = [sys.executable, "-P", "-m", __name__, str(exchange)]
        settings = environment(project) | {"TMPDIR": folder, "PYTHONHASHSEED": "0", **(env or {})}
        code = children.run(argv, settings, Path.cwd(), log, TIMEOUT)
        output = log.read_text(encoding="utf-8", errors="replace")
        if code is None:
            raise ToolError(f"{function.__name__} took over {TIMEOUT} s", output)
        if code:
            last = output.strip().rpartition("\n")[2]
            raise ToolError(
                last if code > 0 and last else f"{function.__name__} {ending(code)}", output
            )
        failure, answer = pickle.loads(exchange.read_bytes())
    if failure:
        raise Raised(failure, output)
    result: _Answer = answer
    return result


def _main(exchange: Path) -> None:
    collect_rarely()
    file, function, arguments = pickle.loads(exchange.read_bytes())
    project = Project.load(file)
    try:
        answer = "", function(project, *arguments)
    except Exception as error:
        print(getattr(error, "output", "") or traceback.format_exc())
        answer = describe(error, project.root), None
    exchange.write_bytes(pickle.dumps(answer))


if __name__ == "__main__":
    _main(Path(sys.argv[1]))
