"""The parameters of a build, the rules they obey, and the number formats."""

from dataclasses import asdict, dataclass, fields

from tucker_fpga.dv.errors import InputError

TENSOR_BITS = 16  # a narrow element
MATRIX_BITS = 27  # a wide element; a matrix is Q2.25
MATRIX_FRACTION = 25
WIDE_SLOT_BITS = 32  # what a wide element takes in DRAM
ONE = 1 << MATRIX_FRACTION
HALF = ONE >> 1
WIDE_LIMIT = 1 << MATRIX_BITS - 1  # a wide element is at least −WIDE_LIMIT, and below WIDE_LIMIT
SHIFT_BITS = 7  # the right shift that scales a TTM's sums
MAX_SHIFT = (1 << SHIFT_BITS) - 1
LIFT = MATRIX_BITS - TENSOR_BITS  # they are first shifted left so far, so scaling can go both ways
ENERGY_BITS = 53  # a sum of squares of wide elements
MAX_ENERGY = (1 << ENERGY_BITS) - 1
NOISE_BITS = 22  # 2**-22 of an energy is rounding noise
PRECISE_BITS = 13  # with a residual below 2**-13 of the total, 16-bit rounding shows in the error
ANGLE_BITS = 32  # the CORDIC's words, Q2.30
MAX_ORDER = 6
LONGEST_STRIP = 64  # beats of one run; a DDR4 controller gains little from longer ones
LONGEST_CHAIN = 8  # PEs that pass a sum from one to the next; a longer chain only adds latency
MAX_BURST = 16  # beats
SPARE_COLUMNS = 8  # in a start from the data; or a quarter of the rank, if that is more
FEW_COLUMNS = 6  # or an eighth; for a mode that needs less
START_STEPS = 4  # its subspace steps, or one fewer for such a mode
LONG_MODE = 4  # times the rank and the spare columns
START_SWEEPS = 2  # of Jacobi, at the end of that start
POLISH_STEPS = 3  # the subspace steps that make it again from wide tensors
GAP_BITS = 2  # a spectrum has a gap where an eigenvalue is under 2**-2 of the one before
LOSS_BITS = 2  # a mode needs no update if it can gain at most 2**2 times what an iteration may
MOST_SWEEPS = 15  # of a sort, which takes two or three
MOST_ON_CHIP = 1 << 16  # beats of scratch; with 512 bits each, 128 of the 320 UltraRAMs of a die
ULTRA_WORDS = 1 << 12  # of one UltraRAM
LONGEST_MODE = 1 << 16  # of any build


