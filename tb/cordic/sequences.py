"""Stimulus for the rotation pipeline."""

from collections.abc import Iterator
from itertools import product

from tucker_fpga.dv.uvm import STALLS, Burst, Payload, PipeSequence, RandomItem, Value
from tucker_fpga.models.cycles.svd import angle_latency
from tucker_fpga.rtl.config import ENERGY_BITS
from tucker_fpga.tb.common.values import between, of_length, pick
from tucker_fpga.tb.cordic.coverage import OPERAND_BITS, RAYS
from tucker_fpga.tb.cordic.scoreboard import COSINE_BITS

_HOLD = 3  # cycles until a pair has been tested
_LARGEST = (1 << ENERGY_BITS) - 1


def _sums(alpha: int, beta: int, gamma: int) -> Payload:
    return {"alpha": alpha, "beta": beta, "gamma": gamma}


class Pair(RandomItem):
    def declare(self) -> None:
        """Half have sums of about one length, and so a large angle."""
        rng = self.rng
        self.rand(top={range(1, ENERGY_BITS + 1): 1, OPERAND_BITS: 1, ENERGY_BITS: 1})
        self.rand(spread=(2, ENERGY_BITS))

        def size(top: int, spread: int) -> int:
            return of_length(rng, between(rng, max(top - spread, 0), top))

        self.rand(alpha=size, beta=size)
        self.rand(gamma=lambda top, spread: pick(rng, (1, -1)) * size(top, spread))


class _Pairs(PipeSequence):
    async def play(self, item: Burst | Value) -> None:
        if isinstance(item, Burst):
            await super().play(item)
            return
        # Its bits are `rough` and `graded`.
        self.allow(4 * _HOLD, "the last verdict")
        await self.dut.cycles(_HOLD)
        await self.send(self.env.rough, Value(item.value & 1))
        await self.send(self.env.graded, Value(item.value >> 1))

    def random(self, count: int) -> list[Payload]:
        return [self.draw(Pair).payload for _ in range(count)]


class Random(_Pairs):
    def items(self) -> Iterator[Burst | Value]:
        for at, stalls in enumerate(("none", *STALLS)):
            yield Value(at % 4)
            yield Burst(self.random(200), stalls)


class Corners(_Pairs):
    def items(self) -> Iterator[Burst | Value]:
        rng, rays = self.rng, []
        for (x, y), bits in product([*RAYS, (0, 0)], (1, 12, OPERAND_BITS - 1, ENERGY_BITS - 2)):
            half, base = of_length(rng, bits), of_length(rng, bits)
            rays.append(_sums(base + 2 * half * (x < 0), base + 2 * half * (x > 0), y * half))
        yield Burst(rays)
        ends, gammas = (0, 1, _LARGEST), (-_LARGEST - 1, -1, 0, 1, _LARGEST)
        yield Burst([_sums(*sums) for sums in product(ends, ends, gammas)])
        for rough, bits in enumerate(COSINE_BITS):
            margins, edge = [], 2 * bits + 8  # a shorter row than this meets the noise floor first
            for a, b in product((edge - 12, *range(edge - 1, edge + 3), 47), repeat=2):
                needed = max(a + b - 2 * bits, a + 8, b + 8)
                for g in (needed // 2, needed // 2 + 1):
                    gamma = pick(rng, (1, -1)) * of_length(rng, g)
                    margins.append(_sums(of_length(rng, a), of_length(rng, b), gamma))
            yield Value(rough)
            yield Burst(margins, "light")
        # Nearly parallel rows, whose lengths are on both sides of being alike.
        lengths = [(a, a + by) for a in (20, 45) for by in (-5, -4, 0, 4, 5)]
        for tests in range(4):
            yield Value(tests)
            yield Burst(
                [_sums(*(of_length(rng, n) for n in (a, b, (a + b) // 2))) for a, b in lengths]
            )


class Resets(_Pairs):
    def items(self) -> Iterator[Burst]:
        latency = angle_latency(self.config)
        for count in (1, 2, 3, 4, between(self.rng, 5, latency), 2 * latency):
            yield Burst(self.random(count), reset_after=0)
            yield Burst(self.random(latency), "heavy")
