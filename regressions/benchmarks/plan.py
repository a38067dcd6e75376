"""What the benchmark runs, and the bars that it must meet."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from tucker_fpga.models.job import Sizes
from tucker_fpga.regressions.benchmarks import data
from tucker_fpga.regressions.benchmarks.data import Case, drawn, synthetic
from tucker_fpga.rtl.config import PRESETS, Config, parse_config

ASSUMED_CLOCK_MHZ = 185  # the paper's; nothing has run on a board

MODEL_DEVIATION = 0.03  # of the cycle model from the counters
# The allowed error is the root of the sum of the squares of these three parts.
ERROR_RATIO = 1.01  # times the error of converged float HOOI
ROUNDING_RATIO = 2  # times the error of rounding the input
ERROR_FLOOR = 1e-5
LEAST_COSINE = 0.99  # of a clear column with float HOOI's
START_ERROR_RATIO = 1.015  # of `--iterations 0` to the ST-HOSVD on the CPU


class Target(NamedTuple):
    """A job to count on the RTL, and the most that it may take."""

    case: Case
    setting: str  # of `runs.SETTINGS`
    cycles: dict[str, int | None]  # on each DRAM that it runs on
    error: float | None = None
    error_ratio: float | None = None  # to converged float HOOI
    config: Config | None = None  # if it is not the plan's


class Goal(NamedTuple):
    case: Case  # its rank is not used
    max_error: float


class Budget(NamedTuple):
    """The most that the model may spend on a tensor with three modes."""

    shape: Sizes
    rank: int
    cpu_seconds: float
    gigabytes: float


class Scaling(NamedTuple):
    """The most that compressing a large field may take, beside a small one."""

    small: Sizes
    large: Sizes
    errors: dict[str, float]  # by the name of what that makes of the field
    ratio: float
    gigabytes: float


class Sweep(NamedTuple):
    rank: Sizes
    sizes: Sizes


@dataclass(frozen=True)
class Plan:
    config: Config
    counted: tuple[Target, ...]
    matched: tuple[Case, ...]  # kinds of job on which the RTL must equal the model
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
    seeds: int  # on each of which all of `tensors` must end within the allowed error
    hard: tuple[Case, ...]
    goals: tuple[Goal, ...]
    large: tuple[Case, ...]
    budget: Budget
    least_speedup: float  # of fast over paper; the geometric mean over `tensors`
    dear_for_jacobi: tuple[Case, ...]  # their long modes flatter that mean
    released_cycles: dict[str, int]  # of fast in release 4e57f62, modelled, by a tensor's name
    least_gain: float  # on those, as a geometric mean
    most_loss: float  # on any one of them
    race_elements: int  # from this size up, the start must beat the CPU's ST-HOSVD
    hosted: tuple[Case, ...]  # on which the host is timed
    host_share: float  # the most that it may take of the ST-HOSVD's time, on the first of them
    compressed: tuple[Case, ...]  # their ranks are not used
    compress_errors: tuple[float, ...]
    most_bytes: dict[tuple[str, float], int]  # by a tensor's name and the error
    scaling: Scaling
    stop_jobs: int  # random small ones, of which none may converge early
    seed: int = 0  # of the random jobs
    count_all: bool = False  # count the cycles of `tensors` on the RTL, in place of the model
    workers: int = 1


_CUBE = synthetic((128,) * 3, (32,) * 3, noise=0.5)
_BY_SIZE = tuple(synthetic((size,) * 3, (16, 24, 32), noise=0.5) for size in (64, 128, 256))
_REAL = (
    *(data.PINES_190, data.INDIAN_PINES, data.KINETIC, data.COVID),
    *data.MRI,
    *(data.COFFEE, data.ASTRONAUT, data.ROCKET, data.CARPHONE),
    *(data.A1B, data.HYBRID_HEIGHT, data.FACES),
)

PLAN = Plan(
    config=PRESETS["paper"],
    counted=(
        # The paper schedule's bars are the cycles of its first release.
        Target(data.PINES_190, "paper 8", {"default": 5_757_228, "litedram": None}, error=0.0328),
        Target(
            data.PINES_190,
            "fast",
            {"default": None, "slow": None, "litedram": 400_000},
            error_ratio=1.005,
        ),
        Target(data.PINES_190, "start", {"default": None, "litedram": 280_000}, error_ratio=1.0075),
        Target(
            data.PINES_190, "fast", {"default": 1_500_000}, error_ratio=1.005, config=PRESETS["k26"]
        ),
        Target(_CUBE, "paper 8", {"default": 5_875_282}),
        Target(_CUBE, "fast", {"default": None, "litedram": None}),
    ),
    matched=(
        data.COFFEE,
        data.HYBRID_HEIGHT,
        synthetic((8200, 6, 5), (4, 3, 3), noise=0.1),
        synthetic((40,) * 3, (33,) * 3, noise=0.1),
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
        *_REAL,
        _CUBE,
        _BY_SIZE[-1],
        synthetic((64,) * 4, (8,) * 4, noise=0.1),
        synthetic((24,) * 5, (4,) * 5, noise=0.1),
    ),
    seeds=10,
    hard=(
        drawn("offset 8³", (6,) * 3, lambda rng: 288 + 0.25 * rng.standard_normal((8,) * 3)),
        drawn("uniform 12³", (10,) * 3, lambda rng: rng.random((12,) * 3)),
        drawn("outlier 40³", (5,) * 3, data.with_outlier),
        *map(data.full_rank, ((2, 3, 30, 30), (64,) * 3, (100,) * 3)),
        replace(data.HYBRID_HEIGHT, rank=(8, 50, 50)),
        replace(data.INDIAN_PINES, rank=(128, 128, 50)),
        replace(data.ASTRONAUT, rank=(50, 50, 3)),
        synthetic((512, 512, 3, 3), (256, 256, 3, 3), noise=0.1),
        synthetic((15000, 6), (50, 6), noise=0.1),
        synthetic((64,) * 3, (8, 12, 16), noise=0),
        synthetic((24,) * 4, (4,) * 4, noise=0),
        synthetic((12,) * 5, (3,) * 5, noise=0),
    ),
    goals=(Goal(data.ASTRONAUT, 0.02), Goal(data.HYBRID_HEIGHT, 2e-5)),
    large=(
        synthetic((64,) * 4, (32,) * 4, noise=0.1),
        synthetic((17, 640, 16200), (17, 50, 50), noise=0.1),
        synthetic((10000, 10000, 2), (50, 50, 2), noise=0.1),
    ),
    budget=Budget((500, 500, 480), 16, cpu_seconds=15, gigabytes=1.5),
    least_speedup=4,
    dear_for_jacobi=(data.COVID, data.COFFEE, data.ASTRONAUT, data.ROCKET),
    released_cycles={
        "Pines-190": 581_994,
        "Indian Pines": 1_553_712,
        "Kinetic": 256_943,
        "COVID-19": 100_880,
        "MRI example4d": 296_441,
        "MRI anatomical": 468_091,
        "MRI functional": 91_898,
        "photo coffee": 869_713,
        "photo astronaut": 4_651_534,
        "photo rocket": 784_000,
        "video carphone": 3_005_406,
        "climate A1B": 814_468,
        "climate hybrid height": 891_308,
        "faces": 125_488,
        "noisy 128³": 677_267,
        "noisy 256³": 3_995_643,
        "noisy 64⁴": 2_357_292,
        "noisy 24⁵": 1_390_667,
    },
    least_gain=1.4,
    most_loss=1.1,
    race_elements=100_000,
    hosted=(data.PINES_190, synthetic((28, 28), (5, 5), noise=0.1)),
    host_share=0.5,
    compressed=_REAL,  # the synthetic tensors are of low rank, which would flatter ours
    compress_errors=(0.1, 0.03, 0.01),
    most_bytes={("Pines-190", 0.03): 16_000},
    scaling=Scaling((171,) * 3, (369,) * 3, {"smooth": 0.01, "noisy": 0.001}, 12, gigabytes=2),
    stop_jobs=3000,
)
