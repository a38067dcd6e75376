"""Imports run one way: api > soc > regressions > tb > host > models > rtl > dv."""

import ast
import re
import sys
import tomllib
from graphlib import CycleError, TopologicalSorter
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["api", "soc", "regressions", "tb", "host", "models", "rtl", "dv"]
PROGRAM = "tucker_fpga.rtl.program."
OPEN_TO_MODELS = (
    *("tucker_fpga.models.", "tucker_fpga.rtl.config.", "tucker_fpga.rtl.regmap."),
    PROGRAM,
)


def imports(source):
    """The dotted name of everything that a module imports, inside functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = "." * node.level + (node.module or "")
            yield from (f"{module}.{alias.name}" for alias in node.names)


def allowed(layer, name):
    top, second, *_ = f"{name}.".split(".")
    if top == "" or top in LAYERS:
        return False  # relative, or by a folder's bare name
    if layer == "models":
        return top in {"numpy", *sys.stdlib_module_names} or f"{name}.".startswith(OPEN_TO_MODELS)
    target = second if second in LAYERS else "api"
    return top != "tucker_fpga" or LAYERS.index(target) >= LAYERS.index(layer)


def imports_of(layer):
    files = sorted((ROOT / layer).rglob("*.py"))
    assert files
    return [(file, name) for file in files for name in imports(file.read_bytes())]


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_below(layer):
    assert not [f"{file}: {name}" for file, name in imports_of(layer) if not allowed(layer, name)]


@pytest.mark.parametrize(
    ("layer", "source"),
    [
        ("host", "def f():\n    from tucker_fpga.tb import protocol"),
        ("host", "from tucker_fpga import tb"),
        ("regressions", "from tucker_fpga import decompose"),
        ("rtl", "import tucker_fpga.models.fixed"),
        ("dv", "from tucker_fpga.rtl.config import InputError"),
        ("dv", "from tucker_fpga import cli"),
        ("tb", "from models import engine"),
        ("tb", "from .. import cli"),
        ("models", "from tucker_fpga.rtl.common import arithmetic"),
        ("models", "from tucker_fpga.rtl import convert"),
        ("models", "import scipy.linalg"),
    ],
)
def test_the_rule_catches(layer, source):
    assert not all(allowed(layer, name) for name in imports(source))


def test_the_bit_exact_model_never_reads_the_rtls_program():
    """Not through another module either."""
    reached, names = ["tucker_fpga.models.engine"], set()
    for module in reached:
        file = ROOT.joinpath(*module.split(".")[1:]).with_suffix(".py")
        for name in imports(file.read_bytes()) if file.exists() else ():
            names.add(name)
            if name.startswith("tucker_fpga."):
                reached += {name, name.rpartition(".")[0]} - {*reached}
    assert "tucker_fpga.models.program.Program" in names
    assert not [name for name in names if name.startswith(PROGRAM)]


def require_no_circle(sources):
    """Of modules, by their dotted names. A name that is imported stands for its module."""

    def module(name):
        return name if name in sources else name.rpartition(".")[0]

    uses = {name: {*map(module, imports(text))} - {name} for name, text in sources.items()}
    TopologicalSorter(uses).prepare()


def test_no_modules_import_each_other():
    """Not through others either, nor inside a function."""
    sources = {}
    for file in (file for layer in LAYERS for file in (ROOT / layer).rglob("*.py")):
        name = ".".join(("tucker_fpga", *file.relative_to(ROOT).with_suffix("").parts))
        name = name.replace("tucker_fpga.api.", "tucker_fpga.").removesuffix(".__init__")
        sources[name] = file.read_bytes()
    require_no_circle(sources)


def test_a_circle_is_caught():
    with pytest.raises(CycleError):
        require_no_circle(
            {"p.a": "import p.b", "p.b": "from p import c", "p.c": "def f(): from p.a import g"}
        )


def test_the_framework_does_not_so_much_as_name_the_rest():
    """Not in a string either, from which it could be imported."""
    files = [file for file in (ROOT / "dv").rglob("*.*") if file.suffix != ".pyc"]
    assert not [file for file in files if re.search(r"tucker_fpga\.(?!dv\b)", file.read_text())]


def test_every_library_that_is_imported_is_declared():
    def canonical(requirement):
        return re.sub(r"[-_.]", "-", re.match(r"[\w.-]+", requirement)[0].lower())

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    lists = [project["dependencies"], *project["optional-dependencies"].values()]
    declared = {canonical(requirement) for listed in lists for requirement in listed}
    owners = packages_distributions()
    used = {name.partition(".")[0] for layer in LAYERS for _, name in imports_of(layer)}
    outside = used - sys.stdlib_module_names - {"tucker_fpga"}
    assert not [
        top for top in outside if not declared & set(map(canonical, owners.get(top, [top])))
    ]
