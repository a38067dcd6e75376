"""From operands to a TTM command. Every source is a tensor [fibre, L, the mode, H]."""

from dataclasses import dataclass

import numpy as np

from tucker_fpga.host.driver.memory import pack
from tucker_fpga.models.job import Ints, Sizes
from tucker_fpga.models.layout import beats
from tucker_fpga.models.plan import ceil_div
from tucker_fpga.rtl.config import Config
from tucker_fpga.tb.common.dram import Timing, largest_buffer, pack_wide, place
from tucker_fpga.tb.common.dram_unit import DramCommand
from tucker_fpga.tb.common.values import between, of_length, pick

FORMS = ("mode_0", "mode_k", "all_but_0", "all_but_k")
FLAT = ("mode_0", "all_but_0")  # L = H = 1


@dataclass(frozen=True)
class Kind:
    """The flags of a command. See `ttm_command` for those that go together."""

    form: str
    wide: bool = True
    wide_source: bool = False
    wide_matrix: bool = True
    padded: bool = False
    balance: bool = False
    symmetric: bool = False
    discard: bool = False
    weigh: bool = False
    strip: int = 0

    @property
    def dot(self) -> bool:
        return self.form in ("mode_0", "all_but_k")

    @property
    def contract(self) -> bool:
        return self.form.startswith("all")


def work(config: Config, kind: Kind, shape: Sizes, columns: int) -> int:
    """About how many cycles a product takes without stalls."""
    fibre, inner, mode, outer = shape
    run, per_beat = beats((fibre, inner), config, kind.wide_source), config.q >> kind.wide_source
    if kind.dot:
        tiles = ceil_div(run * per_beat, config.r) * outer * ceil_div(mode, per_beat)
        column, result = beats((fibre, inner, outer), config, wide=True), mode
    else:
        tiles = run * outer * ceil_div(mode, config.r)
        column, result = beats((mode,), config, wide=True), fibre * inner * outer
    reads = ceil_div(columns, config.group_columns) * run * mode * outer
    slices = ceil_div(config.q, config.r)
    return slices * reads + columns * (tiles + slices * column + 2 * ceil_div(result, config.q))


def command(
    config: Config, rng: np.random.Generator, kind: Kind, source: Ints, matrix: Ints, shift: int
) -> DramCommand:
    """`matrix` is [fibre, L, columns, H] with `dot`, and otherwise [the mode, columns]."""
    (fibre, inner, mode, outer), dot = source.shape, kind.dot
    columns = matrix.shape[2 if dot else 1]
    run = beats((fibre, inner), config, kind.wide_source)
    turned = kind.form == "mode_0"
    along = (columns,) if turned else (mode,) if dot else (fibre, inner)
    pitch = 2 * run if kind.padded else beats(along, config, kind.wide)
    runs = mode if turned else columns * (1 if dot else outer)
    if rng.random() < 0.3:  # leave gaps in the result
        room = largest_buffer(config) // runs
        pitch = max(pitch, between(rng, 0, room) >> pick(rng, (0, 0, 4, 8)))

    if kind.form == "all_but_0":
        matrix = source[:, 0, :, 0] if kind.symmetric else matrix.T
    elif kind.symmetric:
        matrix = source
    elif kind.form == "all_but_k" and kind.wide_matrix and not kind.wide_source:
        matrix = np.pad(matrix, [(0, -fibre % config.q), *[(0, 0)] * 3], constant_values=-1)
    data = [
        pack_wide(values, config, rng) if wide else pack(values, config, wide=False, garbage=rng)
        for values, wide in ((source, kind.wide_source), (matrix, kind.wide_matrix))
    ]
    sizes = [len(buffer) // config.beat_bytes for buffer in data]
    addresses = place(rng, config, [*sizes, pitch * runs])
    if kind.symmetric:
        addresses[1], data[1] = addresses[0], data[0]

    def unused() -> int:
        return of_length(rng, between(rng, 1, config.span_bits))

    across, blocks = kind.form == "all_but_0", outer if dot else 1
    fields = dict(
        zip(("source", "matrix", "result"), addresses, strict=True),
        **{name: value for name, value in vars(kind).items() if name != "form"},
        dot=dot,
        across=across,
        turned=turned,
        shift=shift,
        fibre=fibre,
        run=run,
        rows=mode,
        blocks=outer,
        slab=run * mode,
        columns=columns,
        matrix_pitch=sizes[1] // (mode if across else blocks * columns),
        matrix_block=sizes[1] // blocks if blocks > 1 else unused(),
        result_pitch=pitch,
        result_block=pitch * columns if outer > 1 and not dot else unused(),
    )
    return DramCommand(
        fields=fields,
        allowance=2000 + 30 * work(config, kind, source.shape, columns),
        buffers=dict(zip(addresses, data, strict=False)),
        timing=Timing.random(rng),
    )
