"""The paper's area tables (Vivado, XCVU9P), and the builds that stand beside their rows."""

from typing import NamedTuple

from tucker_fpga.rtl.config import Config, parse_config


class Row(NamedTuple):
    unit: str
    q: int
    r: int
    p: int
    lut: int
    ff: int
    dsp: int

    @property
    def config(self) -> Config:
        return parse_config(f"q={self.q},r={self.r},p={self.p}")

    def __str__(self) -> str:
        shown = {"ttm": "qr", "svd": "p", "permute": "qp", "top": "qrp"}[self.unit]
        return " ".join([self.unit, *(f"{name}={getattr(self, name)}" for name in shown)])


# A parameter that a table leaves out is the largest build's, except that q may not pass p.
_UNITS = (
    Row("ttm", 16, 16, 128, 46_056, 24_556, 256),
    Row("ttm", 16, 32, 128, 99_384, 48_357, 512),
    Row("ttm", 32, 16, 128, 99_505, 48_189, 512),
    Row("ttm", 32, 32, 128, 198_269, 95_743, 1_024),
    Row("svd", 16, 32, 16, 8_711, 12_284, 128),
    Row("svd", 32, 32, 32, 11_134, 13_965, 256),
    Row("svd", 32, 32, 64, 16_127, 17_532, 512),
    Row("svd", 32, 32, 128, 25_360, 24_631, 1_024),
    Row("permute", 16, 32, 64, 29_929, 27_718, 0),
    Row("permute", 32, 32, 64, 59_308, 55_366, 0),
    Row("permute", 32, 32, 128, 115_749, 110_662, 0),
)
# The paper gives no figure for a whole engine: this is the sum of its three largest units.
ENGINE = Row("top", 32, 32, 128, 339_378, 231_036, 2_048)
PERMUTE = _UNITS[-1]
ROWS = (*_UNITS, ENGINE)
