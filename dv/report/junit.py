"""JUnit XML: a suite for each bench, and one for the checks on the whole regression."""

import re
from itertools import groupby
from xml.etree.ElementTree import Element, SubElement, tostring

from tucker_fpga.dv.signoff.verdict import Review

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_COUNTS = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}


def junit(review: Review) -> str:
    root = Element("testsuites", name="tucker-fpga", time=str(review.regression.seconds))
    for name, runs in groupby(review.regression.runs, lambda r: f"{r.job.sim}.{r.job.bench}"):
        suite = SubElement(root, "testsuite", name=name)
        for run in runs:
            title = f"{run.job.test} {run.job.config} seed {run.job.seed}"
            case = SubElement(suite, "testcase", classname=name, name=title, time=str(run.seconds))
            if run.skipped:
                SubElement(case, "skipped", message=run.message)
            elif not run.passed:
                tag = "failure" if run.cause == "test" else "error"
                failure = SubElement(case, tag, message=run.message, type=run.cause)
                failure.text = f"Reproduce: {run.job.reproduce}\n\n{run.excerpt}"
    if review.problems:
        suite = SubElement(root, "testsuite", name="sign-off")
        for problem in review.problems:
            case = SubElement(suite, "testcase", classname="sign-off", name=problem, time="0")
            SubElement(case, "failure", message=problem, type="sign-off")
    for node in (root, *root):
        for count, tag in _COUNTS.items():
            node.set(count, str(len(node.findall(f".//{tag}"))))
    return xml_text(root)


def xml_text(root: Element) -> str:
    """A log may hold control characters, which XML has no way to write."""
    text = _NOT_XML.sub("\ufffd", tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'
