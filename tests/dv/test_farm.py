"""Dask workers on loopback, each in a folder of its own."""

import contextlib
import os
import signal
import socket
import subprocess
import sys

import pytest
from distributed import LocalCluster
from plain_project import Plain
from regression_sandbox import Sandbox, Scratch, alive, eventually

TELLS_ITS_ID = ("sh", "-c", 'WORKER=$$ exec "$@"', "sh")
# Blocks the first time it runs, so that its worker can be killed in the middle of a job.
STALL = """

class Stall(fifo.Random):
    async def stimulate(self):
        with contextlib.suppress(FileExistsError):
            Path(os.environ["MARKS"], "stalled").touch(exist_ok=False)
            Path(os.environ["MARKS"], os.environ["WORKER"]).touch()
            time.sleep(600)
        await super().stimulate()
"""


@pytest.fixture
def box(tmp_path):
    box = Sandbox(tmp_path, trouble=True)
    tests = box.root / "tb/trouble/tests.py"
    tests.write_text("import contextlib\n" + tests.read_text() + STALL)
    return box


@contextlib.contextmanager
def farm(box, folder, count):
    """The workers cannot import the sandbox, so its benches reach them only with the jobs."""
    env = {key: value for key, value in box.env.items() if key != "PYTHONPATH"}
    here = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, **here) as cluster, contextlib.ExitStack() as stack:
        for number in range(count):
            own = folder / f"worker {number}"
            own.mkdir()
            # Verilator's runtime is slow to build, so each starts with a copy of it.
            (own / "cache").mkdir()
            for entry in os.scandir(env["TUCKER_CACHE"]) if count > 1 else ():
                if entry.name.startswith("runtime-") and "partial" not in entry.name:
                    (own / "cache" / entry.name).symlink_to(entry.path)
            flags = ["--host=127.0.0.1", "--nthreads=1", "--no-nanny", "--no-dashboard"]
            flags += ["--dashboard-address=127.0.0.1:0", f"--local-directory={own}"]
            worker = subprocess.Popen(
                [
                    *TELLS_ITS_ID,
                    sys.executable,
                    "-m",
                    "dask",
                    "worker",
                    cluster.scheduler_address,
                    *flags,
                ],
                cwd=own,
                env=env | {"TUCKER_CACHE": str(own / "cache")},
            )
            stack.callback(worker.wait)
            stack.callback(worker.kill)
        eventually(lambda: len(cluster.scheduler.workers) == count)
        yield cluster.scheduler_address


def test_a_farm_that_loses_a_worker_agrees_with_a_local_run(box, tmp_path):
    command = ("regress", "--test", "fifo.*,stall,once,mismatch", "--no-rerun", "--jobs", 1)
    (box.marks / "stalled").touch()
    assert box.run(*command, "--out", "local").returncode == 1
    for mark in box.marks.iterdir():
        mark.unlink()
    with (
        farm(box, tmp_path, 2) as address,
        box.start(*command, "--out", "farm", "--scheduler", address) as process,
    ):
        (worker,) = eventually(lambda: box.hung() or process.poll())
        os.kill(worker, signal.SIGKILL)
        _, errors = process.communicate(timeout=600)
    assert process.returncode == 1 and "Traceback" not in errors

    local, remote = box.results("local"), box.results("farm")
    keys = ("bench", "test", "seed", "status", "message", "comparisons", "cycles", "stimulus")
    runs = [[{key: run[key] for key in keys} for run in one["runs"]] for one in (local, remote)]
    assert runs[0] == runs[1]
    assert {run["test"] for run in runs[1] if run["status"] == "failed"} == {"once", "mismatch"}
    assert remote["coverage_raw"] == local["coverage_raw"] and remote["coverage"]["toggle"] == 100
    lcov = [(box.root / name / "coverage.info").read_text() for name in ("local", "farm")]
    assert lcov[0] == lcov[1]
    assert all((box.root / "farm/logs" / run["log"]).stat().st_size for run in remote["runs"])


@pytest.mark.slow
def test_waves_come_back_and_an_interrupt_reaches_the_worker(box, tmp_path):
    with farm(box, tmp_path, 1) as address:
        command = ("regress", "--sim", "icarus", "--scheduler", address, "--out", "out", "--test")
        assert box.run(*command, "mismatch").returncode == 1
        (run,) = box.results("out")["runs"]
        assert run["cause"] == "test"
        assert "$enddefinitions" in (box.root / "out/logs" / run["waves"]).read_text()

        with box.start(*command, "hang") as process:
            (simulator,) = eventually(lambda: box.hung() or process.poll())
            process.send_signal(signal.SIGINT)
            process.communicate(timeout=120)
        assert process.returncode == 130
        eventually(lambda: not alive(simulator))

        box.write("dv/runner/outcome.py", box.read("dv/runner/outcome.py") + "CHANGED = True\n")
        done = box.run(*command, "fine")
        assert done.returncode == 1 and "install the same tucker-fpga" in done.stdout


def test_another_project_runs_on_the_farm(tmp_path):
    box = Scratch(tmp_path, "picorv32_divider")
    with farm(box, tmp_path, 1) as address:
        done = box.run("regress", "--sim", "icarus", "--scheduler", address)
    assert done.returncode == 0 and "3 of 3 runs passed" in done.stdout


def test_plain_tests_run_on_the_farm_through_a_link_that_leads_back_up(tmp_path):
    box = Plain(tmp_path)
    (box.root / "rtl/lib").symlink_to("..")
    box.edit("dv.toml", "rtl/acc.sv", "rtl/lib/rtl/acc.sv")
    with farm(box, tmp_path, 1) as address:
        done = box.regress("--scheduler", address, "--seeds", 2)
    assert (done.code, done.results["passed"]) == (0, 2)


def test_losing_the_scheduler_fails_the_rest_and_keeps_what_finished(box, tmp_path):
    with farm(box, tmp_path, 1) as address:
        flags = ("--sim", "icarus", "--scheduler", address, "--out", "out")
        process = box.start("regress", "--test", "fine,hang", *flags)
        assert "passed" in process.stderr.readline()
    process.communicate(timeout=180)
    assert process.returncode == 1
    assert [run["cause"] for run in box.results("out")["runs"]] == ["", "farm"]


def test_a_scheduler_that_is_not_there_is_one_clear_line(box):
    box.edit("dv/runner/farm.py", "CONNECT_SECONDS = 10", "CONNECT_SECONDS = 1")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        done = box.run("regress", "--scheduler", address)
    assert (done.returncode, done.stderr) == (
        1,
        f"tucker-fpga: no Dask scheduler answers at {address}\n",
    )
    done = box.run("regress", "--scheduler", "pigeon://127.0.0.1:1")
    assert done.returncode == 2 and "is not an address" in done.stderr
