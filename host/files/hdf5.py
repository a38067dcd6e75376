"""HDF5, with the CF conventions where a dataset's attributes follow them."""

import math
import posixpath
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
from numpy.typing import NDArray

from tucker_fpga.host.files import cf, hdf5_dataset, octave
from tucker_fpga.host.files.entry import Entries, Entry, Other, Request, Role


@contextmanager
def entries(path: Path, request: Request) -> Iterator[Entries]:
    with h5py.File(path, "r") as file:
        first = file.get(next(iter(file), "."))
        if first is not None and "OCTAVE_NEW_FORMAT" in first.attrs:
            yield dict(octave.members(file, ""))
            return
        # HDF5 itself resolves a key, through any links.
        if request.key and isinstance(named := file.get(request.key), h5py.Dataset):
            yield {request.key.lstrip("/"): _decoded(named)}
            return
        nodes = dict(_walk(file, "", {file}))
        datasets = {name: node for name, node in nodes.items() if not isinstance(node, Other)}
        auxiliary = cf.auxiliary({name: node.attrs for name, node in datasets.items()})

        def role(name: str) -> Role:
            if name in auxiliary:
                return Role.AUXILIARY
            return Role.DATA if datasets[name].file == file else Role.SPARE

        yield nodes | {name: _decoded(node, role(name)) for name, node in datasets.items()}


def write(path: Path, tensor: NDArray[Any], key: str) -> None:
    with h5py.File(path, "w") as file:
        file[key] = tensor


def _walk(group: h5py.Group, prefix: str, seen: set[Any]) -> Iterator[tuple[str, Any]]:
    """Each dataset once, under the first of its names, and each link that leads nowhere."""
    for name in group:
        link = group.get(name, getlink=True)
        node = group[name] if isinstance(link, h5py.HardLink) else group.get(name)
        if node is None:
            target = f"{link.path} in {link.filename}" if hasattr(link, "filename") else link.path
            yield prefix + name, Other(f"a link to {target}, which cannot be opened", order=3)
        elif node not in seen and not isinstance(link, h5py.SoftLink):
            seen.add(node)
            if isinstance(node, h5py.Group):
                if {"data", "indices", "indptr"} <= set(node):  # as AnnData and 10x store it
                    yield prefix + name, Other("a sparse matrix: save it dense", math.inf, 2)
                yield from _walk(node, f"{prefix}{name}/", seen)
            elif isinstance(node, h5py.Dataset):
                yield prefix + name, node


def _decoded(dataset: h5py.Dataset, role: Role = Role.DATA) -> Entry | Other:
    stored = hdf5_dataset.entry(dataset)
    if isinstance(stored, Other):
        return stored
    read = stored.load

    def load() -> NDArray[Any]:
        # HDF5's own fill value is 0 unless the writer chose one to mark what it left out.
        fill = dataset.fillvalue if dataset.dtype.kind in "iuf" else None
        return cf.decode(read(), dataset.attrs, fill or None)

    axes = [_axis_name(dimension) for dimension in dataset.dims]
    if any(axes):
        axes += [""] * (len(stored.shape) - len(axes))
        stored = stored._replace(axes=[name or f"mode_{mode}" for mode, name in enumerate(axes)])
    beside = dataset.parent.get("what")  # where ODIM's radar files keep their scale
    notes = [note for node in (dataset, beside) if node is not None for note in _notes(node)]
    return stored._replace(load=load, role=role, notes=notes)


def _notes(node: Any) -> list[str]:
    try:
        return cf.notes(node.attrs)
    except (OSError, TypeError):  # an attribute of a type that h5py cannot read
        return []


def _axis_name(dimension: Any) -> str:
    try:
        return dimension.label or posixpath.basename(dimension[0].name)
    except (RuntimeError, LookupError, TypeError):  # no scale, or one that a copy left behind
        return ""
