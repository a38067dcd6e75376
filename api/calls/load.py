"""Read a stored `Result`."""

import math
import os
from pathlib import Path
from typing import Any

from tucker_fpga.host.files import results, tkz
from tucker_fpga.result import SUMMARY, Result


def load(path: str | os.PathLike[str]) -> Result:
    """Read what `tucker-fpga decompose`, `tucker-fpga compress` or `Result.save` wrote.

    A file that holds only a core and factors, as the first release wrote them, gives NaN for
    `relative_error`, and empty, false or None for the rest of the run's summary.

    Raises:
        InputError: The file is absent, damaged, or not such a result.
    """
    path = Path(path)
    data = tkz.contents(path) if tkz.is_tkz(path) else None
    core, factors, stored, header = tkz.unpack(path, data) if data else results.load(path)
    summary: dict[str, Any] = {"relative_error": math.nan, "error_by_iteration": []}
    summary |= dict.fromkeys(("backend", "config", "schedule"), "")
    summary |= dict.fromkeys(("converged", "saturated"), False)
    summary |= dict.fromkeys(("cycles", "cycles_by_unit", "matches_model"))
    summary |= {name: stored[name] for name in SUMMARY if name in stored}
    if summary.get("modes"):
        summary["modes"] = tuple(summary["modes"])
    return Result(core=core, factors=factors, _header=header, _tkz=data, **summary)
