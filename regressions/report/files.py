"""Write every report of a regression."""

import signal
from pathlib import Path

from tucker_fpga.regressions import results
from tucker_fpga.regressions.processes import on_interrupt
from tucker_fpga.regressions.report.junit import junit
from tucker_fpga.regressions.report.lcov import lcov
from tucker_fpga.regressions.report.page import page
from tucker_fpga.regressions.report.text import holes
from tucker_fpga.regressions.report.ucis import ucis
from tucker_fpga.regressions.review import Review


@on_interrupt(signal.SIG_IGN)  # a second Ctrl-C would lose the results
def write_reports(review: Review, folder: Path) -> None:
    results.save(review.regression, review.summary(), folder)
    texts = {
        "index.html": page(review),
        "coverage.info": lcov(review.coverage),
        "coverage.xml": ucis(review),
        "junit.xml": junit(review),
        "holes.txt": holes(review.coverage),
    }
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8", errors="replace")
