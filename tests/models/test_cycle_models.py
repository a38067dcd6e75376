"""The cycle models against the paper's figures and the RTL's counters, and `estimate`."""

import json

import numpy as np
import pytest

from tucker_fpga.cli import main
from tucker_fpga.host.backends.dram import Dram
from tucker_fpga.host.backends.run import execute
from tucker_fpga.host.driver.memory import place
from tucker_fpga.host.prepare.quantise import quantise, starting_matrices
from tucker_fpga.models.cycles import engine, paper, stream, ttm
from tucker_fpga.models.cycles.guess import assumed_cost
from tucker_fpga.models.defaults import make_job
from tucker_fpga.regressions.benchmarks.data import synthetic
from tucker_fpga.rtl.config import PRESETS, parse_config

PINES = ["--shape", "190,90,70", "--rank", "40,32,28"]


def simulate(backend, config, job, tensor):
    return execute(
        backend,
        job,
        config,
        quantise(tensor, 27 if job.wide else 16).values,
        starting_matrices(job),
    )


def assert_modelled(config, job, tensor):
    counted = simulate("verilator", config, job, tensor)
    cost = engine.cost(job, config, counted.trace)
    assert counted.matches_model
    assert cost.cycles == pytest.approx(counted.cycles, rel=0.03)
    # A unit with little to do is held to a share of the whole job.
    by_unit = pytest.approx(counted.cycles_by_unit, rel=0.05, abs=0.01 * counted.cycles)
    assert cost.cycles_by_unit == by_unit
    if config != PRESETS["tiny"]:  # its scratch spills into DRAM, which is modelled only roughly
        beats = {"read": cost.beats_read, "written": cost.beats_written}
        assert beats == pytest.approx(counted.beats, rel=0.03)
    return counted.trace


@pytest.mark.parametrize(
    ("shape", "rank", "expected"),
    [
        ((190, 90, 70), (40, 32, 28), (203_266, 456_420, 88_110, 0)),
        ((128, 128, 128), (32, 32, 32), (229_376, 438_912, 86_400, 0)),
    ],
)
def test_the_papers_formulas(shape, rank, expected):
    found = paper.iteration(shape, rank, PRESETS["paper"])
    assert tuple(found.cycles_by_unit.values()) == expected


@pytest.mark.parametrize("config", ["tiny", "small"])
@pytest.mark.parametrize("schedule", ["fast", "paper", "cold"])
@pytest.mark.parametrize(
    ("shape", "rank"),
    [
        ((37, 20), (9, 6)),
        ((33, 9, 18), (5, 4, 7)),
        ((3, 1, 17, 8), (3, 1, 9, 2)),
        ((9, 4, 5, 2, 3, 6), (2, 3, 2, 2, 1, 5)),
    ],
)
def test_the_model_follows_the_counters(config, schedule, shape, rank):
    job = make_job(shape, rank, schedule, max_iterations=2)
    assert_modelled(PRESETS[config], job, synthetic(shape, rank, noise=0.5).load())


@pytest.mark.parametrize(
    ("options", "noise", "kind"),
    [
        ({"max_iterations": 0}, 0.5, "start"),
        ({"init": "random"}, 0.5, "step"),
        ({"input_bits": 27}, 0.5, "turn"),
        ({"modes": (0, 2)}, 0.5, "turn"),
        ({}, 0, "polish"),
        ({"schedule": "paper", "init": "svd"}, 0.5, "complete"),
    ],
)
def test_the_model_follows_each_option(options, noise, kind):
    job = make_job((90, 18, 17), (5, 4, 2), **options)
    trace = assert_modelled(PRESETS["small"], job, synthetic(job.shape, job.rank, noise).load())
    assert kind in {work.kind for work in trace}


def test_ttms_that_run_again_are_counted():
    job = make_job((20, 18, 17), (3, 4, 2), "paper", sweeps=4, tolerance=0, max_iterations=3)
    trace = assert_modelled(PRESETS["small"], job, synthetic(job.shape, job.rank, 0).load())
    assert any(work.found("tightened") for work in trace[1:])

    spike = np.zeros(job.shape)
    spike[1, 2, 3] = 1
    for each in (job, make_job(job.shape, job.rank)):
        assert assert_modelled(PRESETS["small"], each, spike)[0].found("rescaled")


def test_a_job_that_stops_within_an_iteration():
    job = make_job((20, 18, 17), (3, 4, 2), "paper")
    tensors = (synthetic(job.shape, job.rank, 0.5, seed).load() for seed in range(4))
    traces = [assert_modelled(PRESETS["small"], job, tensor) for tensor in tensors]
    assert any(sum(work.kind == "jacobi" for work in trace) % job.order for trace in traces)


