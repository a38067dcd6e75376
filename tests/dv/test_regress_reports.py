"""The reports of one real regression, which has a failure, a hole and a waiver."""

import gzip
import json
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
from regression_sandbox import Sandbox
from ucis.cover_type_t import CoverTypeT
from ucis.scope_type_t import ScopeTypeT
from ucis.xml.xml_reader import XmlReader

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
    assert f"<b>{hits:,}</b> in all: {hits:,} on tiny" in (box.root / "out/index.html").read_text()


def test_lcov_names_myhdl_lines(box):
    lines = (box.root / "out/coverage.info").read_text().splitlines()
    assert lines[0] == f"SF:{FIFO}" and lines[-1] == "end_of_record"
    assert [line for line in lines if re.fullmatch(r"DA:\d+,0", line)] == [
        f"DA:{line_of(box, '            head.next = 0')},0"
    ]
    assert {"BRF:14", "BRH:13"} <= set(lines)


def test_pyucis_reads_the_same_coverage_back(box):
    path = str(box.root / "out/coverage.xml")
    XmlReader.validate(path)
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


def test_the_page_works_offline_in_chromium(box, tmp_path):
    names = ("chromium", "chromium-browser", "google-chrome")
    browser = next(filter(None, map(shutil.which, names)), None)
    if browser is None:
        assert os.environ.get("CI") != "true", "CI must have Chromium"
        pytest.skip("Chromium is not installed")
    html = (box.root / "out/index.html").read_text()
    assert not re.search(r"""(src|href)=["']?(https?:)?//|@import|url\(""", html)
    anchors = set(re.findall(r' id="([^"]+)"', html))
    assert set(re.findall(r'href="#([^"]+)"', html)) <= anchors
    for file in re.findall(r'href="(?!#|data:)([^"]+)"', html):
        assert (box.root / "out" / file).is_file()

    # The page as it is, and then a reader who follows the link to a hole and filters the runs.
    reader = """<script>
    document.querySelector(".holes a").click();
    document.querySelector("[data-filter='fifo.reset ']")
      .dispatchEvent(new Event("click", {bubbles: true}));
    </script>"""
    (tmp_path / "page.html").write_text(html.replace("</body>", reader + "</body>"))
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += [f"--user-data-dir={tmp_path / 'profile'}", "--virtual-time-budget=2000", "--dump-dom"]
    # Chromium has no sandbox as root, nor on Ubuntu 24.04, and the page is this test's own.
    flags.append("--no-sandbox")
    page = (tmp_path / "page.html").as_uri()
    dom = subprocess.run(
        [browser, *flags, page], capture_output=True, text=True, timeout=300
    ).stdout

    assert '<h1 id="verdict">FAILED</h1>' in dom and "<title>Failed" in dom
    assert "word 1 is &lt;b&gt;wrong&lt;/b&gt;" in dom and "<b>wrong" not in dom
    assert re.search(r'<details id="module-\w+" open', dom) and "1 of 2 runs</span>" in dom
    assert re.search(r'id="unmapped">[^<]*trouble\.mismatch', dom) and ">untested<" in dom
    place = f"common/fifo.py:{line_of(box, '            head.next = 0')}"
    cells = rf"<td>{place}</td><td> +head.next = 0</td><td>\d+</td><td> +head &lt;= "
    assert re.search(f'class="hole">{cells}', dom)
