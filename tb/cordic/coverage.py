"""The direction and size of (β − α, 2γ), and how near a pair was to being loose."""

from tucker_fpga.dv.uvm import Coverage, Covergroup, Exchange, which
from tucker_fpga.models.cycles.svd import angle_latency
from tucker_fpga.rtl.config import ANGLE_BITS, ENERGY_BITS
from tucker_fpga.tb.cordic.scoreboard import COSINE_BITS

# Multiples of 45°, by the signs of β − α and γ.
RAYS = {(1, 0): 0, (1, 1): 45, (0, 1): 90, (-1, 1): 135}
RAYS |= {(-x, -y): degrees + 180 for (x, y), degrees in RAYS.items()}
OPERAND_BITS = ANGLE_BITS - 3
_OCTANTS = {(1, 1): (0, 1), (-1, 1): (3, 2), (-1, -1): (4, 5), (1, -1): (7, 6)}  # flat, steep


class CordicCoverage(Coverage):
    def build_phase(self) -> None:
        self.group = group = Covergroup("cordic")
        group.point("octant", range(8))
        group.point("ray", [*RAYS.values(), "origin"])
        group.point("scaling", ["up", "none", "down"])
        group.point("floor", ["relative", "noise"])
        group.point("margin", ["below", "just_below", "just_above", "above"])
        group.point("extreme", ["alpha", "beta", "gamma_high", "gamma_low", "zero_row"])
        group.point("pipeline", ["empty", "busy", "full"])
        group.cross("octant", "scaling")
        group.cross("ray", "scaling", ignore=[("origin", "none"), ("origin", "down")])
        group.point("rough")
        group.cross("rough", "floor", "margin")
        group.point("graded")
        group.point("lengths", ["just_alike", "just_apart"])
        group.cross("rough", "graded", "lengths")

    def write(self, exchange: Exchange) -> None:
        alpha, beta, gamma = (
            getattr(exchange.request, name) for name in ("alpha", "beta", "gamma")
        )
        x, y, largest = beta - alpha, 2 * gamma, (1 << ENERGY_BITS) - 1
        signs = (x > 0) - (x < 0), (y > 0) - (y < 0)
        on_ray = 0 in signs or abs(x) == abs(y)
        excess = max(abs(x), abs(y)).bit_length() - OPERAND_BITS
        a, b = alpha.bit_length(), beta.bit_length()
        rough = exchange.request.rough
        relative, noise = a + b - 2 * COSINE_BITS[rough], max(a, b) + 8
        margin = 2 * gamma.bit_length() - max(relative, noise)
        self.group.sample(
            octant=None if on_ray else _OCTANTS[signs][abs(y) > abs(x)],
            ray=RAYS.get(signs, "origin") if on_ray else None,
            scaling=which(up=excess < 0, none=excess == 0, down=excess > 0),
            rough=bool(rough),
            graded=bool(exchange.request.graded),
            lengths={4: "just_alike", 5: "just_apart"}.get(abs(a - b)) if margin > 0 else None,
            floor=which(relative=relative > noise, noise=relative < noise),
            margin=which(
                below=margin < 0, just_below=margin == 0, just_above=margin == 1, above=margin > 1
            ),
            extreme=which(
                alpha=alpha == largest,
                beta=beta == largest,
                gamma_high=gamma == largest,
                gamma_low=gamma == -largest - 1,
                zero_row=min(alpha, beta) == 0,
            ),
            pipeline={0: "empty", angle_latency(self.config): "full"}.get(exchange.ahead, "busy"),
        )
