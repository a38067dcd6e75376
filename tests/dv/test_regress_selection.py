"""Test lists, filters, waiver files and the output folder. Nothing here simulates."""

import codecs
from functools import partial

import pytest

from tucker_fpga.cli import main
from tucker_fpga.dv.coverage import waivers
from tucker_fpga.dv.project.settings import Project
from tucker_fpga.dv.runner import entries as test_lists
from tucker_fpga.dv.runner import output, selection
from tucker_fpga.dv.runner.entries import whole_suite
from tucker_fpga.dv.runner.selection import Selection
from tucker_fpga.dv.signoff.testplan import all_tests, load_testplan
from tucker_fpga.regressions import PROJECT_FILE
from tucker_fpga.rtl.config import InputError, parse_config

ENGINE = Project.load(PROJECT_FILE)
load_entries, select = partial(test_lists.load_entries, ENGINE), partial(selection.select, ENGINE)
load_waivers = partial(waivers.load_waivers, ENGINE)

LIST = """# Füllstand
[[run]]
bench = "fifo"
suites = ["smoke", "default"]
tests = "rand*"
configs = ["tiny", "q=4, r=2, p=4"]
seeds = 2
timeout = 7

[[run]]
bench = "fifo"
tests = ["random"]
configs = "TINY"
seeds = 3
sims = "verilator"
"""
WAIVER = '''[[waiver]]
module = "tucker_fifo*"
signal = "stored"
bits = "3:2"
category = "constant"
reason = """Größe:
never that full."""
'''
ODD = "q=4,r=2,p=4"


def saved(tmp_path, text, encoding="utf-8", mark=b""):
    (tmp_path / "my file.toml").write_bytes(mark + text.encode(encoding))
    return [tmp_path / "my file.toml"]


@pytest.fixture
def entries(tmp_path):
    return load_entries(saved(tmp_path, LIST))


@pytest.mark.parametrize(
    ("asked", "expected"),
    [
        ({}, [("tiny", 1), ("tiny", 2), (ODD, 1), (ODD, 2), ("tiny", 3)]),
        ({"sim": "icarus"}, [("tiny", 1), ("tiny", 2), (ODD, 1), (ODD, 2)]),
        ({"suite": "smoke", "config": "small"}, [("small", 1), ("small", 2)]),
        ({"seed": 0}, [("tiny", 0), (ODD, 0)]),
        ({"seed": 9, "seeds": 2, "config": "tiny"}, [("tiny", 9), ("tiny", 10)]),
        ({"seed_offset": 100, "config": ODD}, [(ODD, 101), (ODD, 102), (ODD, 103)]),
    ],
)
def test_filters_pick_configurations_and_seeds(entries, asked, expected):
    jobs = select(Selection(**asked), entries)
    assert [(job.config, job.seed) for job in jobs] == expected
    assert {job.test for job in jobs} == {"random"}


def test_a_named_run_needs_no_suite(entries):
    (job,) = select(Selection(test="fifo.reset", config="paper", seed=77), entries)
    assert (str(job), job.coverage) == ("fifo.reset paper seed 77", False)
    jobs = select(Selection(bench="fifo", config="small", seed=5), entries)
    assert [(job.test, job.coverage) for job in jobs] == [("random", True), ("reset", True)]


def test_the_reproduce_line_keeps_flags_that_change_a_run(entries):
    job, *_ = select(Selection(coverage=True, timeout=3), entries)
    assert job.reproduce.endswith("--config tiny --seed 1 --coverage --timeout 3")


def test_an_entry_can_spare_a_test_the_counters(tmp_path):
    run = '[[run]]\nbench = "fifo"\n'
    text = f'{run}configs = ["tiny", "small"]\n{run}tests = ["random"]\nconfigs = ["small"]\n'
    entries = load_entries(saved(tmp_path, f"{text}code_coverage = false"))
    plain = [str(job) for job in select(Selection(), entries) if not job.coverage]
    assert plain == ["fifo.random small seed 1"]
    assert all(job.coverage for job in select(Selection(coverage=True), entries))
    with pytest.raises(InputError, match="code_coverage must be true or false"):
        load_entries(saved(tmp_path, f'{text}code_coverage = "no"'))


def test_a_test_keeps_its_timeout(entries):
    assert {job.timeout for job in select(Selection(), entries[:1])} == {7}


@pytest.mark.parametrize("suite", ["default", "nightly"])
def test_the_projects_own_suites_are_judged_on_verilator(suite):
    entries = load_entries()
    assert whole_suite(select(Selection(suite=suite), entries), entries, suite)


