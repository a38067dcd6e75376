"""What the user asks of a decomposition, checked before any tensor is loaded."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from tucker_fpga.dv.errors import ToolError
from tucker_fpga.host.backends.dram import DRAMS
from tucker_fpga.host.backends.port import Device
from tucker_fpga.host.backends.run import check_backend, reach
from tucker_fpga.host.prepare.options import Options, check_choice, is_finite
from tucker_fpga.host.prepare.ranks import Rank, parse_modes, read_rank
from tucker_fpga.models.job import Job, Sizes
from tucker_fpga.result import RunError
from tucker_fpga.rtl.config import InputError, parse_config

DEFAULT_BACKEND = "model"


@dataclass(frozen=True, kw_only=True)
class Settings(Options):
    """The options of `decompose`."""

    rank: Rank | None = None
    max_error: float | None = None
    backend: str | Device = DEFAULT_BACKEND
    check: bool = True
    dram: str = "default"
    magnitude: bool = False
    fill: float | None = None
    impute: bool = False

    def __post_init__(self) -> None:
        if (self.rank is None) == (self.max_error is None):
            raise InputError("give either --rank or --max-error")
        check_choice("dram", self.dram, tuple(DRAMS))
        check_backend(self.backend, DRAMS[self.dram])
        super().__post_init__()
        if self.max_error is not None and not (
            is_finite(self.max_error) and 0 < self.max_error < 1
        ):
            raise InputError(
                "--max-error must be a fraction above 0 and below 1 (0.05 for 5%), "
                f"not {self.max_error!r}"
            )
        if self.fill is not None and not is_finite(self.fill):
            raise InputError(f"--fill must be a finite number, not {self.fill!r}")
        if self.impute and self.fill is not None:
            raise InputError("give --impute or --fill, not both")
        if self.impute and self.rank is None:
            raise InputError(
                "--impute needs --rank: --max-error picks the ranks from a complete tensor"
            )

    def first_job(self, shape: Sizes) -> Job:
        """The job for this shape, if it fits the build; with `max_error`, the least such job."""
        return self.checked_job(shape, 1 if self.rank is None else self.rank)


Kind = TypeVar("Kind", bound=Settings)


@contextmanager
def settings_for(
    kind: type[Kind],
    *,
    backend: str | Device = DEFAULT_BACKEND,
    config: str | None = None,
    rank: Rank | None = None,
    modes: Rank | None = None,
    **options: Any,
) -> Iterator[Kind]:
    """The settings from options as a user gives them. Their engine is in reach inside the block."""
    given = None if config is None else parse_config(str(config))
    options["rank"] = None if rank is None else read_rank(rank)
    options["modes"] = None if modes is None else parse_modes(modes)
    try:
        with reach(backend, given) as (engine, build):
            yield kind(backend=engine, config=build, **options)
    except ToolError as error:
        raise RunError(str(error)) from error
