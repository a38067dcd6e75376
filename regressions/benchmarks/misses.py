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
    "host": {
        "Pines-190: the host's time over the ST-HOSVD's": Miss(
            0.67,
            "Rounding and transposing the tensor in NumPy take most of the time allowed.",
            noise=0.15,  # each of the two times varies by 6% between runs on idle cores
        ),
    },
    "scaling": {
        "compress, noisy field, 50,243,409 elements: time over that of 5,000,211": Miss(
            12.7,
            "Every mode needs its full rank, so the work grows faster than the tensor.",
            noise=0.2,  # runs on one machine gave 10.5 to 13.9
        ),
    },
}

# Which races the start loses depends on the CPU, so its own cycles on LiteDRAM are the record.
START_CYCLES = {
    "Pines-190": 269_029,
    "Indian Pines": 974_712,
    "Kinetic": 68_777,
    "MRI example4d": 148_744,
    "photo coffee": 604_534,
    "photo astronaut": 2_213_294,
    "photo rocket": 521_415,
    "video carphone": 1_603_276,
    "climate A1B": 589_096,
    "climate hybrid height": 379_705,
    "faces": 74_338,
    "noisy 128³": 401_158,
    "noisy 256³": 3_328_944,
    "noisy 64⁴": 1_648_133,
    "noisy 24⁵": 1_006_997,
}
_QUICK_CPU = "This CPU is quicker than the start, whose cycles have not risen."


def lost_race(tensor: str, peer_cycles: float) -> Miss | None:
    """The record of the start's time over a peer's, which is given in the engine's cycles."""
    cycles = START_CYCLES.get(tensor, 0)
    return Miss(cycles / peer_cycles, _QUICK_CPU) if cycles > peer_cycles else None


def marked(name: str, section: Section) -> Section:
    """The section, with each record on its bar."""
    known = KNOWN.get(name, {})
    bars = [replace(bar, known=known.get(bar.what, bar.known)) for bar in section.bars]
    return replace(section, bars=bars)


def unused(sections: dict[str, Section]) -> list[str]:
    """The records of these sections that stand for no miss."""
    return [
        what
        for name, section in sections.items()
        for what in KNOWN.get(name, {})
        if not any(bar.what == what and not bar.met for bar in section.bars)
    ]