@dataclass(frozen=True)
class Config:
    """One build of the engine."""

    q: int  # PE columns: tensor elements a cycle
    r: int  # PE rows: matrix columns a pass
    p: int  # SVD lanes
    max_size: int  # the longest mode
    max_row: int  # the longest on-chip row
    svd_words: int  # elements of SVD memory
    addr_bits: int  # of a byte address on the AXI master
    span_bits: int  # a buffer holds fewer than 2**span_bits beats

    def __post_init__(self) -> None:
        for name, low, high in (
            ("q", 4, 64),
            ("r", 2, 64),
            ("p", 4, 256),
            ("max_size", 16, LONGEST_MODE),
            ("max_row", 64, LONGEST_MODE),
            ("svd_words", 1024, 1 << 26),
        ):
            value = getattr(self, name)
            if not low <= value <= high or value & (value - 1):
                raise InputError(f"{name} must be a power of two from {low} to {high}, not {value}")
        for holds, rule in (
            (self.p >= self.q, "p must be at least q"),
            (self.max_size >= 2 * max(self.q, self.r), "max_size must be at least 2·q and 2·r"),
            (self.max_row >= self.max_size, "max_row must be at least max_size"),
            (self.max_row >= 4 * self.p, "max_row must be at least 4·p"),
            (self.svd_words >= 2 * self.max_row, "svd_words must be at least 2·max_row"),
            (24 <= self.addr_bits <= 48, "addr_bits must be from 24 to 48"),
            (16 <= self.span_bits <= 31, "span_bits must be from 16 to 31"),
            (
                self.span_bits <= self.beat_addr_bits,
                "span_bits must be at most addr_bits − log2(2·q)",
            ),
            (self.max_row < 1 << self.span_bits, "max_row must be below 2**span_bits"),
            (self.svd_depth < 1 << self.span_bits, "svd_words / p must be below 2**span_bits"),
        ):
            if not holds:
                raise InputError(f"illegal configuration {self.spec}: {rule}")

    @property
    def spec(self) -> str:
        """Every parameter, as `parse_config` reads them."""
        return ",".join(f"{field.name}={getattr(self, field.name)}" for field in fields(self))

    @property
    def name(self) -> str:
        """The shortest text that `parse_config` turns into this build."""
        for name, preset in PRESETS.items():
            if preset == self:
                return name
        usual = _defaults(self.q, self.r, self.p)
        return ",".join(
            f"{name}={getattr(self, name)}"
            for name, value in usual.items()
            if name in ("q", "r", "p") or getattr(self, name) != value
        )

    @property
    def beat_bits(self) -> int:
        return TENSOR_BITS * self.q

    @property
    def beat_bytes(self) -> int:
        return self.beat_bits // 8

    @property
    def wide_per_beat(self) -> int:
        return self.beat_bits // WIDE_SLOT_BITS

    @property
    def beat_addr_bits(self) -> int:
        """Inside the engine, addresses count beats."""
        return self.addr_bits - log2(self.beat_bytes)

    @property
    def group_columns(self) -> int:
        """The matrix columns that the TTM takes in one pass over a tensor."""
        return min(max(min(8 * self.q, LONGEST_STRIP * self.r), self.r), self.max_rank)

    @property
    def panel_blocks(self) -> int:
        """Blocks of q × q sums in the TTM: a strip of results, or a group of a Gram matrix."""
        return max(LONGEST_STRIP, (self.group_columns // self.q) ** 2)

    @property
    def total_bits(self) -> int:
        """A TTM's whole sum: a buffer of wide elements against a column shorter than WIDE_LIMIT."""
        return 2 * MATRIX_BITS - 1 + (self.span_bits + log2(self.q)) // 2

    @property
    def strip_depth(self) -> int:
        """Beats in the ring through which the TTM reads: two of its largest strips."""
        return 2 * max(self.q, self.r) * LONGEST_STRIP

    @property
    def max_rank(self) -> int:
        """The most on-chip rows. There are never more rows than elements in a row."""
        return min(self.max_size, max(1 << (log2(self.svd_words) + 1) // 2, 2 * self.q))

    @property
    def max_gram(self) -> int:
        """The longest mode whose Gram matrix fits on chip, and costs less than subspace steps."""
        return min(16 * self.r, self.max_size, 1 << log2(self.svd_words) // 2, self.svd_depth)

    @property
    def scratchpad_beats(self) -> int:
        """How much of the scratch buffer is on chip. It grows with the SVD memory."""
        beats = self.svd_words // (8 if self.q < 16 else 16)
        return min(beats, 1 << self.span_bits - 1, MOST_ON_CHIP)

    def in_ultra_ram(self, depth: int) -> bool:
        """Whether so deep a memory is. A smaller build keeps to block RAM, which every FPGA has."""
        return self.svd_words >= 1 << 18 and depth >= ULTRA_WORDS

    @property
    def svd_depth(self) -> int:
        """Words of p elements in the SVD memory."""
        return self.svd_words // self.p

    @property
    def row_words(self) -> int:
        """Words of p elements in the longest row."""
        return self.max_row // self.p

    @property
    def read_depth(self) -> int:
        """Beats that may be in flight from DRAM."""
        return 256 if self.q >= 16 else 64


def log2(power_of_two: int) -> int:
    return power_of_two.bit_length() - 1


def _defaults(q: int, r: int, p: int) -> dict[str, int]:
    return {
        "q": q,
        "r": r,
        "p": p,
        "max_size": min(512 * q, 16384),
        "max_row": min(512 * q, 16384),
        "svd_words": 8192 * p,
        "addr_bits": 36,
        "span_bits": min(30, 36 - log2(2 * q)),
    }


PRESETS = {
    "tiny": Config(4, 4, 4, 64, 512, 1 << 13, addr_bits=32, span_bits=16),
    "small": Config(8, 4, 16, 128, 2048, 1 << 16, addr_bits=32, span_bits=20),
    "paper": Config(**_defaults(32, 32, 128)),
    "ecp5": Config(4, 4, 4, 256, 512, 1 << 13, addr_bits=32, span_bits=19),
    "k26": Config(16, 32, 32, 4096, 4096, 1 << 18, addr_bits=36, span_bits=27),
}


def parse_config(text: str) -> Config:
    """Read `paper`, `q=16,r=32,p=64`, or a preset with changes: `paper,max_size=65535`."""
    parts = [part.strip() for part in text.lower().split(",")]
    base = PRESETS.get(parts[0])
    known = [field.name for field in fields(Config)]
    values: dict[str, int] = {}
    for part in parts[1:] if base else parts:
        name, equals, value = (piece.strip() for piece in part.partition("="))
        if not equals:
            raise InputError(
                f"unknown configuration {text!r}: use {', '.join(PRESETS)} or q=16,r=32,p=64"
            )
        if name not in known:
            raise InputError(f"unknown parameter {name!r}: the parameters are {', '.join(known)}")
        if name in values:
            raise InputError(f"the configuration gives {name} twice")
        if not (value.isascii() and value.isdigit() and len(value) < 20):
            raise InputError(f"{name} must be a whole number, not {value!r}")
        values[name] = int(value)
    if not base and (missing := [name for name in "qrp" if name not in values]):
        raise InputError(f"the configuration {text!r} lacks {' and '.join(missing)}")
    usual = asdict(base) if base else _defaults(values["q"], values["r"], values["p"])
    for name in values.keys() & {"max_size", "max_row", "svd_words"}:  # each asks for at least that
        values[name] = 1 << max(values[name] - 1, 0).bit_length()
    usual["max_size"] = min(usual["max_size"], values.get("max_row", LONGEST_MODE))
    return Config(**with_room(usual | values) | values)


def with_room(values: dict[str, int]) -> dict[str, int]:
    """The parameters, with those that must follow `max_size` raised as far as the rules ask."""
    max_row = max(values["max_row"], values["max_size"])
    svd_words = max(values["svd_words"], 2 * max_row)
    words = max(max_row, svd_words // max(values["p"], 1))
    span_bits = max(values["span_bits"], words.bit_length())
    return values | {"max_row": max_row, "svd_words": svd_words, "span_bits": span_bits}
