import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from panels import array_panel, factor_data, panel_of, quick_fit, small_frame
from public_data import smoking_controls

from tallwide.core.options import Model, Options
from tallwide.core.streams import Purpose, normals, stream
from tallwide.factors import downdate, missing, refill, subspace
from tallwide.paper import algorithm_1_completion as completion
from tallwide.paper import algorithm_2_bootstrap
from tallwide.paper import algorithm_3_slopes as slopes
from tallwide.paper.algorithm_1_completion import Blocks
from tallwide.paper.algorithm_2_bootstrap import Resampler, draw_noise
from tallwide.paper.algorithm_4_estimate import cohort_blocks, estimate


@given(
    seed=st.integers(0, 99),
    size=st.sampled_from([13, 31, 70]),
    count=st.integers(1, 6),
    gap=st.sampled_from([0.1, 0.9, 0.999]),
    spread=st.sampled_from([1, 1e3, 1e7, 1e12]),
    offset=st.sampled_from([0.01, 1]),
    scale=st.sampled_from([1e-40, 1, 1e40]),
)
def test_leading_subspace_from_any_start(seed, size, count, gap, spread, offset, scale):
    generator = np.random.default_rng(seed)
    axes = np.linalg.qr(generator.normal(size=(25, size, size)))[0]
    values = np.r_[np.geomspace(spread, 1, count + 1)[1:], gap * np.linspace(1, 0.1, size - count)]
    values[0] = spread
    if count == 1:
        values[1:] *= spread
    rows, truth = scale * axes * np.sqrt(values), axes[:, :, :count]
    start = np.linalg.qr(truth + offset * generator.normal(size=truth.shape) / size**0.5)[0].mT.copy()
    found = np.linalg.qr(subspace.leading(rows @ rows.mT, lambda: rows, count, start).mT)[0]
    assert_allclose(found @ found.mT, truth @ truth.mT, atol=1e-6)


@given(
    seed=st.integers(0, 99),
    spread=st.sampled_from([1.01, 1e3, 1e12]),
    rank=st.sampled_from([3, 60]),
    absent=st.sampled_from([None, 0, 2]),
)
def test_axes_after_a_vector_is_removed(seed, spread, rank, absent):
    values = np.geomspace(spread, 1, 60) * (np.arange(60) < rank)
    removed = np.sqrt(values) * np.random.default_rng(seed).normal(size=(4, 60)) / 12
    if absent is not None:
        removed[:, absent] = 0
    found = downdate.downdated_axes(values, removed, 5)
    matrices = np.diag(values) - removed[:, :, None] * removed[:, None]
    top = np.linalg.eigvalsh(matrices)[:, ::-1][:, :5]
    assert_allclose(found @ matrices, top[:, :, None] * found, atol=1e-12 * spread)
    assert_allclose(found @ found.mT, np.tile(np.eye(5), (4, 1, 1)), atol=1e-10)


@pytest.mark.parametrize("gap", [0.01, 0.5, 0.999])
@pytest.mark.parametrize("top", [[1], [3, 2, 1], [1e6, 50, 1], [1e12, 2, 1]])
def test_leading_vectors_of_a_large_block_without_a_start(top, gap):
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(1, 220, 220)))[0]
    rows = axes * np.sqrt(np.r_[top, gap * np.linspace(1, 0, 220 - len(top))])
    found = subspace.leading(rows @ rows.mT, lambda: rows, len(top))
    assert_allclose(np.abs(found @ axes)[0], np.eye(len(top), 220), atol=1e-7)


def test_a_degenerate_draw_spares_the_others():
    panel = panel_of(small_frame())
    fitted = estimate(panel, Options(), 2)
    blocks = cohort_blocks(panel.outcome, panel.controls, fitted.cohorts[0])
    resampler = Resampler.of(blocks, fitted.fits[0], fitted.model)
    sound, broken = (draw_noise(stream(1, Purpose.BOOTSTRAP), 30, blocks, Options()) for _ in range(2))
    broken.controls[3], broken.controls[4] = np.nan, -resampler.fitted.controls[0] / resampler.control_residuals[0]
    expected, found = resampler.statistics(sound), resampler.statistics(broken)
    assert np.isnan(found[3]).all()
    assert_allclose(np.delete(found, [3, 4], 0), np.delete(expected, [3, 4], 0), rtol=1e-6)


