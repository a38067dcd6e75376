"""A refusal names the limits that bind, its advice works, and what once fitted still does."""

import math
import random
import re
from dataclasses import asdict, replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tucker_fpga import InputError, decompose
from tucker_fpga.host.prepare.options import SCHEDULES, Options
from tucker_fpga.host.prepare.ranks import parse_modes
from tucker_fpga.models import layout, limits, machine
from tucker_fpga.models.cycles.order import orders, reordered
from tucker_fpga.models.job import Job
from tucker_fpga.models.plan import ceil_div
from tucker_fpga.rtl.config import PRESETS, parse_config

PAPER, TINY = PRESETS["paper"], PRESETS["tiny"]
BUILDS = st.sampled_from(["tiny", "small", "paper", "q=16,r=2,p=64", "paper,span_bits=18"])
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


@st.composite
def shapes_and_ranks(draw, longest=70_000, total_bits=40):
    order = draw(st.integers(2, 6))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    top = min(longest, 2 ** (total_bits / order))
    shape = tuple(
        round(top ** rng.uniform(0, 1) ** 0.5) if rng.random() < 0.9 else 1 for _ in range(order)
    )
    return shape, tuple(min(round(size ** rng.uniform(0, 1.2)), size) for size in shape)


def refusal(options, shape, rank):
    with pytest.raises(InputError) as caught:
        options.checked_job(shape, rank)
    return str(caught.value)


def assert_runs(options, shape, rank):
    """The job is accepted, and the engine takes it in some order of its modes."""
    job = options.checked_job(shape, rank)
    assert not all(limits.unmet(reordered(job, axes), options.config) for axes in orders(job))


def test_the_limit_itself_fits_and_one_more_is_refused():
    assert_runs(Options(config=PAPER), (9, 16384, 9), (4, 64, 4))
    assert refusal(Options(config=PAPER), (9, 16385, 9), 4).endswith(
        "mode 1 has size 16385, and max_size is 16384; "
        "--config paper,max_size=32768,max_row=32768 would hold it"
    )
    assert refusal(Options(config=PAPER), (9, 16384, 9), (4, 65, 4)).endswith(
        "svd_words is 1048576; --config paper,svd_words=2097152 would hold it; "
        "--rank 4x64x4 fits this build"
    )


@pytest.mark.parametrize(("shape", "rank"), [((513, 129, 2), (513, 129, 2)), ((4097, 2), 1)])
def test_long_modes_and_full_ranks_fit(shape, rank):
    assert_runs(Options(config=PAPER), shape, rank)


def test_a_mode_that_no_build_takes_is_not_blamed_on_the_rank():
    message = refusal(Options(config=PAPER), (65537, 65537), 1)
    assert "the most that any build takes" in message
    assert "rank" not in message


def test_leaving_such_a_mode_whole_is_offered():
    message = refusal(Options(config=PAPER), (70_000, 28, 28), (9, 5, 4))
    assert message.endswith("the most that any build takes: --modes 1,2 --rank 5x4 fits this build")


def test_a_schedule_that_fits_is_offered_and_not_denied():
    message = refusal(Options(config=PAPER, schedule="paper"), (256,) * 4, 64)
    assert "--schedule fast fits this build" in message
    assert "no build" not in message


def test_two_changes_are_offered_where_one_is_not_enough():
    message = refusal(Options(config=TINY, schedule="paper"), (300, 300, 300), 300)
    assert "--schedule fast with --config tiny," in message
    assert "crop" not in message


@seeded
@given(
    shapes_and_ranks(),
    BUILDS,
    st.sampled_from(SCHEDULES),
    st.sampled_from([None, "svd", "random"]),
    st.sampled_from([None, 27]),
    st.booleans(),
)
def test_a_refusal_is_true_and_its_advice_works(sizes, build, schedule, init, bits, partial):
    shape, rank = sizes
    modes = (len(shape) - 1, 0) if partial else None
    rank = [rank[mode] for mode in modes or range(len(shape))]
    config = parse_config(build)
    options = Options(config=config, schedule=schedule, init=init, input_bits=bits, modes=modes)
    try:
        options.checked_job(shape, rank)
    except InputError as error:
        message = str(error)
    else:
        return assert_runs(options, shape, rank)
    assert ("--" in message) != ("crop the tensor" in message)
    blamed = {name: int(value) for name, value in re.findall(r"and (\w+) is (\d+)", message)}
    assert blamed.items() <= asdict(config).items()
    longest = max(shape[mode] for mode in modes or range(len(shape)))  # whole ones are folded
    if longest > config.max_size or not partial:
        assert ("max_size" in blamed) == (config.max_size < longest <= 65536)
    for clause in message.split("; "):
        changes = dict(re.findall(r"--([\w-]+) (\S+)", clause))
        if not changes:
            continue
        larger = parse_config(changes.get("config", build))
        followed = replace(
            options,
            config=larger,
            schedule=changes.get("schedule", schedule),
            input_bits=int(changes.get("input-bits", bits or 16)),
            modes=parse_modes(changes["modes"]) if "modes" in changes else modes,
        )
        assert_runs(followed, shape, changes.get("rank", rank))
        if [*changes] == ["config"] and (larger.q, larger.p) == (config.q, config.p):
            assert blamed
            assert all(getattr(larger, name) > limit for name, limit in blamed.items())


