"""The files of a new bench."""

import json
from collections.abc import Iterator
from pathlib import Path

import jinja2

from tucker_fpga.dv.errors import InputError, ToolError
from tucker_fpga.dv.hdl.boundary import find_ports
from tucker_fpga.dv.hdl.ports import Port
from tucker_fpga.dv.project.designs import load_design
from tucker_fpga.dv.project.settings import FILE, Project
from tucker_fpga.dv.scaffold.channels import Shape, guess
from tucker_fpga.dv.sim.lint import lint
from tucker_fpga.dv.tables import toml_key

_BENCH = ("__init__", "tests", "sequences", "env", "scoreboard", "coverage")
_LISTS = ("suites", "testplan")


def design_ports(project: Project, name: str, config: str) -> list[Port]:
    """A design that Verilator cannot read is refused here, with its own message."""
    design = load_design(project, name, config)
    try:
        errors = [one for one in lint(design, project.lint_waivers) if one.startswith("%Error")]
    except ToolError as error:
        errors = [str(error)]
    if errors:
        raise ToolError(design.locate(errors[0].partition("\n")[0], project.place))
    return find_ports(design)


def paths(project: Project, name: str) -> dict[str, Path]:
    """Where each template goes."""
    bench, lists = project.folder("benches") / name, project.folder("regressions")
    return {f"{one}.py": bench / f"{one}.py" for one in _BENCH} | {
        f"{kind}.toml": lists / kind / f"{name}.toml" for kind in _LISTS
    }


def shape_of(project: Project, design: str, ports: list[Port]) -> Shape:
    inputs = [port.name for port in ports if port.direction == "input" and port.single]
    clocks = [clock.name for clock in project.clocks(design)]
    resets = [reset.name for reset in project.resets(design)]
    found = [port.name for port in ports if port.clocks and port.name in inputs]
    examples = {
        "clocks": ", ".join(f"{toml_key(name)} = 10" for name in found or ["clock"]),
        "resets": 'rst_n = "low"',
    }

    def refusal(cause: str, key: str) -> InputError:
        return InputError(
            f"{design} {cause}: name its {key} under [designs.{design}] in {FILE}, "
            f"as {key} = {{ {examples[key]} }}, or as {key} = {{}} if it has none "
            f"(its one-bit inputs are {', '.join(inputs) or 'none'})"
        )

    for key, listed in ("clocks", clocks), ("resets", resets):
        if absent := [port for port in listed if port not in inputs]:
            raise refusal(f"has no input {absent[0]}", key)
    if unnamed := [port for port in found if port not in (*clocks, *resets)]:
        raise refusal(f"has a clock {unnamed[0]}, which nothing would drive", "clocks")
    shape = guess([port for port in ports if port.name not in (*clocks, *resets)])
    if not shape.answer.fields:
        others = "".join(f"; {line}" for line in shape.omissions)
        raise InputError(
            f"{design} has no output but handshakes, so there is nothing to predict{others}"
        )
    return shape


def remarks(project: Project, design: str, shape: Shape) -> Iterator[str]:
    """What the bench does not do with the ports, or could not tell about them."""
    yield from shape.omissions
    if shape.tied:
        yield f"held at 0: {', '.join(shape.tied)}"
    clocks = project.clocks(design)
    for role, one in ("request", shape.request), ("answer", shape.answer):
        if len(clocks) > 1:
            clock = one.clock or f"{clocks[0].name}, since its own could not be told: set `clock`"
            yield f"the {role} is on {clock}"


def render(
    project: Project, name: str, design: str, ports: list[Port], shape: Shape
) -> dict[Path, str]:
    clocks = [clock.name for clock in project.clocks(design)]
    resets = [reset.name for reset in project.resets(design)]
    reset_of = {port.clock: port.name for port in reversed(ports) if port.name in resets}
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["python"] = _python
    values = {
        "name": name,
        "Name": "".join(word.capitalize() for word in name.split("_")),
        "design": design,
        "package": project.module_name(project.shown(project.folder("benches") / name)),
        "request": shape.request,
        "answer": shape.answer,
        "tied": dict.fromkeys(shape.tied, 0),
        "omissions": shape.omissions,
        "domains": {clock: reset_of.get(clock) for clock in clocks if len(clocks) > 1},
        "latency": int(bool(clocks)),
        "resets": bool(resets),
        "config": project.configs.presets[0],
        "configs": list(project.configs.presets),
    }
    return {
        path: environment.get_template(f"{template}.jinja").render(values)
        for template, path in paths(project, name).items()
    }


def _python(value: object) -> str:
    """In double quotes, as formatters have it."""
    if isinstance(value, dict):
        return (
            "{" + ", ".join(f"{_python(key)}: {_python(one)}" for key, one in value.items()) + "}"
        )
    if isinstance(value, list):
        return f"({', '.join(map(_python, value))}{',' * (len(value) == 1)})"
    return "None" if value is None else json.dumps(value)
