"""What the gate runs on the engine's presets that no suite builds."""

from tucker_fpga.dv.gate.hardware import spare_jobs
from tucker_fpga.dv.project.settings import Project
from tucker_fpga.dv.runner.entries import load_entries
from tucker_fpga.regressions import PROJECT_FILE


def test_a_bench_without_smoke_tests_stays_off_a_spare_preset():
    project = Project.load(PROJECT_FILE)
    entries, suite = load_entries(project), {("top", "small"): ["tucker_top"]}

    def benches(listed):
        return {job.bench for job in spare_jobs(project, listed, suite, None)["top", "k26"]}

    assert benches(entries) == {"faults", "hooi", "registers"}
    assert "native" in benches([one for one in entries if "smoke" not in one.suites])
