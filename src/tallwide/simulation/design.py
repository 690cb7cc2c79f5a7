"""The keys of a simulation, and the designs that they span."""

from dataclasses import dataclass
from itertools import product
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from tallwide.config import Count, Keys, Levels, Listed
from tallwide.core.sizes import chunk_draws
from tallwide.limits import MAX_DRAWS, MAX_PERIODS, MAX_SHARDS

Errors = Literal["iid", "ar1"]
Margin = Literal["chi2", "uniform", "exponential", "normal"]
Sizes = Annotated[list[Annotated[Count, Field(ge=4, le=MAX_PERIODS)]], Listed, Field(min_length=1)]
Some = Field(min_length=1)


@dataclass(frozen=True)
class Design:
    covariates: bool
    errors: Errors
    margin: Margin
    pre_periods: int
    controls: int

    @property
    def table(self) -> int:
        """1 to 8 as in the paper; the other margins follow."""
        extra, margin = divmod(get_args(Margin).index(self.margin), 2)
        return 1 + 8 * extra + 4 * self.covariates + 2 * (self.errors == "ar1") + margin


class Simulation(Keys):
    covariates: Annotated[list[bool], Listed, Some] = Field(
        [False, True], description="Without and with two covariates."
    )
    errors: Annotated[list[Errors], Listed, Some] = Field(["iid", "ar1"], description="The paper's cases 1 and 2.")
    margins: Annotated[list[Margin], Listed, Some] = Field(["chi2", "uniform"], description="The innovations' law.")
    pre_periods: Sizes = Field([20, 40], description="T0.")
    controls: Sizes = Field([30, 50, 100], description="N0.")
    post_periods: Count = Field(5, ge=1, le=100, description="Periods under treatment.")
    true_factors: Count = Field(3, ge=1, le=50, description="Factors in the data.")
    factors: Annotated[list[Literal["known", "estimated"]], Listed, Some] = Field(
        ["known", "estimated"], description="The true count, and the count by IC_p2 (at least 1, at most 8)."
    )
    factor_process: Literal["iid", "ar1", "unit_root"] = Field("iid", description="How factors move over time.")
    factor_autocorrelation: float = Field(0.5, gt=-1, lt=1, description="Of `ar1` factors.")
    covariate_dependence: float = Field(
        0, ge=-100, le=100, description="The common component's weight in each covariate."
    )
    cross_dependence: float = Field(
        0, ge=-1, le=1, description="The weight of each neighbour's shock in a unit's error."
    )
    slopes: Literal["shared", "separate"] = Field("separate", description="`separate` is the printed algorithm.")
    block_width: Count = Field(4, ge=1, description="Of the block multipliers that `ar1` errors get.")
    intervals: Annotated[list[Literal["equal_tailed", "symmetric", "normal"]], Listed, Some] = Field(
        ["equal_tailed", "symmetric"], description="Add `normal` for comparison."
    )
    levels: Levels = Field([0.9, 0.95], description="Confidence levels.")
    method: Literal["warp_speed", "full"] = Field(
        "warp_speed", description="One draw for each replication, pooled; or a whole bootstrap for each."
    )
    draws: Count = Field(199, ge=1, le=MAX_DRAWS, description="For each replication of the `full` method.")
    replications: Count = Field(2000, ge=2, le=MAX_DRAWS, description="For each design.")
    seed: Count = Field(1, ge=0, description="Fixes every random number.")
    shards: Count = Field(8, ge=1, le=MAX_SHARDS, description="Jobs to split the work into.")

    @model_validator(mode="after")
    def _identified(self) -> Self:
        periods, units = min(self.pre_periods), min(self.controls)
        if periods * units <= self.true_factors * (periods + units):
            raise ValueError(
                f"{periods} `pre_periods` and {units} `controls` are too few for {self.true_factors} `true_factors` "
                "(the order condition T0*N0 > r*(T0+N0)); raise them"
            )
        for values in (value for value in self.__dict__.values() if isinstance(value, list)):
            values[:] = dict.fromkeys(values)
        return self

    @property
    def designs(self) -> list[Design]:
        sizes = (self.pre_periods, self.controls)
        return sorted(
            (Design(*keys) for keys in product(self.covariates, self.errors, self.margins, *sizes)),
            key=lambda design: design.table,
        )

    def batch_size(self, design: Design) -> int:
        return chunk_draws(design.pre_periods + self.post_periods, design.controls)

    @property
    def batches(self) -> list[tuple[Design, int]]:
        """Every design's batches, interleaved so that any stretch of them costs about the same."""
        counts = {design: -(-self.replications // self.batch_size(design)) for design in self.designs}
        batches = [(design, k) for design, count in counts.items() for k in range(count)]
        return sorted(batches, key=lambda batch: batch[1] / counts[batch[0]])

    @property
    def is_papers(self) -> bool:
        """Whether the data are generated as for the published tables."""
        keys = (self.true_factors, self.factor_process, self.covariate_dependence, self.cross_dependence)
        return keys == (3, "iid", 0, 0)
