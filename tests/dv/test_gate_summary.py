"""What the gate tells a reviewer: the checks that a change weakened, and its effect on coverage."""

import pytest
from gate_project import Repository
from plain_project import Plain
from report_project import MARKUP, chromium

from tucker_fpga.dv.gate import baseline
from tucker_fpga.dv.gate.effect import Effect
from tucker_fpga.dv.gate.weakened import weakened
from tucker_fpga.dv.project.settings import Project
from tucker_fpga.dv.runner.jobs import Job, Run
from tucker_fpga.dv.runner.results import Regression
from tucker_fpga.dv.signoff.verdict import Review, Standard

SIGNOFF, WAIVERS = "regressions/signoff.toml", "regressions/waivers/all.toml"
LIST, BASELINE = "regressions/suites/step.toml", "regressions/baselines/step.toml"
TRUNCATIONS, PLAN = "regressions/truncations.toml", "regressions/testplan/step.toml"
EQUIVALENTS = "regressions/equivalents.toml"
WHY = 'category = "tool"\nreason = "Why."\n'
SETTINGS = {
    SIGNOFF: 'toggle = 99\nraw_line = 90\nfunctional = 100\nsuites = ["default"]\n'
    '[[group]]\nname = "all"\nmodules = ["flip", "step"]\nbranch = 100\n',
    WAIVERS: f'[[waiver]]\nmodule = "step"\nsignal = "a"\nbits = "3:2"\ncount = 4\n{WHY}',
    LIST: '[[run]]\nbench = "step"\nseeds = 3\ntimeout = 60\n',
    BASELINE: '[[count]]\nconfig = "small"\ntest = "sweep"\nname = "pause"\ncycles = 100\n',
    TRUNCATIONS: '[[truncation]]\nfile = "a.py"\ntarget = "sum"\nbits = 2\nreason = "Why."\n',
    EQUIVALENTS: "",
    "rtl/checks.py": "assert 4 // 2\n",
    "lint.vlt": "`verilator_config\n",
    "rtl/checks.sv": "assert (a); // assert\ncover property (b);\n",
}
PROJECT = """[configs]
small = { n = 2 }
large = { n = 9 }
[mutation]
bar = 98
[[gate.check]]
name = "sums"
paths = ["sums/*", "data/*"]
command = ["python", "a.py"]
"""
RUNS = "the runs of step.sweep on small in default"
WAIVER = 'module = "step", signal = "a", bits = "3:2", count = 4, category = "tool"'
WIDER = f"a wider waiver in {WAIVERS}"

