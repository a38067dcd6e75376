"""Scratch projects, for tests that edit the sources."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
LAYERS = ("regressions", "tb", "host", "models", "rtl", "dv")

SUITE = """
[[run]]
bench = "fifo"
suites = ["smoke", "default"]
configs = ["tiny"]
"""

# With one preset, the gate has no other to build.
PRESETS = """
from tucker_fpga.rtl.config import parse_config
PRESETS = ["tiny"]
"""

# Each test goes wrong in its own way. A stuck one leaves its process ID in $MARKS.
TROUBLE = '''
import os
import time
from pathlib import Path

from tucker_fpga.dv.uvm import CheckError
from tucker_fpga.tb.fifo import tests as fifo

TOP = "fifo"


class Fine(fifo.Reset):
    pass


class Hang(fifo.Reset):
    async def stimulate(self):
        Path(os.environ["MARKS"], str(os.getpid())).touch()
        time.sleep(600)


class Crash(fifo.Reset):
    async def stimulate(self):
        os.abort()


class Vanish(fifo.Reset):
    async def stimulate(self):
        os._exit(0)


class Mismatch(fifo.Reset):
    async def stimulate(self):
        raise CheckError(f"word {self.run.seed} is <b>wrong</b> & \\x1b odd")


class Once(fifo.Reset):
    """Fails only the first time it runs."""

    async def stimulate(self):
        mark = Path(os.environ["MARKS"], "once")
        if not mark.exists():
            mark.touch()
            raise CheckError("the first try failed")
        await super().stimulate()
'''


class Scratch:
    """An empty folder, or a copy of an example without its proofs."""

    def __init__(self, folder, example=None, proofs=False):
        self.root = folder / "my checkout"
        self.root.mkdir(parents=True)
        cache = os.environ.get("TUCKER_CACHE") or str(ROOT / "build/cache")
        self.env = os.environ | {"TUCKER_CACHE": cache}
        if example:
            leftovers = shutil.ignore_patterns("build", "__pycache__")
            shutil.copytree(
                ROOT / "examples" / example, self.root, ignore=leftovers, dirs_exist_ok=True
            )
        if example and not proofs:
            self.write("dv.toml", self.read("dv.toml").partition("[formal]")[0])

    def read(self, name):
        return (self.root / name).read_text()

    def commit(self):
        self.git("init", "--initial-branch=main")
        self.git("add", ".")
        self.git("commit", "-m", "Base")

    def write(self, name, text):
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        (self.root / name).write_text(text)

    def edit(self, name, old, new):
        text = (self.root / name).read_text()
        assert text.count(old) == 1
        self.write(name, text.replace(old, new))

    def git(self, *arguments):
        who = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        command = ["git", *who, "-c", "commit.gpgsign=false", *arguments]
        subprocess.run(command, cwd=self.root, check=True, capture_output=True)

    def start(self, *arguments, cwd=None):
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "tucker_fpga", *map(str, arguments)],
            cwd=cwd or self.root,
            env=self.env,
            text=True,
            # A shell ignores SIGINT in what it starts in the background.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )

    def run(self, *arguments, cwd=None):
        with self.start(*arguments, cwd=cwd) as process:
            out, err = process.communicate(timeout=600)
        assert "Traceback" not in err, err
        return subprocess.CompletedProcess(arguments, process.returncode, out, err)

    def gate(self, *arguments):
        return self.run("gate", "--jobs", 1, "--no-rerun", *arguments)

    def results(self, folder):
        return json.loads((self.root / folder / "results.json").read_text())


class Sandbox(Scratch):
    """This engine, with the fifo bench alone."""

    def __init__(self, folder, trouble=False):
        super().__init__(folder)
        self.marks, self.site = folder / "marks", folder / "site"
        self.marks.mkdir(parents=True)
        for name in ("api", *LAYERS):
            shutil.copytree(ROOT / name, self.root / name)
        for name in ("Makefile", ".gitignore", "pyproject.toml", "requirements.lock"):
            shutil.copy(ROOT / name, self.root)
        for tests in self.root.glob("tb/*/tests.py"):
            if tests.parent.name != "fifo":
                tests.unlink()
        for file in self.root.glob("regressions/*/*.toml"):
            if file != self.root / "regressions/testplan/fifo.toml":
                file.unlink()
        self.write("regressions/suites/fifo.toml", SUITE)
        self.write(
            "regressions/signoff.toml",
            'suites = ["default", "nightly"]\nconfig = "tiny"\ninstrumented = ["tiny"]\n',
        )
        settings = (self.root / "regressions/dv.toml").read_text()
        settings = settings.replace("rtl.config", "regressions.presets")
        self.write("regressions/dv.toml", settings[: settings.index("[[gate.check]]")])
        self.write("regressions/presets.py", PRESETS)
        if trouble:
            self.write("tb/trouble/__init__.py", "")
            self.write("tb/trouble/tests.py", TROUBLE)
        (self.site / "tucker_fpga").mkdir(parents=True)
        for path in (*(self.root / "api").iterdir(), *(self.root / name for name in LAYERS)):
            (self.site / "tucker_fpga" / path.name).symlink_to(path)
        self.env |= {"PYTHONPATH": str(self.site), "MARKS": str(self.marks)}

    def hung(self):
        return [int(mark.name) for mark in self.marks.iterdir() if mark.name.isdigit()]


def eventually(condition):
    deadline = time.monotonic() + 180
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


def alive(pid):
    """A dead process that nobody has collected is not."""
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    return bool(state.stdout.strip()) and not state.stdout.strip().startswith("Z")
