"""`tucker-fpga bench`, on a plan that is shrunk to `tiny` and `small`."""

import itertools
import json
from dataclasses import replace
from functools import partial
from statistics import geometric_mean
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.image import imread

from tucker_fpga import decompose
from tucker_fpga.cli import main
from tucker_fpga.host.backends import native
from tucker_fpga.models import engine, limits, reference
from tucker_fpga.models.cycles import svd
from tucker_fpga.models.cycles.engine import cost
from tucker_fpga.models.defaults import make_job
from tucker_fpga.regressions.benchmarks import (
    compressors,
    data,
    errors,
    floats,
    host,
    misses,
    peers,
    runs,
    simulate,
    stops,
)
from tucker_fpga.regressions.benchmarks.data import synthetic
from tucker_fpga.regressions.benchmarks.plan import PLAN, Budget, Goal, Scaling, Sweep, Target
from tucker_fpga.regressions.benchmarks.section import Bar, Miss, Section
from tucker_fpga.regressions.commands import bench
from tucker_fpga.rtl.config import PRESETS

CUBE = synthetic((16, 16, 16), (4, 4, 4), noise=0.5)
OTHER = synthetic((12, 9, 8, 7), (3, 2, 2, 3), noise=0.1)
THIN = synthetic((2, 24, 16), (2, 4, 3), noise=0.1)
FAST_ONLY = synthetic((128, 30, 30), (6, 20, 20), noise=0.1)
SHRUNK = replace(
    PLAN,
    config=PRESETS["small"],
    counted=(
        Target(CUBE, "paper 8", {"default": 10**6, "slow": None}, error=0.6),
        Target(CUBE, "start", {"default": None, "litedram": 10**6}, error_ratio=1.1),
    ),
    matched=(OTHER,),
    least_speed=0,
    most_build_seconds=10**9,
    random_configs=(PRESETS["tiny"], PRESETS["small"]),
    random_jobs=6,
    least_long_jobs=6,
    long_job_cycles=20_000,
    sweeps=(Sweep((4, 4, 4), (32, 64)), Sweep((16,) * 4, (16,))),
    warm_and_cold=CUBE,
    by_size=(CUBE,),
    curves=(THIN,),
    tensors=(CUBE, OTHER, FAST_ONLY),
    seeds=2,
    hard=(synthetic((10, 9, 8), (2, 3, 2), noise=0), data.full_rank((5, 4, 3))),
    goals=(Goal(OTHER, 0.4),),
    large=(THIN,),
    budget=Budget((20, 18, 16), 3, cpu_seconds=10**9, gigabytes=1),
    race_elements=10**9,
    hosted=(CUBE,),
    host_share=10**9,
    least_speedup=0.1,
    released_cycles={CUBE.name: 10**6},
    stop_jobs=3,
    compressed=(OTHER,),
    compress_errors=(0.1,),
    most_bytes={(OTHER.name, 0.1): 10**4},
    scaling=Scaling((8,) * 3, (16,) * 3, {"smooth": 0.01}, ratio=10**9, gigabytes=1),
)


@pytest.fixture
def run(monkeypatch, tmp_path):
    def run(*words, **changes):
        monkeypatch.setattr(bench, "PLAN", replace(SHRUNK, **changes))
        status = main(["bench", "--jobs", "1", "--out", str(tmp_path / "o ut"), *words])
        report = tmp_path / "o ut" / "report.json"
        return status, json.loads(report.read_text()) if status < 2 else None

    return run


def missed(report):
    return [bar["what"] for bar in report["bars"] if not bar["met"]]