def test_only_every_run_of_a_suite_makes_it_whole(entries):
    def whole(suite, **asked):
        return whole_suite(select(Selection(suite=suite, **asked), entries), entries, suite)

    assert whole("default") and whole("default", seeds=4) and whole("smoke", sim="icarus")
    for less in ({"sim": "icarus"}, {"config": "tiny"}, {"seeds": 2}, {"seed_offset": 1}):
        assert not whole("default", **less)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--bench fiof", "did you mean 'fifo'"),
        ("--bench fifo --test randon", "did you mean 'random'"),
        ("--bench fifo --test zz*", "use one of random, reset"),
        ("--bench=", "unknown bench ''"),
        ("--suite nighty", "did you mean 'nightly'"),
        ("--sim verilater", "did you mean 'verilator'"),
        ("--config smal", "did you mean 'small'"),
        ("--config q=3,r=4,p=4", "power of two"),
        ("--seeds 0", "whole number from 1"),
        ("--seed=-1", "whole number from 0"),
        ("--test-list absent.toml", "cannot read absent.toml"),
    ],
)
def test_bad_flags_are_refused_before_anything_is_written(tmp_path, capsys, flags, message):
    assert main(["regress", *flags.split(), "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "form",
    [
        ("utf-8", codecs.BOM_UTF8),
        ("utf-16-le", codecs.BOM_UTF16_LE),
        ("utf-16-be", codecs.BOM_UTF16_BE),
        ("utf-16-le", b""),
    ],
)
def test_files_saved_on_windows_read_the_same(tmp_path, form, ending):
    for load, text in ((load_entries, LIST), (load_waivers, WAIVER)):
        assert load(saved(tmp_path, text.replace("\n", ending), *form)) == load(
            saved(tmp_path, text)
        )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seeds = 2", "seed = 2", "run 1: unknown key 'seed': did you mean 'seeds'"),
        ("seeds = 3", 'seeds = "3"', "run 2: seeds must be a whole number"),
        ("seeds = 3", "seeds = true", "seeds must be a whole number"),
        ('"smoke"', '"smok"', "did you mean 'smoke'"),
        ('"random"', '"radom"', "run 2: unknown test 'radom'"),
        ('configs = "TINY"', "configs = []", "configs must be text"),
        ('configs = "TINY"', "random_configs = -1", "random_configs must be a whole number"),
        ("[[run]]", "[[runs]]", "did you mean 'run'"),
        ("# Füllstand", "format_version = 2", "format_version is 2"),
        ('"fifo"', "fifo", "not valid TOML.*line 3"),
    ],
)
def test_a_bad_test_list_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load_entries(saved(tmp_path, LIST.replace(old, new)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("constant", "const", "did you mean 'constant'"),
        ("Größe:\nnever that full.", " ", "reason must be text"),
        ('signal = "stored"', "", "say what is waived"),
        ("signal", "process", "bits does not go with"),
        ("3:2", "high", "bits must be"),
        ('module = "tucker_fifo*"', "", "module is missing"),
        ("[[waiver]]", "[waiver]", r"must start with \[\[waiver\]\]"),
    ],
)
def test_a_bad_waiver_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load_waivers(saved(tmp_path, WAIVER.replace(old, new)))


def test_a_legacy_code_page_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match="save it as UTF-8"):
        load_waivers(saved(tmp_path, WAIVER, "cp1252"))


def test_every_shipped_test_is_in_a_suite_and_in_the_testplan():
    assert {f"{entry.bench}.{entry.test}" for entry in load_entries()} == set(all_tests(ENGINE))
    planned = {test for feature in load_testplan(ENGINE) for test in feature.tests}
    assert planned == set(all_tests(ENGINE))


def test_the_nightly_suite_is_broad():
    jobs = select(Selection(suite="nightly"), load_entries())
    assert len(jobs) >= 1000 and len({job.config for job in jobs}) >= 6
    # It is held to the same coverage, which the default suite's runs close.
    assert not set(select(Selection(), load_entries())) - set(jobs)


def test_random_configurations_are_legal_repeatable_and_new_each_night(tmp_path):
    entries = load_entries(saved(tmp_path, '[[run]]\nbench="fifo"\nrandom_configs=20'))

    def drawn(offset):
        return {job.config for job in select(Selection(seed_offset=offset), entries)}

    assert len(drawn(0)) == 20 and drawn(0) == drawn(0) and not drawn(0) & drawn(100)
    assert all(parse_config(name).name == name for name in drawn(0))


def test_old_regressions_go_but_the_last_suite_and_running_ones_stay(tmp_path):
    def finish(label):
        with output.workspace(tmp_path, label) as folder:
            (folder / "results.json").write_text(folder.name)
        return folder

    with output.workspace(tmp_path, output.PARTIAL) as running:
        suite = finish("default")
        reruns = [finish(output.PARTIAL) for _ in range(output.KEPT + 2)]
        assert (tmp_path / "results.json").read_text() == reruns[-1].name
        assert set(tmp_path.glob("history/2*")) == {running, suite, *reruns[2:]}


def test_a_folder_of_somebody_elses_files_is_not_overwritten(tmp_path):
    (tmp_path / "index.html").write_text("mine")
    with pytest.raises(InputError, match=r"index\.html"), output.workspace(tmp_path, "default"):
        pass
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
