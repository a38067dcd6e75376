"""The formal command: it passes a good block, and each way of going wrong is reported."""

import json
from dataclasses import replace

import pytest

from tucker_fpga import InputError, cli
from tucker_fpga.dv.exclusive import exclusive
from tucker_fpga.dv.formal.proofs import planned, run_check
from tucker_fpga.dv.formal.sby import Sby
from tucker_fpga.dv.project.settings import Project
from tucker_fpga.regressions import PROJECT_FILE
from tucker_fpga.tb.formal import groups
from tucker_fpga.tb.formal.groups import GROUPS, Bug

ENGINE = Project.load(PROJECT_FILE)
FIFO = replace(GROUPS[0], variants=GROUPS[0].variants[:1])


def edited(old, new):
    variant = FIFO.variants[0]
    design = variant.design()
    module = design.modules[design.top]
    assert old in module.text
    modules = {design.top: replace(module, text=module.text.replace(old, new))}
    return replace(variant, design=lambda: replace(design, modules=modules))


def checks_of(monkeypatch, **changes):
    monkeypatch.setattr(groups, "GROUPS", (replace(FIFO, **changes), *GROUPS[1:]))
    return planned(ENGINE, ["fifo"])


def run(monkeypatch, out, group):
    monkeypatch.setattr(groups, "GROUPS", (group, *GROUPS[1:]))
    code = cli.main(["formal", "--group", "fifo", "--jobs", "1", "--out", str(out)])
    return code, json.loads((out / "report.json").read_text())


@pytest.mark.parametrize("group", GROUPS, ids=lambda group: group.name)
def test_the_design_has_every_signal_and_bug_site_that_a_group_names(group):
    checks = planned(ENGINE, [group.name])
    assert [check.error for check in checks if check.error] == []
    good, bad = checks[0].files, checks[-1].files
    assert [name for name in good if good[name] != bad[name]] == ["dut.v"]


def test_a_good_block_passes_in_a_folder_with_spaces(monkeypatch, tmp_path, capsys):
    code, report = run(monkeypatch, tmp_path / "a b; c", FIFO)
    assert (code, report["failed"], report["reached"], report["caught"]) == (0, 0, 3, 1)
    proved = [one["name"] for one in report["properties"] if one["status"] == "proved"]
    assert "words.loses_and_reorders_nothing" in proved
    assert report["proved"] == len(proved)
    assert "PASSED" in capsys.readouterr().out


def test_the_table_keeps_long_names_apart(monkeypatch, tmp_path, capsys):
    name = "a build whose name is longer than most"
    run(monkeypatch, tmp_path, replace(FIFO, variants=(replace(FIFO.variants[0], name=name),)))
    head, row = capsys.readouterr().out.splitlines()[:2]
    assert row.startswith(f"fifo   {name}  ")
    assert len(head) == len(row)


def test_a_broken_block_an_unreached_cover_and_a_missed_bug_all_fail(monkeypatch, tmp_path):
    stuck = edited("tail <= (tail + 1);", "")
    group = replace(FIFO, variants=(stuck,), search=3, bug=Bug("harmless", "endmodule", r" \g<0>"))
    code, report = run(monkeypatch, tmp_path, group)
    assert (code, report["proved"], report["caught"]) == (1, 0, 0)
    assert {one["status"] for one in report["properties"]} == {"unproved", "unreached", "missed"}
    blamed = [one["name"] for one in report["properties"] if "induction" in one["detail"]]
    assert "words.lemma_count" in blamed


def test_a_counterexample_from_reset_is_a_failure(monkeypatch, tmp_path):
    broken = edited("stored <= 0;", "stored <= 1;")
    check = checks_of(monkeypatch, induction=3, variants=(broken,))[0]
    statuses = {one.name: one.status for one in run_check(check, Sby(), tmp_path)}
    assert statuses["words.lemma_count"] == "failed"
    assert "proved" not in statuses.values()


def test_a_lost_signal_or_bug_site_is_named(monkeypatch):
    renamed = checks_of(monkeypatch, variants=(edited("stored", "level"),))[0]
    assert "fifo.sv reads dut.stored, which the design no longer has" in renamed.error
    assert "no longer has nowhere" in checks_of(monkeypatch, bug=Bug("", "nowhere", ""))[-1].error


@pytest.mark.parametrize("listed", [(), FIFO, (FIFO, FIFO), ("fifo",)])
def test_groups_that_would_leave_something_unproved_are_refused(monkeypatch, capsys, listed):
    monkeypatch.setattr(groups, "GROUPS", listed)
    assert cli.main(["formal"]) == 2
    assert "must be a tuple of one or more, with different names" in capsys.readouterr().err


@pytest.mark.parametrize("variants", [(), FIFO.variants[0], FIFO.variants * 2])
def test_such_variants_are_refused_too(variants):
    with pytest.raises(InputError, match="the variants of fifo must be a tuple"):
        replace(FIFO, variants=variants)


def test_bad_input_is_refused(tmp_path, capsys):
    assert cli.main(["formal", "--group", "fif"]) == 2
    assert "did you mean 'fifo'" in capsys.readouterr().err
    with exclusive(tmp_path):
        assert cli.main(["formal", "--out", str(tmp_path)]) == 2
    assert "another run" in capsys.readouterr().err
    (tmp_path / "report.json").write_text("mine")
    assert cli.main(["formal", "--out", str(tmp_path)]) == 2
    assert (tmp_path / "report.json").read_text() == "mine"