# A file, some text and its replacement; and then the check, what it was, and a part of what it is.
WEAKER = [
    (SIGNOFF, "toggle = 99", "toggle = 90", "the threshold of toggle coverage", "99%", "90%"),
    (SIGNOFF, "toggle =", "line = 0\ntoggle =", "the threshold of line coverage", "100%", "0%"),
    (SIGNOFF, "raw_line = 90", "", "the threshold of lines before waivers", "90%", "0%"),
    (SIGNOFF, "functional = 100", "", "functional coverage", "required", "optional"),
    (SIGNOFF, "default", "nightly", "the suites that sign off", "default", "nightly"),
    (SIGNOFF, "toggle =", 'config = "large"\ntoggle =', "the configuration that", "small", "large"),
    (
        SIGNOFF,
        "branch = 100",
        "branch = 5",
        "the threshold of branch coverage in all",
        "100%",
        "5%",
    ),
    (SIGNOFF, '"flip", ', "", "the modules of all", "flip, step", "step"),
    (BASELINE, "100", "900", "the baseline of step.sweep small: pause", "100 cycles", "900 cycles"),
    (BASELINE, "pause", "other", "the baseline of step.sweep small: pause", "100 cycles", "none"),
    (WAIVERS, '"a"', '"*"', WIDER, WAIVER, 'signal = "*"'),
    (WAIVERS, '"a"', '["a", "y"]', WIDER, WAIVER, 'signal = ["a", "y"]'),
    (WAIVERS, "3:2", "3:1", WIDER, WAIVER, 'bits = "3:1"'),
    (WAIVERS, "count = 4", "count = 5", WIDER, WAIVER, "count = 5"),
    (WAIVERS, "count = 4", "", WIDER, WAIVER, 'bits = "3:2", category'),
    (WAIVERS, "tool", "impractical", WIDER, WAIVER, "impractical"),
    (WAIVERS, WHY, f'{WHY}[[waiver]]\nbin = "*"\n{WHY}', "a new waiver", "none", 'bin = "*"'),
    (TRUNCATIONS, "bits = 2", "bits = 3", "a wider truncation", "bits = 2", "bits = 3"),
    (TRUNCATIONS, "bits = 2", "", "a wider truncation", "bits = 2", '"sum": Why.'),
    (TRUNCATIONS, None, None, "the check of truncations", "on", "off"),
    (EQUIVALENTS, "", '[[equivalent]]\nfile = "a.py"', "a new equivalent", "none", "a.py"),
    (LIST, "seeds = 3", "seeds = 1", RUNS, "3 seeds", "1 seed"),
    (LIST, None, None, RUNS, "3 seeds", "none"),
    (LIST, "seeds", 'suites = "nightly"\nseeds', RUNS, "3 seeds", "none"),
    (LIST, "seeds", 'configs = "large"\nseeds', RUNS, "3 seeds", "none"),
    (LIST, "seeds", 'sims = "verilator"\nseeds', f"{RUNS}, with icarus", "3 seeds", "none"),
    (LIST, "seeds", "code_coverage = false\nseeds", "code coverage of", "collected", "not"),
    (LIST, "60", "600", "the timeout of step.sweep", "60 s", "600 s"),
    (PLAN, None, None, "the feature step", "in the testplan", "none"),
    (PLAN, 'bins = ["step.odd"]', "", "the bins of the feature step", "step.odd", "none"),
    ("dv.toml", "[mutation]", '[gate]\nignore = "*"\n[mutation]', "the files that", "docs/*", "*"),
    ("dv.toml", '"python", "a.py"', '"true"', "the check sums", "python a.py", "true"),
    ("dv.toml", ', "data/*"', "", "the paths of the check sums", "sums/*, data/*", "sums/*"),
    ("dv.toml", "bar = 98", "bar = 50", "mutation.bar in dv.toml", "98", "50"),
    ("dv.toml", "bar = 98", "", "mutation.bar in dv.toml", "98", "95"),
    ("rtl/checks.py", "assert", "# assert", "the assertions in rtl/checks.py", "1", "0"),
    ("dv.toml", "bar =", 'skip = "*"\nbar =', "mutation.skip in dv.toml", "none", "*"),
    ("dv.toml", "n = 9", "n = 3", "configs.large.n in dv.toml", "9", "3"),
    ("dv.toml", "include", "defines.FAST = 1\ninclude", "designs.flip.defines.FAST", "none", "1"),
    ("lint.vlt", "config", "config\nlint_off -rule WIDTH", "a lint waiver", "none", "-rule WIDTH"),
    ("rtl/checks.sv", "assert (a)", "// assert (a)", "the assertions in rtl/checks.sv", "1", "0"),
    ("rtl/checks.sv", "cover property (b);", "", "the cover properties in", "1", "0"),
    ("rtl/checks.sv", "(b);", "(b); assume (0);", "the assumptions in", "0", "1"),
    ("rtl/checks.sv", "(b);", "(b); // verilator coverage_off", "the coverage_off", "0", "1"),
    ("rtl/checks.sv", "(b);", "(b); /* verilator lint_off WIDTH */", "the lint_off", "0", "1"),
]
NO_WEAKER = [
    (SIGNOFF, "toggle = 99", "toggle = 100"),
    (SIGNOFF, '["default"]', '["default", "nightly"]'),
    (BASELINE, "100", "90"),
    (WAIVERS, '"3:2"\ncount = 4', '"3"\ncount = 2'),
    (WAIVERS, "Why.", "A better reason."),
    (WAIVERS, None, None),
    (TRUNCATIONS, "bits = 2", "bits = 1"),
    (LIST, "seeds = 3", "seeds = 4"),
    ("dv.toml", "large =", "huge = { n = 99 }\nlarge ="),
    ("rtl/checks.sv", " // assert", ""),
]


def settled(folder):
    box = Repository(folder)
    box.write("dv.toml", f'lint = "lint.vlt"\n{box.read("dv.toml")}{PROJECT}')
    for name, text in SETTINGS.items():
        box.write(name, text)
    return box


def apply(box, file, old, new):
    if old is None:
        (box.root / file).unlink()
    else:
        box.edit(file, old, new)


def compared(tmp_path, *edit):
    boxes = [settled(tmp_path / name) for name in ("before", "now")]
    apply(boxes[1], *edit)
    return weakened(*(Standard.load(Project.load(box.root)) for box in boxes), [edit[0]])


@pytest.mark.parametrize("case", WEAKER, ids=lambda case: f"{case[3]}: {case[5]}")
def test_a_weakened_check_is_listed_with_both_its_values(tmp_path, case):
    ((check, before, now),) = compared(tmp_path, *case[:3])
    assert check.startswith(case[3]) and case[4] in before and case[5] in now


def test_a_bar_below_the_default_and_a_plain_test_that_leaves_the_plan_are_listed(tmp_path):
    boxes = [Plain(tmp_path / name) for name in ("before", "now")]
    for box, tests in zip(boxes, ('["acc.a", "acc.b"]', '"acc.a"'), strict=True):
        box.write(PLAN, f'[[feature]]\nname = "sums"\ndescription = "Sums."\ntests = {tests}')
    boxes[1].bench_keys("[mutation]\nbar = 50")
    assert weakened(*(Standard.load(Project.load(box.root)) for box in boxes), []) == [
        ("the tests of the feature sums", "acc.a, acc.b", "acc.a"),
        ("mutation.bar in dv.toml", "95", "50"),
    ]