@pytest.mark.slow
def test_every_section_reports(run, tmp_path):
    status, report = run()
    assert (status, missed(report), report["passed"]) == (0, [], True)
    sections = report["sections"]
    assert list(sections) == list(bench.SECTIONS)

    formulas, default, slow, *_ = sections["counted"]["cycles"]
    assert formulas["schedule"] == "paper's formulas"
    assert slow["cycles"] > default["cycles"]
    assert slow["svd"] == default["svd"]
    for row in sections["counted"]["activity"]:
        assert 0 < row["pes_overall"] < row["pes_in_ttm"] < 1
        assert 0 < row["lanes_overall"] < row["lanes_in_svd"] < 1
    assert len({(row["config"], row["schedule"]) for row in sections["accuracy"]["jobs"]}) == 6
    assert [row["matches_model"] for row in sections["counted"]["matches"]] == [True] * 3
    assert sections["sweeps"]["sizes"][-1]["paper_fits"].startswith("with more max_row")
    end, stop = sections["curves"]["iterations"][-1], sections["curves"]["stops"][-1]
    assert stop == {key: end[key] for key in stop}
    *both, fast_only = sections["schedules"]["cycles"]
    assert (fast_only["paper_cycles"], fast_only["speedup"]) == (None, None)
    mean = next(bar["value"] for bar in report["bars"] if "geometric mean" in bar["what"])
    assert mean == geometric_mean(row["paper_cycles"] / row["fast_cycles"] for row in both)
    assert [row["gain"] for row in both] == [10**6 / both[0]["fast_cycles"], None]
    assert [row["tensors"] for row in sections["schedules"]["speedups"]] == [2] * 3
    for row in sections["errors"]["set"]:
        assert row["allowed"] == pytest.approx(1.01 * row["best"], rel=1e-6)
    for row in sections["peers"]["errors"]:
        assert row["start_cycles"] < row["ours_cycles"]
        for peer in peers.PEERS:
            assert row[f"{peer}_error"] == pytest.approx(row["ours_error"], rel=0.03)
    (sizes,) = sections["compression"]["bytes"]
    assert 0.09 < sizes["error"] <= 0.1
    assert sizes["ratio"] == sizes["ours"] / min(sizes[peer] for peer in compressors.PEERS)
    assert (sizes["verdict"] == "lost") == (sizes["ratio"] > 1)
    small, large = sections["scaling"]["scaling"]
    assert small["bytes"] < large["bytes"]

    tables = (tmp_path / "o ut" / "tables.md").read_text(encoding="utf-8")
    pictures = list((tmp_path / "o ut").glob("*.png"))
    assert f"| {default['cycles']:,} |" in tables
    assert len(pictures) == 6
    assert all(f"({file.name})" in tables and imread(file).std() > 0 for file in pictures)


def test_the_search_finds_jobs_that_stop_early(run, monkeypatch):
    monkeypatch.setattr(stops, "make_job", partial(stops.make_job, init="random", tolerance=0.99))
    status, report = run("--only", "stops", stop_jobs=6)
    assert status == 1
    assert report["sections"]["stops"]["worst_stops"][0]["ratio"] > 1.01


def test_a_missed_bar_fails_the_run(run, capsys):
    targets = (Target(CUBE, "fast", {"default": 1000}, error=0.1, error_ratio=0.9),)
    status, report = run("--only", "counted", counted=targets)
    assert (status, report["passed"], list(report["sections"])) == (1, False, ["counted"])
    assert missed(report) == [
        "noisy 16³, fast, default DRAM: counted cycles",
        "noisy 16³, fast: error",
        "noisy 16³, fast: error over float",
    ]
    assert "MISSED" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("bar", "known", "status", "printed"),
    [
        (Bar("it", 0.67, 0.5, ".2f"), Miss(0.67, "Why."), 0, "missed, as known (0.67)"),
        (Bar("it", 0.674, 0.5, ".2f"), Miss(0.67, "Why."), 0, "it: Why."),
        (Bar("it", 0.6, 0.5, ".2f"), Miss(0.67, "Why."), 0, "0 of 1 bars met, 1 missed as known"),
        (Bar("it", 0.68, 0.5, ".2f"), Miss(0.67, "Why."), 1, "MISSED, and worse than known"),
        (Bar("it", 109, 50), Miss(100, "Why.", noise=0.1), 0, "(100 ± 10%)"),
        (Bar("it", 111, 50), Miss(100, "Why.", noise=0.1), 1, "1 missed anew or by more"),
        (Bar("it", 91, 200, at_least=True), Miss(100, "Why.", noise=0.1), 0, "as known"),
        (Bar("it", 89, 200, at_least=True), Miss(100, "Why.", noise=0.1), 1, "worse"),
        (Bar("it", float("nan"), 50), Miss(100, "Why.", noise=0.1), 1, "worse"),
        (Bar("another", 60, 50), Miss(100, "Why."), 1, "warning: it is recorded"),
        (Bar("it", 40, 50), Miss(100, "Why."), 0, "warning: it is recorded"),
    ],
)
def test_a_known_miss_passes_until_it_gets_worse(
    run, monkeypatch, capsys, bar, known, status, printed
):
    monkeypatch.setattr(host, "measure", lambda plan: Section("Host", [], [bar]))
    monkeypatch.setattr(misses, "KNOWN", {"host": {"it": known}})
    found, report = run("--only", "host")
    assert (found, report["passed"]) == (status, not status)
    assert printed in capsys.readouterr().out
    (stored,) = report["bars"]
    assert (stored["met"], stored["passed"]) == (bar.met, not status)
    assert stored["known"] == (known._asdict() if bar.what == "it" else None)


