"""NetCDF 3 and 4. A variable in a group is named by its path, `group/variable`."""

import math
import posixpath
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from tucker_fpga.host.files import cf, coordinates
from tucker_fpga.host.files.entry import Entries, Entry, Other, Request, Role
from tucker_fpga.host.files.header import Header, Variable
from tucker_fpga.host.prepare.values import NUMERIC_KINDS
from tucker_fpga.rtl.config import InputError


@contextmanager
def entries(path: Path, request: Request) -> Iterator[Entries]:
    # Absolute, because the library takes a name that looks like a URL for one.
    with netCDF4.Dataset(path.absolute(), auto_complex=True) as file:
        if file.data_model.startswith("NETCDF3") and path.stat().st_size < _least_bytes(file):
            raise EOFError("its last variable is cut short")  # the library would read zeros
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        variables = dict(_walk(file, ""))
        described = {name: _described(each) for name, each in variables.items()}
        auxiliary = coordinates.auxiliary(described)
        found: Entries = {}
        for name, variable in variables.items():
            if not _numeric(variable):
                found[name] = Other("text or records")
                continue
            found[name] = Entry(
                variable.shape,
                partial(_load, variable),
                variable.dimensions,
                partial(coordinates.header, name, described, _attributes(file)),
                Role.AUXILIARY if name in auxiliary else Role.DATA,
                notes=coordinates.notes(name, described),
            )
        yield found


def own_name(header: Header) -> str:
    """The name of the variable that was read, or a table's heading in plain letters, or ""."""
    if "variables" not in header:
        return ""
    if "file_attributes" in header:  # of NetCDF or Zarr, whose keys are paths
        return _legal(posixpath.basename(header["key"]))
    heading = header["key"]
    return (
        heading
        if re.fullmatch(r"\w[\w.+@-]*", heading)
        else re.sub(r"\W+", "_", heading).strip("_")
    )


def write(path: Path, tensor: NDArray[Any], key: str, header: Header) -> None:
    axes = header.get("axes", [f"mode_{mode}" for mode in range(tensor.ndim)])
    variables = header.get("variables", {})
    others = [*axes, *variables, *(axis for each in variables.values() for axis in each["axes"])]
    # HDF5 allows any text as an axis's label, and Zarr more than NetCDF does.
    names = _distinct(others, _legal if "variables" in header else partial(re.sub, r"\W", "_"))
    if key in names.values():
        raise InputError(f"{key!r} names one of the tensor's coordinates: choose another --key")
    attributes = header.get("attributes", {}).copy()
    if "coordinates" in attributes:
        listed = map(posixpath.basename, attributes["coordinates"].split())
        attributes["coordinates"] = " ".join(names[name] for name in listed if name in variables)
    variables = {names[name]: each for name, each in variables.items()}
    variables[key] = Variable(axes=axes, values=tensor, attributes=attributes)
    try:
        with netCDF4.Dataset(path.absolute(), "w", auto_complex=True) as file:
            file.setncatts(header.get("file_attributes", {}))
            for name, variable in variables.items():
                _write_variable(file, name, [names[axis] for axis in variable["axes"]], variable)
    except RuntimeError as error:  # as the library reports a full disk
        raise OSError(f"cannot write the NetCDF file: {error}") from error


def _legal(name: str) -> str:
    """With _ for each character that NetCDF refuses where it stands."""
    return re.sub(r"[/\x00-\x1f\x7f]|^[^\w\x80-\U0010ffff]| $", "_", name) or "_"


def _distinct(names: list[str], cleaned: Callable[[str], str]) -> dict[str, str]:
    """Each name cleaned, and lengthened if another has become the same."""
    found = {name: name for name in names if cleaned(name) == name}
    for name in names:
        if name not in found:
            new = cleaned(name)
            while new in found.values():
                new += "_"
            found[name] = new
    return found


def _write_variable(file: Any, name: str, axes: list[str], variable: Variable) -> None:
    values = np.asarray(variable["values"])
    attributes = {_legal(key): value for key, value in variable["attributes"].items()}
    for axis, size in zip(axes, values.shape, strict=True):
        if axis not in file.dimensions:
            file.createDimension(axis, size)
    kind = str if values.dtype.kind == "U" else values.dtype.newbyteorder("=")
    fill = attributes.pop("_FillValue", None)
    stored = file.createVariable(name, kind, axes, fill_value=fill)
    stored.set_auto_maskandscale(False)
    stored.setncatts(attributes)
    stored[...] = values


def _walk(group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for name, variable in group.variables.items():
        yield prefix + name, variable
    for name, inner in group.groups.items():
        yield from _walk(inner, f"{prefix}{name}/")


def _attributes(node: Any) -> dict[str, Any]:
    return {name: node.getncattr(name) for name in node.ncattrs()}


def _numeric(variable: Any) -> bool:
    ragged = isinstance(variable.datatype, netCDF4.VLType)
    return not ragged and variable.dtype.kind in NUMERIC_KINDS


def _load(variable: Any) -> NDArray[Any]:
    default = netCDF4.default_fillvals.get(variable.dtype.str[1:])
    fill = None if variable.get_fill_value() is None else default
    return cf.decode(np.asarray(variable[...]), _attributes(variable), fill)


def _described(variable: Any) -> coordinates.Described:
    stored = partial(_as_stored, variable)
    return coordinates.Described(variable.dimensions, _attributes(variable), variable.size, stored)


def _as_stored(variable: Any) -> Variable | None:
    axes, values, attributes = list(variable.dimensions), variable[...], _attributes(variable)
    if _numeric(variable):
        return Variable(axes=axes, values=np.asarray(values), attributes=attributes)
    if variable.dtype == "S1":  # the last axis spells each text
        axes, values = axes[:-1], netCDF4.chartostring(np.atleast_1d(values), "bytes")
        values = np.char.decode(values, errors="replace")
    elif variable.dtype is not str:
        return None
    attributes.pop("_FillValue", None)
    return Variable(axes=axes, values=np.asarray(values).tolist(), attributes=attributes)


def _least_bytes(file: Any) -> int:
    """The size of a classic file with no space to spare, by the grammar of its header."""
    count = 8 if file.data_model == "NETCDF3_64BIT_DATA" else 4
    offset = 4 if file.data_model == "NETCDF3_CLASSIC" else 8
    listed = 4 + count  # a tag and a count

    def padded(size: int) -> int:
        return 4 * math.ceil(size / 4)

    def named(name: str) -> int:
        return count + padded(len(name))

    def attributes(node: Any) -> int:
        return listed + sum(
            named(name)
            + listed
            + padded(len(value) if isinstance(value, str) else np.asarray(value).nbytes)
            for name, value in _attributes(node).items()
        )

    total = 3 * listed + sum(named(name) + count for name in file.dimensions) + attributes(file)
    for name, variable in file.variables.items():
        total += named(name) + count * (1 + variable.ndim) + attributes(variable) + listed + offset
        total += int(variable.size) * variable.dtype.itemsize
    return total
