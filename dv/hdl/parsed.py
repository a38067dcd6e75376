"""What slang finds in a design. It is cached, so that only the first to ask loads the parser."""

import importlib.metadata
import json
import pickle
from collections.abc import Callable
from pathlib import Path

from tucker_fpga.dv.hdl.design import Design
from tucker_fpga.dv.hdl.survey import Survey
from tucker_fpga.dv.sim import cache


def survey(design: Design) -> Survey:
    def make() -> bytes:
        from tucker_fpga.dv.hdl.surveyor import Surveyor

        return pickle.dumps(Surveyor(design).survey())

    made: Survey = pickle.loads(_remembered("survey", design, make).read_bytes())
    return made


def ports_file(design: Design) -> Path:
    """`ports.VARIABLE` names it to a simulation."""

    def describe() -> bytes:
        from tucker_fpga.dv.hdl.boundary import find_ports

        return json.dumps(find_ports(design)).encode()

    if not design.generated:
        return _remembered("ports", design, describe)
    top = design.modules.get(design.top)
    text = json.dumps([*top.ports.items()] if top else [])
    return cache.entry("ports", text, lambda folder: (folder / "ports").write_text(text)) / "ports"


def _remembered(label: str, design: Design, make: Callable[[], bytes]) -> Path:
    own = [file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py"))]
    key = design.content, own, importlib.metadata.version("pyslang")
    name = f"{label}-{design.top[:64]}"
    return cache.entry(name, key, lambda folder: (folder / label).write_bytes(make())) / label