def test_a_wrong_cycle_model_is_caught(run, monkeypatch):
    latency = svd.angle_latency
    monkeypatch.setattr(svd, "angle_latency", lambda config: 2 * latency(config))
    status, report = run("--only", "accuracy")
    assert status == 1 and "cycle model: worst deviation from the counters" in missed(report)


@pytest.mark.parametrize(
    ("section", "changes", "count"),
    [
        ("schedules", {"least_speedup": 1000}, 1),
        ("sweeps", {"sweeps": (Sweep((4, 4, 4), (64, 256)),)}, 1),
        ("large", {"budget": Budget((9, 8, 7), 2, cpu_seconds=0, gigabytes=0.01)}, 2),
        ("host", {"host_share": 0}, 1),
        ("scaling", {"scaling": SHRUNK.scaling._replace(ratio=0, gigabytes=0.01)}, 2),
        ("errors", {"goals": (Goal(OTHER, 1e-9),), "tensors": (OTHER,)}, 1),
    ],
)
def test_the_plans_bars_can_be_missed(run, section, changes, count):
    status, report = run("--only", section, **changes)
    assert (status, len(missed(report))) == (1, count)


def test_one_poor_seed_misses_the_bars_on_errors_and_vectors(run, monkeypatch):
    good = runs.run_model

    def spoilt(case, job, config):
        found = good(case, job, config)
        if not job.seed:
            return found
        return replace(
            found,
            error=1.02 * found.error,
            factors={mode: factor[:, ::-1] for mode, factor in found.factors.items()},
            slice_norms=[norms[::-1] for norms in found.slice_norms],
        )

    monkeypatch.setattr(runs, "run_model", spoilt)
    status, report = run("--only", "errors", tensors=(OTHER,))
    on_errors, on_slices, on_cosines = missed(report)
    assert status == 1
    assert "over the allowed" in on_errors and "slices" in on_slices and "cosine" in on_cosines


def test_the_allowed_error_of_an_exact_tensor_is_its_rounding():
    case = data.full_rank((20, 20, 20))
    row = errors.row(case, errors.seeded_runs(case, 1, SHRUNK))
    rounding = 2 / 32767 / np.sqrt(12) / np.sqrt(7 / 3)  # of values that are uniform from 1 to 2
    assert row["allowed"] == pytest.approx(np.hypot(2 * rounding, 1e-5), rel=0.02)


@pytest.mark.parametrize(("mhz", "ratio", "count"), [(1e9, 2, 0), (1e-9, 0.9, 2)])
def test_the_race_against_the_st_hosvd_can_be_lost(run, monkeypatch, mhz, ratio, count):
    monkeypatch.setattr(peers, "ASSUMED_CLOCK_MHZ", mhz)
    monkeypatch.setattr(peers, "START_ERROR_RATIO", ratio)
    _, report = run("--only", "peers", tensors=(CUBE,), race_elements=16**3)
    assert (len(report["bars"]), len(missed(report))) == (3, count)


def test_a_quicker_cpu_fails_the_run_only_if_our_cycles_rose(run, monkeypatch):
    monkeypatch.setattr(peers, "ASSUMED_CLOCK_MHZ", 1e-3)
    race = partial(run, "--only", "peers", tensors=(CUBE,), race_elements=16**3)
    status, report = race()
    assert status == 1  # without a record
    cycles = report["sections"]["peers"]["start"][0]["start_cycles"]
    for recorded, expected in (cycles, 0), (cycles - 10, 1):
        monkeypatch.setitem(misses.START_CYCLES, CUBE.name, recorded)
        status, report = race()
        assert (status, sum(not bar["met"] for bar in report["bars"])) == (expected, 1)


