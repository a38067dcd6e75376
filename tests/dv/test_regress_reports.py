"""The reports of one real regression, which has a failure, a hole and a waiver."""

import gzip
import json
import re
from xml.etree import ElementTree

import pytest
from regression_sandbox import Sandbox
from ucis.cover_type_t import CoverTypeT
from ucis.scope_type_t import ScopeTypeT
from ucis.xml.xml_reader import XmlReader
from ucis_schema import require_valid

FIFO = "rtl/common/fifo.py"
DEAD = "        if stored > depth:\n            head.next = 0\n"
WAIVER = """[[waiver]]
bin = "fifo.push_waited.yes"
category = "impractical"
reason = "<script>document.title = 'run'</script>"
"""
TOTAL = """[[feature]]
name = "Counted"
description = "The reports add up this point's hits."
totals = ["fifo.level"]
"""


@pytest.fixture(scope="module")
def box(tmp_path_factory):
    box = Sandbox(tmp_path_factory.mktemp("reports"), trouble=True)
    old = "        if fetching:\n            head.next = head + 1\n"
    box.edit(FIFO, old, old + DEAD)
    box.write("mine.toml", WAIVER)
    box.write("regressions/testplan/total.toml", TOTAL)
    flags = ("--waivers", "mine.toml", "--no-rerun", "--jobs", 1, "--out", "out")
    assert box.run("regress", "--test", "fifo.reset,mismatch", *flags).returncode == 1
    return box


def line_of(box, text):
    return (box.root / FIFO).read_text().splitlines().index(text) + 1


def test_junit(box):
    root = ElementTree.parse(box.root / "out/junit.xml").getroot()
    assert [root.get(key) for key in ("tests", "failures", "errors")] == ["2", "1", "0"]
    (failure,) = root.iter("failure")
    assert failure.get("message").startswith("word 1 is <b>wrong</b> &")
    assert failure.text.startswith("Reproduce: make regress SIM=verilator BENCH=trouble")


def test_a_totalled_point_counts_the_passing_runs_of_each_build(box):
    runs = json.loads(gzip.decompress((box.root / "out/coverage.json.gz").read_bytes()))["runs"]
    hits = sum(runs["verilator.fifo.reset.tiny.1"][0]["fifo.level"].values())
    assert hits > 1
    assert box.results("out")["totals"] == {
        "fifo.level": {"all": hits, "by_config": {"tiny": hits}}
    }
    assert f'"fifo.level":[["tiny",{hits}]]' in (box.root / "out/index.html").read_text()


def test_lcov_names_myhdl_lines(box):
    lines = (box.root / "out/coverage.info").read_text().splitlines()
    assert lines[0] == f"SF:{FIFO}" and lines[-1] == "end_of_record"
    assert [line for line in lines if re.fullmatch(r"DA:\d+,0", line)] == [
        f"DA:{line_of(box, '            head.next = 0')},0"
    ]
    assert {"BRF:14", "BRH:13"} <= set(lines)


def test_pyucis_reads_the_same_coverage_back(box):
    path = str(box.root / "out/coverage.xml")
    require_valid(path)
    database = XmlReader().read(path)

    def counts(scope, kind):
        for child in scope.scopes(ScopeTypeT.ALL):
            if child.getScopeType() == kind:
                yield from (item.getCoverData().data for item in child.coverItems(CoverTypeT.ALL))
            elif child.getScopeType() != ScopeTypeT.COVERINSTANCE:
                yield from counts(child, kind)

    raw = box.results("out")["coverage_raw"]
    scopes = (ScopeTypeT.BLOCK, ScopeTypeT.BRANCH, ScopeTypeT.TOGGLE, ScopeTypeT.COVERPOINT)
    for name, kind in zip(("line", "branch", "toggle", "functional"), scopes, strict=True):
        hits = list(counts(database, kind))
        assert sum(map(bool, hits)) * 10_000 // len(hits) / 100 == raw[name]
