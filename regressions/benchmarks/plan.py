"""What the benchmark runs, and the bars that it must meet."""

from dataclasses import dataclass
from typing import NamedTuple

from tucker_fpga.regressions.benchmarks import data
from tucker_fpga.regressions.benchmarks.data import Case, Sizes, synthetic
from tucker_fpga.rtl.config import PRESETS, Config, parse_config

ASSUMED_CLOCK_MHZ = 185  # the paper's; nothing has run on a board

MODEL_DEVIATION = 0.03  # of the cycle model from the counters
ERROR_RATIO = 1.02  # of the fast defaults to converged float HOOI
TIGHT_TOLERANCE, TIGHT_ERROR_RATIO = 1e-4, 1.005
EXACT_ERROR = 0.001  # on a tensor of exactly the rank asked for


class Target(NamedTuple):
    """The most that a schedule may take on a tensor, with the default DRAM."""

    case: Case
    schedule: str
    cycles: int | None = None
    error: float | None = None


class Sweep(NamedTuple):
    rank: Sizes
    sizes: Sizes


@dataclass(frozen=True)
class Plan:
    config: Config
    counted: tuple[Target, ...]
    least_speed: int  # simulated cycles for each second of CPU time
    most_build_seconds: int
    random_configs: tuple[Config, ...]
    random_jobs: int
    least_long_jobs: int
    long_job_cycles: int
    sweeps: tuple[Sweep, ...]
    warm_and_cold: Case
    by_size: tuple[Case, ...]
    curves: tuple[Case, ...]
    tensors: tuple[Case, ...]  # chosen before anything was measured; never tune it to a result
    exact: tuple[Case, ...]
    least_speedup: float  # the geometric mean over `tensors`
    seed: int = 0  # of the random jobs
    count_all: bool = False  # count the cycles of `tensors` on the RTL, in place of the model
    workers: int = 1


_CUBE = synthetic((128,) * 3, (32,) * 3, noise=0.5)
_BY_SIZE = tuple(synthetic((size,) * 3, (16, 24, 32), noise=0.5) for size in (64, 128, 256))

PLAN = Plan(
    config=PRESETS["paper"],
    counted=(
        # The paper schedule's bars are the paper's own formulas.
        Target(data.PINES_190, "paper", cycles=5_982_368, error=0.0328),
        Target(data.PINES_190, "fast", cycles=1_200_000, error=0.03314),
        Target(_CUBE, "paper", cycles=6_037_504),
        Target(_CUBE, "fast"),
    ),
    least_speed=15_000,
    most_build_seconds=360,
    random_configs=tuple(map(parse_config, ("tiny", "small", "q=4,r=8,p=8", "paper"))),
    random_jobs=24,
    least_long_jobs=20,
    long_job_cycles=100_000,
    sweeps=(
        Sweep((16, 24, 32), (64, 128, 256, 512, 1024)),
        Sweep((16,) * 4, (32, 64, 128, 256)),
        Sweep((32,) * 4, (32, 64, 128, 256)),
    ),
    warm_and_cold=_CUBE,
    by_size=_BY_SIZE,
    curves=(data.PINES_190, data.MRI[0], _CUBE),
    tensors=(
        *(data.PINES_190, data.INDIAN_PINES, data.KINETIC, data.COVID),
        *data.MRI,
        _CUBE,
        _BY_SIZE[-1],
        synthetic((64,) * 4, (8,) * 4, noise=0.1),
        synthetic((24,) * 5, (4,) * 5, noise=0.1),
    ),
    exact=(
        synthetic((64,) * 3, (8, 12, 16), noise=0),
        synthetic((24,) * 4, (4,) * 4, noise=0),
        synthetic((12,) * 5, (3,) * 5, noise=0),
    ),
    least_speedup=4,
)