@pytest.mark.parametrize("coarse", [False, True])
def test_extrapolation_equals_following_every_tile(monkeypatch, coarse):
    job, config = make_job((120, 43, 75), (45, 9, 30)), PRESETS["small"]
    quick = assumed_cost(job, config, coarse=coarse)
    monkeypatch.setattr(stream, "_FOLLOWED", 10**9)
    monkeypatch.setattr(ttm, "cost", ttm.cost.__wrapped__)
    assert quick.ttm == pytest.approx(assumed_cost(job, config, coarse=coarse).ttm, rel=2e-3)


def test_few_open_reads_cost_cycles_as_on_the_rtl():
    job, config = make_job((64, 40, 30), (4, 4, 4), max_iterations=0), PRESETS["small"]
    tensor = quantise(synthetic(job.shape, job.rank, 0.5).load()).values
    starts = starting_matrices(job)
    counted = execute("verilator", job, config, tensor, starts, dram=Dram(open_reads=1))
    limited, free = (engine.cost(job, config, counted.trace, most).cycles for most in (1, None))
    assert limited == pytest.approx(counted.cycles, rel=0.1)
    assert free != pytest.approx(counted.cycles, rel=0.1)


def test_the_assumed_cost_of_the_paper_schedule_is_the_real_one():
    job = make_job((12, 9, 10), (3, 4, 2), "paper", tolerance=0, max_iterations=3)
    real = simulate("model", PRESETS["tiny"], job, synthetic(job.shape, job.rank, 0.5).load())
    assert not any(work.found("rescaled", "tightened") for work in real.trace)
    assert assumed_cost(job, PRESETS["tiny"], 3) == engine.cost(job, PRESETS["tiny"], real.trace)


def estimate(capsys, *words):
    assert main(["estimate", *words, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_estimate_puts_the_engine_beside_the_formulas(capsys):
    found = estimate(capsys, *PINES, "--schedule", "paper")
    assert found["cycles"] == sum(found["cycles_by_unit"].values())
    assert found["cycles"] < found["paper_formulas"]["cycles"] == 5_982_368
    assert (found["fits"], found["assumed_iterations"]) == (True, 8)
    placement = place(make_job((190, 90, 70), (40, 32, 28), "paper"), PRESETS["paper"])
    assert sum(found["dram_bytes"].values()) == sum(buffer.size for buffer in placement.buffers)
    longer = estimate(capsys, *PINES, "--schedule", "paper", "--iterations", "16")
    assert longer["cycles"] == pytest.approx(2 * found["cycles"], rel=0.01)


def test_estimate_lays_the_axes_out_as_decompose_does(capsys):
    thin = estimate(capsys, "--shape", "3,200,300", "--rank", "3,20,20")
    shape, rank = (",".join(str(thin[key][at]) for at in thin["axes"]) for key in ("shape", "rank"))
    turned = estimate(capsys, "--shape", shape, "--rank", rank)
    assert thin["axes"][0] != 0
    assert (turned["axes"], turned["cycles"]) == ([0, 1, 2], thin["cycles"])


def test_estimate_answers_for_a_job_that_does_not_fit(capsys):
    large = ["--shape", "20000x64x64", "--rank", "32"]
    found = estimate(capsys, *large)
    assert not found["fits"]
    larger = found["misfit"].partition("--config ")[2].split()[0]
    assert parse_config(larger).max_size >= found["needs"]["max_size"] == 20000
    again = estimate(capsys, *large, "--config", larger)
    assert again["fits"]


@pytest.mark.parametrize("schedule", ["fast", "paper", "cold"])
def test_estimate_says_what_is_assumed(capsys, schedule):
    cycles = estimate(capsys, *PINES, "--schedule", schedule)["cycles"]
    assert main(["estimate", *PINES, "--schedule", schedule]) == 0
    text = capsys.readouterr().out
    for part in (f"{cycles:,}", "not simulated", "Assumed: iterations", "fits paper"):
        assert part in text


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--shape", "9", "--rank", "2"], "order 1"),
        (["--shape", "9,9", "--rank", "10,2"], "above the size"),
        ([*PINES, "--iterations", "-1"], "--iterations"),
        ([*PINES, "--config", "q=3,r=4,p=8"], "power of two"),
    ],
)
def test_estimate_refuses_bad_input(capsys, words, cause):
    assert main(["estimate", *words]) == 2
    assert cause in capsys.readouterr().err