def test_the_float32_peer_stops_at_our_error(monkeypatch):
    # The quickest order of the modes wins, and each has its own errors. So no real clock decides.
    monkeypatch.setattr(peers, "time", SimpleNamespace(perf_counter=itertools.count().__next__))
    x, rank = np.random.default_rng(0).random((12, 12, 12)), (8, 8, 8)
    best = floats.best(x, rank).error
    alone, easy = peers.numpy_peers(x, rank, 1)
    assert easy == alone
    goal = (alone.error + best) / 2
    stopped, ended = (peers.numpy_peers(x, rank, error)[1].error for error in (goal, 0))
    assert ended < stopped <= goal
    assert ended == pytest.approx(best, rel=0.02)


def test_a_result_that_differs_from_the_models_is_caught():
    good, other = (
        runs.run_model(
            CUBE, runs.job_for(CUBE, "fast", tolerance=0, max_iterations=count), SHRUNK.config
        )
        for count in (2, 1)
    )
    bad = replace(good, fingerprint=other.fingerprint)
    counts = simulate.count([simulate.Order(CUBE, run, SHRUNK.config) for run in (good, bad)], 2)
    assert [count.matches_model for count in counts] == [True, False]
    assert not simulate.bit_exact("runs", counts).met


def test_a_second_run_redoes_only_what_changed(run, monkeypatch):
    words = ("--only", "schedules", "--count-all")
    _, first = run(*words)
    assert {row["cycles_are"] for row in first["sections"]["schedules"]["cycles"]} == {"counted"}

    def redone(*_):
        raise LookupError

    for module, name in ((native, "simulate"), (engine, "run"), (floats, "best")):
        monkeypatch.setattr(module, name, redone)
    assert run(*words) == (0, first)
    with pytest.raises(LookupError):
        run(*words, tensors=(replace(CUBE, load=lambda: CUBE.load() + 1),))


@pytest.mark.parametrize("schedule", ["paper", "cold"])
def test_iterations_run_one_by_one_are_those_of_a_whole_job(schedule):
    job = runs.job_for(CUBE, schedule, tolerance=0, max_iterations=3)
    last, whole = (
        runs.by_iteration(CUBE, job, SHRUNK.config)[-1],
        runs.run_model(CUBE, job, SHRUNK.config),
    )
    assert replace(last, fingerprint="") == replace(whole, fingerprint="")


def test_iterations_past_convergence_still_cost_cycles():
    job = runs.job_for(CUBE, "paper", tolerance=0.5, max_iterations=5)
    steps = runs.by_iteration(CUBE, job, SHRUNK.config)
    cycles = [cost(run.job, SHRUNK.config, run.trace).cycles for run in steps]
    assert cycles == sorted(set(cycles))


def test_a_run_is_what_decompose_gives():
    run = runs.run_model(THIN, runs.job_for(THIN, "fast"), SHRUNK.config)
    result = decompose(THIN.load(), THIN.rank, config="small", backend="verilator", progress=False)
    assert run.axes[0] != 0
    assert run.error == pytest.approx(result.relative_error, rel=1e-12)
    (count,) = simulate.count([simulate.Order(THIN, run, SHRUNK.config)], 1)
    assert (count.cycles_by_unit, count.matches_model) == (result.cycles_by_unit, True)


def test_a_users_tensor_joins_the_set(run, tmp_path):
    file = tmp_path / "a|b: *c*.npy"
    np.save(file, np.abs(OTHER.load()) * 1j)
    _, report = run("--only", "schedules", "--tensor", f"{file}:3x2x2x3")
    row = report["sections"]["schedules"]["errors"][-1]
    assert (row["tensor"], row["rank"]) == ("a|b: *c*.npy (magnitude)", [3, 2, 2, 3])
    assert r"| a\|b: \*c\*.npy" in (tmp_path / "o ut" / "tables.md").read_text(encoding="utf-8")


