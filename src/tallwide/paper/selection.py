"""The choice of the number of factors, from the controls alone."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tallwide.core.arrays import Floats, observed_mean
from tallwide.core.options import CRITERIA, Criterion, Model, Options
from tallwide.core.panel import Panel
from tallwide.errors import DataError, counted
from tallwide.factors.criteria import abc_shares, bai_ng, eigenvalue_ratio, unexplained
from tallwide.factors.missing import impute
from tallwide.paper.algorithm_3_slopes import fit_slopes
from tallwide.paper.capacity import check_model, factor_limit
from tallwide.paper.leave_out import TallBlock, placebo_units, prediction_errors, singular_axes


@dataclass(frozen=True)
class Choice:
    criterion: str
    factors: int
    scores: Floats  # for 0, 1, ..., most factors
    converged: bool  # whether the slopes and imputations behind the scores did


@dataclass(frozen=True)
class Selection:
    factors: int
    fewest: int
    most: int
    choices: list[Choice]
    warnings: list[str]


class _Scores:
    """Every criterion's scores for one tall block, net of given slopes. Work is done when first asked for."""

    def __init__(self, block: Floats, slopes_converged: bool, model: Model, pre_periods: int, seed: int) -> None:
        self.block, self.model, self.pre_periods, self.seed = block, model, pre_periods, seed
        self.converged = {"slopes": slopes_converged}

    def _filled(self, purpose: str, block: Floats, model: Model) -> Floats:
        block, converged = impute(block, model)
        self.converged[purpose] = self.converged.get(purpose, True) and converged
        return block

    def _choice(self, criterion: Criterion, factors: int, scores: Floats) -> Choice:
        purposes = {"cv": ("tall", "history"), "abc": ("tall",)}.get(criterion, ("squares",))
        return Choice(criterion, factors, scores, all(self.converged.get(name, True) for name in ("slopes", *purposes)))

    @cached_property
    def tall(self) -> TallBlock:
        return TallBlock.of(self._filled("tall", self.block, self.model), self.model)

    @cached_property
    def squares(self) -> Floats:
        """Sums of squared residuals with 0 to most + 1 factors. Each count imputes missing cells for itself."""
        counts = self.model.factors + 1
        seen = ~np.isnan(self.block)
        if seen.all():
            return unexplained(self.tall.eigenvalues, counts)
        sums = []
        for count in range(counts + 1):
            centred = self.model.within(self._filled("squares", self.block, replace(self.model, factors=count)))
            axes = singular_axes(centred, count)[1]
            sums.append(np.square(centred - axes.T @ (axes @ centred))[seen].sum() / seen.mean())
        return np.maximum(sums, 1e-24 * sums[0] + 1e-300)

    @cached_property
    def cross_validation(self) -> Floats:
        pre, units = self.pre_periods, placebo_units(self.block.shape[1], self.seed)
        history = self._filled("history", self.block[:pre], self.model)
        loadings = singular_axes(self.model.within(history), self.model.factors)[2]
        predictions = self.tall.predictions(loadings, units, self.tall.axes_without(units))
        observed = np.concatenate([history, self.block[pre:]])[:, units].T
        return observed_mean(prediction_errors(observed, predictions, pre, self.model)[:, :, pre:] ** 2, (1, 2))

    def choose(self, criterion: Criterion) -> Choice:
        if criterion == "cv":
            scores, fewest = self.cross_validation, self.model.fewest_factors
            # Among errors that differ by rounding alone, as in a panel without noise, take the fewest factors.
            best = scores[fewest:] <= scores[fewest:].min() + 1e-20 * scores[0]
            return self._choice(criterion, fewest + int(best.argmax()), scores)
        if criterion == "abc":
            scores = abc_shares(self.tall.centred, self.model.factors, self.seed)
        elif criterion == "er":
            scores = eigenvalue_ratio(self.squares, *self.block.shape)
        else:
            scores = bai_ng(criterion, self.squares[:-1], *self.block.shape)
        return self._choice(criterion, int(scores.argmax() if criterion in ("abc", "er") else scores.argmin()), scores)


def typical_pre_periods(panel: Panel, options: Options) -> int:
    """The pre-period of the median treated unit."""
    starts = np.sort(panel.starts)
    return int(starts[0] if options.staggered == "earliest" else starts[(len(starts) - 1) // 2])


def most_factors(panel: Panel, options: Options) -> int:
    """`max_factors`, lowered to what the panel allows with one control left out."""
    model = options.model(0)
    most = min(options.max_factors, factor_limit(panel, options)[0], panel.controls - 1 - model.time_effects)
    return max(most, model.fewest_factors)


def select_factors(panel: Panel, options: Options, every_criterion: bool = True) -> Selection:
    check_model(panel, options)
    most, n_controls = most_factors(panel, options), panel.controls
    fewest, scored = options.model(0).fewest_factors, dict[int, _Scores]()

    def scores_given(count: int) -> _Scores:
        count = count if len(panel.covariates) else most
        if count not in scored:
            tall = (panel.outcome[:, :n_controls], panel.covariates[:, :, :n_controls])
            slopes, converged = fit_slopes(*tall, options.model(count))
            net, pre = panel.net_of(slopes)[:, :n_controls], typical_pre_periods(panel, options)
            scored[count] = _Scores(net, converged, options.model(most), pre, options.seed)
        return scored[count]

    def alternate(criterion: Criterion) -> Choice:
        """Slopes and count in turn, from the maximum, until a count repeats."""
        tried = [most]
        while (choice := scores_given(tried[-1]).choose(criterion)).factors not in tried and len(panel.covariates):
            tried.append(choice.factors)
        return choice

    def converges() -> bool:
        if not isinstance(options.factors, int):
            return alternate(options.factors).converged
        model = options.model(options.factors)
        slopes = fit_slopes(panel.outcome[:, :n_controls], panel.covariates[:, :, :n_controls], model)[0]
        return impute(panel.net_of(slopes)[:, :n_controls], model)[1]

    # Every draw and placebo would repeat an imputation that fails, so stop before they start.
    if panel.too_sparse and not converges():
        raise DataError(panel.too_sparse)
    choices = [alternate(criterion) for criterion in CRITERIA if every_criterion or criterion == options.factors]
    if isinstance(options.factors, int):
        return Selection(options.factors, fewest, most, choices, [])
    chosen = next(choice for choice in choices if choice.criterion == options.factors)
    warnings = _warnings(chosen, fewest, panel, options)
    if not chosen.converged:
        warnings.append(
            f"The slopes or imputed cells behind `{chosen.criterion}` did not converge, so its choice may be off. "
            "Lower `max_factors`, or set `factors` to a number."
        )
    return Selection(max(chosen.factors, fewest), fewest, most, choices, warnings)


def _warnings(chosen: Choice, fewest: int, panel: Panel, options: Options) -> list[str]:
    picked, most = f"`{chosen.criterion}` chose {counted(chosen.factors, 'factor')}", len(chosen.scores) - 1
    if chosen.factors < fewest:
        return [f"{picked}, which leaves no model, so one is used. The controls may say little about the outcome."]
    if chosen.factors == most:
        remedy = "Raise `max_factors`, and"
        if most < options.max_factors:
            remedy = f"More are ruled out because {factor_limit(panel, options)[1]}. Also"
        return [f"{picked}, the most that it could. {remedy} see how the effect moves with the count."]
    if chosen.criterion == "abc" and (share := chosen.scores[chosen.factors]) < 0.5:
        return [f"{picked} in only {share:.0%} of its random repeats. See how the effect moves with the count."]
    return []
