"""Octave's `save -hdf5`, with the names and the axes that Octave shows.

Each variable is a group that holds its `type` as text and its `value`.
"""

import h5py

from tucker_fpga.host.files import hdf5_dataset
from tucker_fpga.host.files.cells import Members, stacked, transposed, unread
from tucker_fpga.host.files.entry import Other


def members(group: h5py.Group, prefix: str) -> Members:
    """The contents of a file, or of a struct in one."""
    for name, variable in group.items():
        yield from _variable(prefix + name, variable)


def _variable(name: str, variable: h5py.Group) -> Members:
    kind, value = variable["type"][()].decode(), variable["value"]
    if "OCTAVE_EMPTY_MATRIX" in variable.attrs:
        yield name, Other("an empty array")
    elif kind.endswith("struct"):
        yield from members(value, f"{name}.")
    elif kind == "cell":
        numbers = sorted((key for key in value if key != "dims"), key=lambda key: int(key[1:]))
        cells = (_variable("", value[key]) for key in numbers)
        yield name, stacked(cells, value["dims"][()].tolist()[::-1])
    elif kind.startswith("sparse"):
        yield name, unread("sparse", int(value["nr"][()]) * int(value["nc"][()]))
    elif kind.endswith(("matrix", "scalar", "bool")):
        yield name, transposed(hdf5_dataset.entry(value))
    else:
        yield name, Other(f"an Octave {kind}")
