"""The Verilog of a project's designs."""

import contextlib
import re
import uuid
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tucker_fpga.dv import inputs
from tucker_fpga.dv.errors import FRAMEWORK, InputError
from tucker_fpga.dv.hdl.design import Design
from tucker_fpga.dv.project import configs
from tucker_fpga.dv.project.imports import Imports
from tucker_fpga.dv.project.settings import FILE, Project
from tucker_fpga.dv.project.verilog import origin_name, read_verilog, with_data
from tucker_fpga.dv.sim import cache
from tucker_fpga.dv.sim.processes import limited_memory
from tucker_fpga.dv.tables import unknown

if TYPE_CHECKING:
    from tucker_fpga.dv.hdl.verilog import Style

_UNSETTLED = "?the design reads other files each time"


class _ReadsMore(Exception):
    """The design has read something that the cache's key does not cover."""


def load_design(project: Project, name: str, config: str) -> Design:
    """A MyHDL design is imported and converted, unless the cache has it."""
    chosen = project.parameters(name, config)
    if not _is_verilog(project, name):
        with limited_memory():
            return _converted(project, name, chosen)
    from tucker_fpga.dv.hdl.boundary import with_interfaces_inside
    from tucker_fpga.dv.project.parameters import configured

    design = configured(read_verilog(project, name)[0], project.designs[name], chosen)
    return with_interfaces_inside(with_data(project, design))


def require_used(project: Project, builds: Collection[tuple[str, str]]) -> None:
    """Refuse a parameter of these designs' configurations that nothing would read."""
    for name, config in sorted(builds):
        chosen = project.configs.parse(config)
        if isinstance(chosen, configs.Parameters) and (keys := vars(chosen).keys() - {"name"}):
            if _is_verilog(project, name):
                keys -= load_design(project, name, config).parameters.keys()
            for key in sorted(keys - _words_in_use(project) if keys else ()):
                raise project.settings.error(
                    f"{key} of the configuration {config} is a parameter of no design, "
                    "and no bench reads it"
                )


def _words_in_use(project: Project) -> set[str]:
    imports, benches = Imports(project), project.benches.values()
    modules = imports.closure(bench.module for bench in benches)
    files = [*filter(None, map(imports.file, modules)), *hardware_files(project).values()]
    files += project.folder("benches").rglob("*.py")
    texts = [file.read_text("utf-8", "replace") for file in files if file.suffix == ".py"]
    texts += [str(bench.plain.env.values) for bench in benches if bench.plain]
    words = {word for text in texts for word in re.findall(r"\w+", text)}
    for name in filter(lambda name: _is_verilog(project, name), project.designs):
        from tucker_fpga.dv.hdl.header import module_parameters

        design = read_verilog(project, name)[0]
        words.update(module_parameters(design).get(design.top, ()))
    return words


def _is_verilog(project: Project, name: str) -> bool:
    return name in project.designs and "myhdl" not in project.designs[name].values


def _converted(project: Project, name: str, chosen: Any) -> Design:
    from tucker_fpga.dv.hdl.convert import Converter

    key: object = chosen.name
    if isinstance(chosen, configs.Parameters):
        key = sorted(vars(chosen).items()), _targets(project)
    elif name in project.designs:
        key = chosen.name, _targets(project)
    # Where a name stands for a configuration, so must the module that gives it its values.
    others = _python_beside(project, project.settings.text("config_module", ""))
    covered = {*cache.source_files(project.folder("rtl")), *others}
    sources = inputs.of_files(_myhdl_files(project) + others, project.root)
    converter, beyond = Converter(style(project), others), _read_beyond(project, covered)

    def instantiate() -> Any:
        with project.recorder.recording():
            top = myhdl_function(project, name)(chosen)
        if _UNSETTLED not in beyond and _read_beyond(project, covered).keys() - beyond.keys():
            raise _ReadsMore
        return top

    def converted() -> Design:
        # What an import has read stays in this process, so the key has it as it was and as it is.
        now = [inputs.fingerprint(one, project.root) for one in beyond]
        now += [uuid.uuid4().hex for one in beyond if one.startswith("?")]
        design = converter.converted(name, (key, beyond, now) if beyond else key, instantiate)
        return replace(design, inputs=sources | beyond)

    for _ in range(2):
        with contextlib.suppress(_ReadsMore):
            return converted()
        beyond = _read_beyond(project, covered)
    beyond[_UNSETTLED] = ""
    return converted()


def _read_beyond(project: Project, covered: set[Path]) -> inputs.Inputs:
    """What the project's code has read in this process, such as data files."""
    return {
        inputs.portable(name, project.root): digest
        for name, digest in sorted(project.recorder.inputs.items())
        if name != inputs.LIBRARIES and not name.endswith(inputs.MODULES)
        if name[0] != "/" or not ((file := Path(name).resolve()) in covered or _ours(file))
    }


def _ours(file: Path) -> bool:
    return file.is_relative_to(FRAMEWORK)


def style(project: Project) -> "Style":
    from tucker_fpga.dv.hdl.verilog import Style

    myhdl = project.section("myhdl")
    return Style(project.folder("rtl"), myhdl.text("prefix", ""), myhdl.text("licence", ""))


def myhdl_function(project: Project, name: str) -> Callable[[Any], Any]:
    """It takes a configuration, and gives an instance of the design's top."""
    function: Callable[[Any], Any]
    if name in project.designs:
        function = project.imported(project.designs[name].text("myhdl"))
        return function
    target = project.section("myhdl").text("tops", "")
    tops: Mapping[str, Any] = project.imported(target) if target else {}
    if name not in tops:
        places = [f"{bench.where}: " for bench in project.benches.values() if bench.top == name]
        advice = f"a new one goes in {target or f'{FILE}, as [designs.{name}]'}"
        known = [*project.designs, *tops]
        raise InputError(f"{''.join(places[:1])}{unknown('design', name, known)} ({advice})")
    function = tops[name]
    return function


def hardware_files(project: Project) -> dict[str, Path]:
    """The sources of every design, by the names that their origins give them."""
    files = {origin_name(project, file): file for file in _myhdl_files(project)}
    for name in project.designs:
        if _is_verilog(project, name):
            files |= read_verilog(project, name)[1]
    return files


def _myhdl_files(project: Project) -> list[Path]:
    rtl = project.folder("rtl")
    own = cache.source_files(rtl) if _targets(project) else []
    own = [file for file in own if rtl != project.root or file.suffix == ".py"]
    return [*own, *_python_beside(project)]


def _targets(project: Project) -> list[str]:
    targets = [table.text("myhdl", "") for table in project.designs.values()]
    return list(filter(None, [*targets, project.section("myhdl").text("tops", "")]))


def _python_beside(project: Project, *more: str) -> list[Path]:
    """What the MyHDL and `more` modules import from the project, beyond the rtl folder."""
    imports = Imports(project)
    modules = imports.closure(target.partition(":")[0] for target in (*_targets(project), *more))
    files = [file.resolve() for file in map(imports.file, sorted(modules)) if file]
    own = set(cache.source_files(project.folder("rtl")) if files else ())
    return [file for file in files if file not in own and not _ours(file)]