def test_a_users_tensor_is_compressed_with_its_phase_and_can_miss_a_bar(run, tmp_path):
    np.save(tmp_path / "z.npy", CUBE.load() * np.exp(1j * np.arange(16)))
    words = ("--only", "compression", "--compress", str(tmp_path / "z.npy"))
    status, report = run(*words, compressed=(), most_bytes={("z.npy", 0.1): 100})
    assert (status, missed(report)) == (1, ["z.npy within 10%: bytes"])
    layouts = {(r["compressor"], r["layout"]) for r in report["sections"]["compression"]["runs"]}
    assert {("SZ3", "whole"), ("SZ3", "in 2 slices"), ("SPERR", "in 2 slices")} < layouts


def test_a_peers_bytes_come_from_its_best_runs_on_either_side():
    tried = [(1000, 0.01), (10, 0.1), (900, 0.05), (100, 0.01), (10, 0.1)]
    points = [compressors.Point(*pair, 0, 0) for pair in tried]
    for error, wanted in ((0.01, 100), (0.025, 40), (0.2, 5)):
        assert compressors.bytes_at(points, error) == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--tensor", "x.npy"], "FILE:RANK"),
        (["--tensor", "absent.npy:2"], "cannot read"),
        (["--tensor", "x.npy:2,5"], "above the size"),
        (["--tensor", "x.npy:2"], "does not fit"),
        (["--only", "sweeps", "--count-all"], "schedules or peers"),
        (["--only", "sweeps", "--compress", "x.npy"], "the section compression"),
        (["--compress", "absent.npy"], "cannot read"),
        (["--only", "speed"], "invalid choice"),
        (["--only", "sweeps", "--out", "."], "another --out"),
    ],
)
def test_bad_input_is_refused(run, tmp_path, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(tmp_path)
    np.save("x.npy", np.ones((200, 4)))
    (tmp_path / "report.json").write_text("[1]")
    assert run(*words)[0] == 2
    assert cause in capsys.readouterr().err
    assert (tmp_path / "report.json").read_text() == "[1]"


@pytest.mark.parametrize("shape", [(14, 9, 11), (60, 4, 5)])
def test_the_tuned_st_hosvd_is_the_plain_one(shape):
    x, rank = synthetic(shape, (3, 3, 2), noise=0.1).load(), (3, 2, 2)
    tuned = reference.reconstruct(*floats.st_hosvd(x.astype(np.float32), rank))
    assert np.allclose(tuned, reference.reconstruct(*reference.st_hosvd(x, rank)), atol=1e-3)


@pytest.mark.parametrize("largest", [5, 2048], ids=["power steps", "exact"])
@pytest.mark.parametrize("rank", [(3, 2, 4), (3, 9, 2), (9, 2, 2)])
def test_the_best_is_what_plain_hooi_converges_to(monkeypatch, rank, largest):
    monkeypatch.setattr(floats, "_LARGEST_SVD", largest)
    x = synthetic((14, 9, 11), (4, 4, 5), noise=0.1).load()
    plain = reference.relative_error(x, *reference.hooi(x, rank, 1e-12))
    assert floats.best(x, rank).error == pytest.approx(plain, rel=1e-6)


def test_a_column_is_clear_only_of_both_neighbours():
    clear = floats.best(np.diag([10, 8, 7, 5, 4, 3.5, 1]), (6, 6)).clear
    assert sorted(clear) == [(0, 0), (0, 3), (1, 0), (1, 3)]
    assert np.allclose(np.abs(clear[0, 3]), np.eye(7)[3])


def test_the_real_tensors_load_and_fit():
    shapes = {case.name: case.load().shape for case in PLAN.tensors if case.credit}
    assert len(shapes) == 14
    assert shapes["Pines-190"] == (190, 90, 70)
    assert shapes["photo coffee"] == (400, 600, 3)
    assert shapes["video carphone"] == (120, 144, 176, 3)
    for case in PLAN.tensors:
        if case.credit:
            assert not limits.unmet(make_job(shapes[case.name], case.rank), PLAN.config)


def test_synthetic_noise_has_the_variance_asked_for():
    clean, noisy = (synthetic((30, 30, 30), (4, 4, 4), noise).load() for noise in (0, 0.5))
    assert (noisy - clean).var() / clean.var() == pytest.approx(0.5, rel=0.03)
