"""The bars that we know we miss. Each is still printed as a miss, and may get no worse."""

from dataclasses import replace

from tucker_fpga.regressions.benchmarks.section import Miss, Section

_TURNING = "A factor's last column goes on turning after the error has settled."

# By section, and by the bar's name as `tucker-fpga bench` prints it.
KNOWN: dict[str, dict[str, Miss]] = {
    "errors": {
        "climate A1B: least cosine of a clear column with float HOOI's": Miss(0.9515, _TURNING),
        "photo rocket: least cosine of a clear column with float HOOI's": Miss(0.0131, _TURNING),
    },
    "peers": {
        "climate hybrid height: the start's time over the ST-HOSVD's": Miss(
            1.02,
            "On a quick CPU. Wide tensors cost cycles, and leave a quarter of the peer's error.",
            noise=0.4,  # a peer's time varies so much between runs on one machine
        ),
    },
    "host": {
        "Pines-190: the host's time over the ST-HOSVD's": Miss(
            0.67,
            "Rounding and transposing the tensor in NumPy take most of the time allowed.",
            noise=0.15,  # each of the two times varies by 6% between runs on idle cores
        ),
    },
}


def marked(name: str, section: Section) -> Section:
    """The section, with each record on its bar."""
    known = KNOWN.get(name, {})
    return replace(section, bars=[replace(bar, known=known.get(bar.what)) for bar in section.bars])


def unused(sections: dict[str, Section]) -> list[str]:
    """The records of these sections that stand for no miss."""
    return [
        what
        for name, section in sections.items()
        for what in KNOWN.get(name, {})
        if not any(bar.what == what and not bar.met for bar in section.bars)
    ]
