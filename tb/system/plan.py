"""What the settings registers ask for, and the error code that they deserve.

This follows the register description and `models.limits`, and knows nothing of the RTL's checker.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations

from tucker_fpga.host.driver.memory import Buffer, Placement
from tucker_fpga.models import layout, limits, machine
from tucker_fpga.models.job import Job
from tucker_fpga.rtl.config import MAX_ORDER, Config
from tucker_fpga.rtl.regmap import REGISTER_BITS, error_codes, registers, schedule_codes

SWITCHES = ("svd_start", "precise", "principal", "wide")  # the options of one bit


@dataclass(frozen=True)
class Plan:
    job: Job
    faults: frozenset[str]  # every rule that the settings are known to break
    placement: Placement | None = None  # with only as much scratch as the job needs

    @property
    def error(self) -> str:
        return min(self.faults, key=error_codes().__getitem__, default="none")


def read_plan(settings: Mapping[str, int], config: Config) -> Plan:
    schedules = {code: name for name, code in schedule_codes().items()}
    modes = range(min(settings["ORDER"], MAX_ORDER))
    fields = registers(config)["OPTIONS"].fields
    options = {name: field.extract(settings["OPTIONS"]) for name, field in fields.items()}
    job = Job(
        tuple(settings[f"MODE{mode}_SIZE"] for mode in modes),
        tuple(settings[f"MODE{mode}_RANK"] for mode in modes),
        schedules.get(settings["SCHEDULE"], "unknown"),
        settings["SWEEPS"],
        settings["TOLERANCE"],
        settings["MAX_ITERATIONS"],
        **{name: bool(options[name]) for name in SWITCHES},
        whole=tuple(mode for mode in modes if options["whole"] >> mode & 1),
        seed=settings["SEED"],
    )
    idle = len(job.whole) == job.order or not (job.max_iterations or job.svd_start or job.precise)
    least = [job.shape[mode] if mode in job.whole else 1 for mode in modes]
    if faults := _broken(
        order=not 2 <= settings["ORDER"] <= MAX_ORDER,
        setting=job.schedule == "unknown" or not job.sweeps or idle,
        size=0 in job.shape,
        rank=any(not max(least[at], 1) <= job.rank[at] <= job.shape[at] for at in modes),
    ):
        return Plan(job, faults | _broken(capacity=max(job.shape, default=0) > config.max_size))

    def buffer(name: str, beats: int) -> Buffer:
        address = settings[f"{name}_ADDR_HI"] << REGISTER_BITS | settings[f"{name}_ADDR_LO"]
        return Buffer(address, beats * config.beat_bytes)

    def factor(mode: int) -> Buffer:
        if mode in job.whole:  # it has no buffer, whatever its address says
            return Buffer(0, 0)
        return buffer(f"MODE{mode}_FACTOR", layout.factor_beats(job, mode, config))

    needed = buffer("SCRATCH", machine.scratch_beats(job, config))
    given = Placement(
        buffer("TENSOR", layout.tensor_beats(job, config)),
        buffer("CORE", layout.core_beats(job, config)),
        buffer("SCRATCH", settings["SCRATCH_BEATS"]),
        tuple(map(factor, modes)),
    )
    faults = _broken(
        capacity=limits.unmet(job, config),
        alignment=any(each.address % config.beat_bytes for each in given.buffers),
        scratch=given.scratch.size < needed.size,
        range=any(each.end > 1 << config.addr_bits for each in given.buffers),
        overlap=any(overlap(*pair) for pair in combinations(given.buffers, 2)),
    )
    return Plan(job, faults, replace(given, scratch=needed))


def overlap(first: Buffer, second: Buffer) -> bool:
    return max(first.address, second.address) < min(first.end, second.end)


def limit_loads(job: Job, config: Config) -> dict[str, float]:
    """How much of each capacity limit a job takes. More than 1 does not fit."""
    loads = dict.fromkeys(("max_size", "max_row", "svd_words"), 0.0)
    for need in limits.needs(job, config):
        if need.parameter != "span_bits":
            load = need.value / getattr(config, need.parameter)
            loads[need.parameter] = max(loads[need.parameter], load)
    most = (1 << config.span_bits) - 1
    return loads | {
        "tensor": layout.tensor_beats(job, config) / most,
        "core": layout.core_beats(job, config) / most,
        "scratch": machine.scratch_beats(job, config) / most,
    }


def _broken(**rules: object) -> frozenset[str]:
    return frozenset(name for name, broken in rules.items() if broken)
