"""Child processes that never outlive this one."""

import contextlib
import fcntl
import itertools
import os
import resource
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from pathlib import Path
from types import FrameType

MAX_FILE_GIB = 2  # for a log or waves, which a hung simulation would write until the disk is full
MAX_CONVERSION_GIB = 2

# The guard leads the child's process group. Its input ends when this process does, however
# that comes about, and it then kills the group.
_GUARD = ("/bin/sh", "-c", "read _; kill -9 0")
_LIMITED = ("/bin/sh", "-c", f'ulimit -f {MAX_FILE_GIB << 21} 2>/dev/null; exec "$@"', "sh")

# Set while a build runs where it could not be killed. A step that would take longer must raise.
hurry: ContextVar[float | None] = ContextVar("hurry", default=None)  # seconds


def cores() -> int:
    """How many things to do at once: `$TUCKER_JOBS`, or else one for each core."""
    if (limit := os.environ.get("TUCKER_JOBS", "").strip()).isdecimal() and int(limit):
        return int(limit)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def slot() -> Iterator[None]:
    """Builds that run side by side share `cores()` compilers, by lock files in `$TUCKER_SLOTS`."""
    folder = os.environ.get("TUCKER_SLOTS")
    for attempt in itertools.count() if folder else ():
        with Path(str(folder), str(attempt % cores())).open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                time.sleep(0.1 / cores())
                continue
            yield
            return
    yield


@contextlib.contextmanager
def limited_memory() -> Iterator[None]:
    """For a conversion. MyHDL loops over a signal for ever, if it is given one for a list."""
    before, status = resource.getrlimit(resource.RLIMIT_DATA), Path("/proc/self/statm")
    if status.exists():
        used = int(status.read_text().split()[5]) * resource.getpagesize()
        limits = [used + (MAX_CONVERSION_GIB << 30), *set(before) - {resource.RLIM_INFINITY}]
        resource.setrlimit(resource.RLIMIT_DATA, (min(limits), before[1]))
    try:
        yield
    except MemoryError as error:
        resource.setrlimit(resource.RLIMIT_DATA, before)
        error.args = (f"the conversion took over {MAX_CONVERSION_GIB} GiB",)
        raise
    finally:
        resource.setrlimit(resource.RLIMIT_DATA, before)


@contextlib.contextmanager
def guarded_group() -> Iterator[int]:
    """A process group that is killed when the block ends, or this process does."""
    with subprocess.Popen(_GUARD, stdin=subprocess.PIPE, process_group=0) as guard:
        yield guard.pid


class Stopped(Exception):
    """The child was killed because its results are no longer wanted."""


class Children:
    """Runs commands from any thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._groups: dict[subprocess.Popen, int] = {}
        self._stopped = False

    def run(
        self, argv: Sequence[str], env: Mapping[str, str], cwd: Path, log: Path, timeout: float
    ) -> int | None:
        """The exit code, or None after `timeout` seconds."""
        with self.started(argv, env, cwd, log) as child:
            try:
                code = child.wait(timeout)
            except subprocess.TimeoutExpired:
                code = None
            self.kill(child)
        return code

    @contextlib.contextmanager
    def started(
        self,
        argv: Sequence[str],
        env: Mapping[str, str],
        cwd: Path,
        log: Path,
        fds: Sequence[int] = (),
    ) -> Iterator[subprocess.Popen]:
        """The child, and all that it starts, are killed when the block ends."""
        with log.open("wb") as output, guarded_group() as group:
            with self._lock:
                if self._stopped:
                    raise Stopped
                child = subprocess.Popen(
                    [*_LIMITED, *argv],
                    env=env,
                    cwd=cwd,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=subprocess.STDOUT,
                    process_group=group,
                    pass_fds=fds,
                )
                self._groups[child] = group
            try:
                yield child
            finally:
                with self._lock:
                    _kill(self._groups.pop(child))
                child.wait()

    def kill(self, child: subprocess.Popen) -> None:
        """Raises `Stopped` if the child may have ended for that reason."""
        _kill(self._groups[child])
        if self._stopped:
            raise Stopped

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            for group in self._groups.values():
                _kill(group)


@contextlib.contextmanager
def on_interrupt(handler: Callable[[int, FrameType | None], object] | int) -> Iterator[None]:
    """A cancelled CI job or a closed terminal counts as Ctrl-C. What was ignored stays so."""
    main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP) if main else ()
    before = {
        number: signal.signal(number, handler)
        for number in numbers
        if signal.getsignal(number) != signal.SIG_IGN
    }
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)


def ending(code: int) -> str:
    """How a child ended, in words."""
    if code == -signal.SIGXFSZ:
        return f"wrote a file of over {MAX_FILE_GIB} GiB"
    if code < 0:
        return f"was killed by signal {-code} ({signal.strsignal(-code)})"
    return f"exited with code {code}"


def _kill(group: int) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(group, signal.SIGKILL)