def released_scratch(job, config):
    """The beats by the first release's formula."""

    def update(mode):
        def reduced(first):
            pairs = enumerate(zip(job.shape, job.rank, strict=True))
            return [rank if first <= at != mode else size for at, (size, rank) in pairs]

        stack = sum(
            layout.beats(reduced(at), config, False) for at in range(job.order) if at != mode
        )
        if job.schedule != "fast":
            return stack + layout.beats(reduced(0), config, True)
        size, rank = job.shape[mode], job.rank[mode]
        parts = (released_row(job, mode, config), rank), (rank, size) if mode else (size, rank)
        return stack + sum(layout.beats(part, config, True) for part in parts)

    return max(map(update, range(job.order)))


def released_row(job, mode, config):
    others = job.rank[:mode] + job.rank[mode + 1 :]
    if job.schedule == "fast" and mode:
        return layout.beats(others, config, True) * config.wide_per_beat
    return math.prod(others)


def fitted_the_release(job, config):
    for mode, size in enumerate(job.shape):
        parts = [ceil_div(length, config.p) for length in (released_row(job, mode, config), size)]
        row = config.p * (max(parts) if job.schedule == "fast" else sum(parts))
        if row > config.max_row or row * job.basis_columns(mode) > config.svd_words:
            return False
    buffers = [
        released_scratch(job, config),
        layout.tensor_beats(job, config),
        layout.core_beats(job, config),
    ]
    buffers += [layout.factor_beats(job, mode, config) for mode in range(job.order)]
    return max(job.shape) <= config.max_size and max(buffers) < 2**config.span_bits


@settings(seeded, max_examples=500)
@given(shapes_and_ranks(longest=512, total_bits=22), BUILDS, st.sampled_from(SCHEDULES))
def test_a_job_that_fitted_the_first_release_fits_in_the_same_scratch(sizes, build, schedule):
    lean, config = Job(*sizes, schedule, 1, 0, 1), parse_config(build)
    assert machine.scratch_beats(lean, config) <= released_scratch(lean, config)
    if fitted_the_release(lean, config):
        assert not limits.unmet(lean, config)
        Options(config=config, schedule=schedule).checked_job(*sizes)


def test_a_job_with_no_room_for_the_new_start_runs_without_it():
    x, rank = np.random.default_rng(0).normal(size=(60, 60, 60)), 20
    with pytest.warns(UserWarning, match="does without them; --config tiny,span_bits=17"):
        assert decompose(x, rank, config="tiny", iterations=1).init == "random"
    assert "span_bits is 16" in refusal(Options(config=TINY, init="svd"), x.shape, rank)


RELEASED_POWERS = {
    "q": (2, 6),
    "r": (1, 6),
    "p": (2, 8),
    "max_size": (4, 12),
    "max_row": (6, 14),
    "svd_words": (10, 26),
}


def released_config(base, changes):
    """The parameters that the first release made of a text, or None if it refused it."""
    q, p = changes.get("q", 32), changes.get("p", 128)
    usual = {"max_size": 512, "max_row": min(512 * q, 16384), "svd_words": 8192 * p}
    usual |= {"addr_bits": 36, "span_bits": min(30, 36 - q.bit_length())}
    if base:
        usual = asdict(PRESETS[base]) | ({"max_size": 512} if base == "paper" else {})
    it = SimpleNamespace(**usual | changes)
    legal = (
        it.p >= it.q
        and it.max_size >= 2 * max(it.q, it.r)
        and it.max_row >= max(2 * it.max_size, 4 * it.p)
        and it.svd_words >= 2 * it.max_row
        and it.svd_words // it.p < 2**it.span_bits <= 2**it.addr_bits // (2 * it.q)
    )
    return vars(it) if legal else None


def test_every_configuration_of_the_first_release_is_still_read():
    rng, accepted = random.Random(0), 0
    for _ in range(10_000):
        base = rng.choice([*PRESETS, ""])
        drawn = {name: 2 ** rng.randint(*powers) for name, powers in RELEASED_POWERS.items()}
        drawn |= {"addr_bits": rng.randint(24, 48), "span_bits": rng.randint(16, 31)}
        needed = () if base else ("q", "r", "p")
        changes = {name: drawn[name] for name in drawn if name in needed or rng.random() < 0.3}
        if old := released_config(base, changes):
            text = ",".join([base, *(f"{name}={value}" for name, value in changes.items())])
            config = parse_config(text.lstrip(","))
            assert config.max_size >= old["max_size"]
            assert asdict(config) == old | {"max_size": changes.get("max_size", config.max_size)}
            assert parse_config(config.name) == config
            accepted += 1
    assert accepted > 2000