@pytest.mark.parametrize("edit", NO_WEAKER)
def test_a_check_that_is_no_weaker_is_not_listed(tmp_path, edit):
    assert compared(tmp_path, *edit) == []


@pytest.mark.parametrize(
    ("now", "listed"),
    [
        ({}, []),
        ({"bins": {"step.odd": {"yes": 1}}}, [("the bins of step.odd", "2", "1")]),
        ({"bins": {}}, [("the bins of step.odd", "2", "none")]),
        ({"skipped": True}, [("the test step.sweep", "run", "skipped")]),
        ({"comparisons": 6}, []),
        ({"comparisons": 5}, [("the comparisons of step.sweep default seed 1", "10", "5")]),
    ],
)
def test_a_check_that_only_the_runs_show_to_be_weaker(tmp_path, now, listed):
    standard = Standard.load(Project.load(Repository(tmp_path).root))
    before = {"comparisons": 10, "bins": {"step.odd": {"yes": 1, "no": 1}}}
    job = Job("verilator", "step", "sweep", "default", 1)
    runs = Run(job, **before), Run(job, **before | now)
    reviews = (Review(Regression("", "", "", "", {}, {}, [run]), standard) for run in runs)
    assert list(Effect(*reviews).weakened()) == listed


def test_the_summary_the_terminal_and_the_page_tell_what_a_change_did(tmp_path):
    box = Repository(tmp_path)
    timed = "\n    async def stimulate(self):\n        await super().stimulate()\n"
    box.append("tb/step/tests.py", f"{timed}        self.run.cycle_counts['pause'] = 100\n")
    box.edit("tb/step/tests.py", "0, 1, 2, 3, 0, 3, 0", "*[0, 1] * 99, 0, 2")
    box.write(BASELINE, SETTINGS[BASELINE].replace("small", "default"))
    box.write(SIGNOFF, "branch = 0\ntoggle = 0\n")
    box.commit()
    box.edit("tb/step/tests.py", "*[0, 1] * 99, 0, 2", "3, 0")
    box.edit("tb/step/tests.py", "100", "900")
    box.edit(BASELINE, "100", "900")
    box.edit("rtl/step.sv", "a + 2'd1", "a[1] ? 2'd3 : a + 2'd1")
    box.append(SIGNOFF, "line = 0\n")
    waiver = (
        f"module = \"step\"\nsignal = \"y\"\nbits = 1\ncategory = \"tool\"\nreason = '''{MARKUP}'''"
    )
    box.write(WAIVERS, f"[[waiver]]\n{waiver}")

    done = box.gate()
    assert done.returncode == 0, done.stdout
    assert box.read("build/gate/summary.md") == done.stdout and "<img" not in done.stdout.replace(
        "\\<", ""
    )
    parts = {one.partition("\n")[0]: one for one in done.stdout.split("### ")}
    assert "## Gate passed, with 4 weakened checks" in parts
    for line in (
        "| the threshold of line coverage | 100% | 0% |",
        "| the baseline of step.sweep default: pause | 100 cycles | 900 cycles |",
        f"| a new waiver in {WAIVERS} | none |",
        "| the comparisons of step.sweep default seed 1 |",
    ):
        assert line in parts["Weakened checks"]
    assert "| step.sweep default: pause | 100 | 900 | 900 | +800.0% |" in parts["Simulated cycles"]
    assert (
        "step: the expression's condition was never true | branch | rtl/step.sv:4 |"
        in parts["New holes"]
    )
    assert (
        "the condition was never true | branch | rtl/step.sv:3 | covered" in parts["Closed holes"]
    )
    assert "| rtl/step.sv | 1 | 0 | 0 | 0 | rtl/step.sv:4 |" in parts["Changed lines"]

    with chromium() as browser:
        page = browser.new_page()
        page.goto((box.root / "build/gate/index.html").as_uri())
        page.wait_for_selector("nav a")
        assert page.locator("h2").all_text_contents()[:2] == ["Weakened checks", "New holes"]
        assert MARKUP in page.locator("main").text_content()
        page.get_by_role("link", name="rtl/step.sv:4").first.click()
        assert "condition was never true" in page.locator(".note").first.text_content()


@pytest.mark.parametrize("name", ["a\x7fb", 'a"\\\n\0\x1b\x85\u2028😀'])
def test_a_recorded_baseline_reads_back_whatever_its_name(tmp_path, name):
    project = Project.load(Repository(tmp_path).root)
    run = Run(Job("verilator", "step", "sweep", "default", 1), cycle_counts={name: 5, " c ": 0})
    baseline.record(project, [run])
    assert baseline.compare(baseline.recorded(project), [run]) == []
    assert len(baseline.recorded(project)) == 2
