"""The settings that the numerical core needs."""

from dataclasses import dataclass
from typing import Literal, get_args

from tallwide.core.arrays import Floats

Criterion = Literal["cv", "abc", "ic1", "ic2", "ic3", "pc1", "pc2", "pc3", "er"]
FixedEffects = Literal["none", "unit", "time", "two_way"]
Slopes = Literal["shared", "separate"]
Staggered = Literal["by_cohort", "earliest"]
Multipliers = Literal["wild", "block", "dependent"]
MethodName = Literal["blend", "tall_wide", "sdid", "sc", "did", "gsynth"]

CRITERIA: tuple[Criterion, ...] = get_args(Criterion)
METHODS: tuple[MethodName, ...] = get_args(MethodName)


@dataclass(frozen=True)
class Model:
    """A factor count and the additive effects beside it."""

    factors: int
    fixed_effects: FixedEffects = "none"
    hac_lags: int | None = None

    @property
    def unit_effects(self) -> bool:
        return self.fixed_effects in ("unit", "two_way")

    @property
    def time_effects(self) -> bool:
        return self.fixed_effects in ("time", "two_way")

    @property
    def fewest_factors(self) -> int:
        """Without additive effects, zero factors would predict zero for every cell."""
        return int(self.fixed_effects == "none")

    def lags(self, pre_periods: int) -> int:
        return int(pre_periods**0.2 + 1e-9) if self.hac_lags is None else self.hac_lags

    def within(self, block: Floats) -> Floats:
        """A complete block without its additive effects."""
        if self.time_effects:
            block = block - block.mean(-1, keepdims=True)
        if self.unit_effects:
            block = block - block.mean(-2, keepdims=True)
        return block


@dataclass(frozen=True)
class Options:
    """A study's statistical choices. `tallwide.config.Study` documents and checks them."""

    factors: Criterion | int = "cv"
    max_factors: int = 8
    fixed_effects: FixedEffects = "none"
    slopes: Slopes = "shared"
    staggered: Staggered = "by_cohort"
    hac_lags: int | None = None
    multipliers: Multipliers = "wild"
    block_width: int | None = None
    seed: int = 1

    def model(self, factors: int) -> Model:
        return Model(factors, self.fixed_effects, self.hac_lags)