@pytest.mark.parametrize("effects", ["none", "unit", "time", "two_way"])
@pytest.mark.parametrize("shape", [(200, 260), (260, 200), (30, 90)])
@pytest.mark.parametrize(("factors", "gaps", "unit"), [(2, 0, 1e30), (2, 0.05, 1e-30), (4, 0, 1), (4, 0.02, 1)])
def test_a_draw_split_into_fit_and_noise_is_the_same(factors, gaps, unit, shape, effects, monkeypatch):
    y = unit * factor_data(0, *shape)[0]
    y[np.random.default_rng(0).random(shape) < gaps] = np.nan
    panel, options = array_panel(y, 3, shape[0] - 8), Options(fixed_effects=effects)
    fitted = estimate(panel, options, factors)
    blocks = cohort_blocks(y, panel.controls, fitted.cohorts[0])
    resampler = Resampler.of(blocks, fitted.fits[0], fitted.model)

    def two_draws():
        return [resampler.statistics(draw_noise(stream(k, Purpose.BOOTSTRAP), 1, blocks, options)) for k in range(2)]

    whole = two_draws()
    monkeypatch.setattr(algorithm_2_bootstrap, "splits_draws", lambda *_: True)
    if factors == 2 and min(shape) > 30:  # strong factors never need the general refit
        monkeypatch.delattr(algorithm_2_bootstrap, "complete")
    assert_allclose(two_draws(), whole, atol=1e-3 if gaps else 1e-5, equal_nan=False)


def test_degenerate_draws_are_counted(monkeypatch):
    def with_a_failure(generator, draws, blocks, options):
        noise = draw_noise(generator, draws, blocks, options)
        noise.treated[0] = np.nan
        return noise

    monkeypatch.setattr("tallwide.paper.algorithm_5_bootstrap.draw_noise", with_a_failure)
    result = quick_fit(small_frame(), draws=300, intervals="equal_tailed")
    assert any(text.startswith("3 of 300 bootstrap draws were degenerate") for text in result.warnings)
    assert result.effects[["lower", "upper", "p_value"]].notna().all(axis=None)


def test_normals_have_the_normal_moments():
    draws = normals(stream(0, Purpose.BOOTSTRAP), (1_000_001,))
    assert_allclose([np.mean(draws**k) for k in (1, 2, 3)], [0, 1, 0], atol=0.015)
    assert np.mean(draws**4) == pytest.approx(3, abs=0.04)
    assert abs(np.mean(draws[1:] * draws[:-1])) < 0.004


