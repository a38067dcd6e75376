"""Convert only the modules that a fault can change, and splice them into a known design."""

import builtins
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

from tucker_fpga.dv.hdl import hierarchy
from tucker_fpga.dv.hdl.convert import convert
from tucker_fpga.dv.hdl.design import Design, Module
from tucker_fpga.dv.mutation.structure import altered, narrower
from tucker_fpga.dv.project.designs import myhdl_function, style
from tucker_fpga.dv.project.settings import Project
from tucker_fpga.dv.runner.builder import lint_messages
from tucker_fpga.dv.sim.processes import limited_memory

MAX_SECONDS = 300


def mutated(
    project: Project, name: tuple[str, str], original: Design, changed: set[str]
) -> tuple[Design, list[str]] | None:
    """For a copy of the project that has the fault in it. Also gives the lint messages."""
    vars(builtins).update(narrower=narrower, altered=altered)
    function, config = myhdl_function(project, name[0]), project.parameters(*name)

    def whole() -> Design:
        return convert(lambda: function(config), style(project))

    with _bounded():
        design = whole() if changed == set(original.modules) else _splice(whole, original, changed)
    if design.content == original.content:
        return None
    return design, lint_messages(project, design)


@contextmanager
def _bounded() -> Iterator[None]:
    """A changed parameter may ask for a design of any size. One that is too large is no mutant."""

    def expire(*_: object) -> None:
        raise TimeoutError(f"the conversion took over {MAX_SECONDS} s of CPU time")

    signal.signal(signal.SIGPROF, expire)
    signal.setitimer(signal.ITIMER_PROF, MAX_SECONDS)
    try:
        with limited_memory():
            yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def _splice(whole: Callable[[], Design], original: Design, changed: set[str]) -> Design:
    """Modules above a changed one are elaborated, to reach it; the others are not even that."""
    children = {name: module.children for name, module in original.modules.items()}
    on_path = set(changed)
    for name in original.modules:
        if on_path.intersection(children[name]):
            on_path.add(name)
    modules = dict(original.modules)
    define, translate = hierarchy.module._define, hierarchy.translate

    def define_if_on_path(block: Any, name: str, *rest: Any) -> Module:
        return define(block, name, *rest) if name in on_path else modules[name]

    def translate_if_changed(body: Any, name: str, style: Any) -> Module:
        # A port that a module no longer reads disappears, which changes its parent too.
        rewired = any(modules[one].ports != original.modules[one].ports for one in children[name])
        if name in changed or rewired:
            modules[name] = translate(body, name, style)
        return modules[name]

    with (
        patch.object(hierarchy.module, "_define", define_if_on_path),
        patch.object(hierarchy, "translate", translate_if_changed),
    ):
        whole()
    return Design(original.top, modules)