@pytest.mark.parametrize(
    ("multipliers", "over_time", "across_units"),
    [
        ("wild", np.eye(8), 0),
        ("block", np.equal.outer(np.arange(8) // 3, np.arange(8) // 3), 0),
        ("dependent", np.maximum(1 - np.abs(np.subtract.outer(np.arange(8), np.arange(8))) / 3, 0), 1),
    ],
)
def test_multipliers_covariance(multipliers, over_time, across_units):
    blocks, options = Blocks(np.empty((1, 8, 2)), np.empty((1, 5, 1))), Options(multipliers=multipliers, block_width=3)
    noise = draw_noise(stream(0, Purpose.BOOTSTRAP), 40_000, blocks, options)
    assert_allclose(np.cov(noise.controls[:, :, 0].T), over_time, atol=0.03)
    assert_allclose(np.cov(noise.treated[:, :, 0].T), over_time[:5, :5], atol=0.03)
    for other in (noise.controls[:, 0, 1], noise.treated[:, 0, 0]):
        assert np.mean(noise.controls[:, 0, 0] * other) == pytest.approx(across_units, abs=0.03)


def test_slopes_escape_the_local_minimum_at_zero(public):
    y, x = smoking_controls()
    assert slopes.descend(y[None], x[None], np.zeros((1, 3)), 2).sum_of_squares == pytest.approx([41585], abs=1)
    best = slopes.fit_slopes(y, x, Model(2))[0]
    assert np.square(np.linalg.svd(y - np.tensordot(best, x, 1))[1][2:]).sum() == pytest.approx(35640, abs=1)


def distance_from_own_fit(block, gaps, model):
    """How far the gaps are from the block's shrunken factors, in residual standard deviations."""
    count, centred = model.factors, model.within(block)
    left, singular, right = np.linalg.svd(centred, full_matrices=False)
    variance = np.mean(singular[count:] ** 2)
    common = left[:, :count] * (singular[:count] - variance / singular[:count]) @ right[:count]
    return np.abs(common - centred)[gaps].max() / np.sqrt(variance / max(block.shape))


@pytest.mark.parametrize("effects", ["none", "two_way"])
@pytest.mark.parametrize("shape", [(30, 40), (40, 30)])
@pytest.mark.parametrize("seed", range(3))
def test_gaps_settle_when_a_few_units_dwarf_the_rest(seed, shape, effects):
    generator, model = np.random.default_rng(seed), Model(5, effects)
    y = factor_data(seed, *shape, 2)[0] * np.exp(2 * generator.normal(size=shape[1]))
    gaps = generator.random(shape) < 0.1
    imputed, converged = missing.impute(np.where(gaps, np.nan, y), model)
    assert converged
    assert (imputed == y)[~gaps].all()

    assert distance_from_own_fit(imputed, gaps, model) < 1e-5


@pytest.mark.parametrize("effects", ["none", "unit", "time", "two_way"])
@pytest.mark.parametrize("shape", [(24, 30), (30, 24), (70, 90)])
@pytest.mark.parametrize("factors", [0, 2, 4])
def test_a_batch_of_draws_is_imputed_like_each_alone(factors, shape, effects, monkeypatch):
    generator, model = np.random.default_rng(0), Model(factors, effects)
    y, gaps = factor_data(0, *shape)[0] + 30, generator.random(shape) < 0.05
    treated = np.ones((1, 10, 1))
    blocks = Blocks.of(np.where(gaps, np.nan, y)[None], treated)
    fit = completion.complete(blocks, model)
    resampler = Resampler.of(blocks, fit, model)
    draws = resampler.fitted.controls + generator.normal(size=(12, *shape)) * resampler.control_residuals
    alone = []
    monkeypatch.setattr(refill, "fill", lambda *given: alone.append(1) or missing.fill(*given))
    imputed, converged = refill.refill(draws, gaps, model, fit.tall_basis, 1e-4)
    assert converged.all()
    assert len(alone) <= 2
    assert (imputed == draws)[:, ~gaps].all()
    assert max(distance_from_own_fit(draw, gaps, model) for draw in imputed) < 1e-3


@pytest.mark.parametrize("effects", ["none", "unit", "time", "two_way"])
@pytest.mark.parametrize("shape", [(12, 15), (15, 12)])
def test_the_curvature_of_imputation_against_finite_differences(shape, effects):
    y, cells = factor_data(0, *shape)[0], np.random.default_rng(0).random(shape) < 0.1
    gaps, values = missing._Gaps(y, cells, Model(3, effects), None), y[cells]
    nudges = 1e-5 * np.eye(len(values))
    slopes = [(gaps.fit(values - nudge).step - gaps.fit(values + nudge).step) / 2e-5 for nudge in nudges]
    assert_allclose(gaps.curvature(gaps.fit(values)), np.transpose(slopes), atol=1e-7)


def test_unconverged_slopes_are_reported(monkeypatch):
    frame, keys = small_frame(covariates=1), {"covariates": "x0", "factors": 2, "intervals": "normal"}
    assert not quick_fit(frame, **keys).warnings
    monkeypatch.setattr(slopes, "MAX_STEPS", 1)
    assert "slopes did not converge" in quick_fit(frame, **keys).summary()


def test_unconverged_imputation_is_reported(monkeypatch):
    monkeypatch.setattr(missing, "_MAX_CYCLES", 0)
    assert "missing cells did not converge" in quick_fit(small_frame().drop([3, 50]), intervals="normal").summary()


def test_unconverged_imputation_is_reported_wherever_it_is_used(monkeypatch):
    frame = small_frame().drop([3, 50])
    sound = quick_fit(frame, max_factors=3)
    assert "converge" not in sound.summary()
    assert sound.factors["converged"].all()
    monkeypatch.setattr(missing, "_MAX_CYCLES", 0)
    result = quick_fit(frame, max_factors=3)
    for text in ("behind `cv` did not converge", "not converge in the fit or its placebos"):
        assert text in result.summary()
    assert not result.factors["converged"].any()
    assert len(result.backdated)
    assert len(result.facts["backdating_warnings"]) == 2


def test_the_verdict_counts_unconverged_placebos(monkeypatch):
    monkeypatch.setattr(completion, "TOLERANCE", -1)
    monkeypatch.setattr(missing, "_MAX_CYCLES", 20)
    assert "did not converge for 19 of them" in quick_fit(small_frame().drop([3, 50]), factors=2).summary()


def test_a_check_without_one_usable_draw_says_so(monkeypatch):
    statistics = Resampler.statistics
    monkeypatch.setattr(Resampler, "statistics", lambda self, noise: statistics(self, noise) * np.nan)
    assert "could not be checked" in quick_fit(small_frame(), factors=2).summary()


def test_unconverged_slopes_in_factor_selection_are_reported(monkeypatch):
    monkeypatch.setattr(slopes, "MAX_STEPS", 1)
    assert (
        "behind `ic2` did not" in quick_fit(small_frame(covariates=2), covariates=["x0", "x1"], factors="ic2").summary()
    )
