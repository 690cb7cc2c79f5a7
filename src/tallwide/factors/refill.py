"""The imputation of `missing.fill` for a batch of draws that share their gaps and lie near one fit.

`fill` finds the factors anew at each step. Here the factors and the gaps move together, by a step of subspace iteration
for each step of EM, which has the same fixed points at a fraction of the cost.
"""

import numpy as np

from tallwide.core.arrays import Floats, Mask
from tallwide.core.options import Model
from tallwide.factors.missing import fill
from tallwide.factors.subspace import gram, inverse, leading, lying, orthonormal, transposed

_MAX_STEPS = 60
# After this many steps, the last few draws are finished sooner one by one.
_PATIENCE, _STRAGGLERS = 16, 2
# A factor is weak once the mean eigenvalue of the noise is this share of its own.
_WEAK = 0.1
_STEPS_TO_A_GAIN = 5


def _flat(matrices: Floats) -> Floats:
    return matrices.reshape(len(matrices), matrices.shape[1] * matrices.shape[2])


class _Draws:
    """Lying blocks. A draw's state is the values in its gaps, then a basis of its factors in like units."""

    def __init__(self, blocks: Floats, missing: Mask, model: Model) -> None:
        # Whether the additive effects remove means down the columns, and along the rows.
        self.down, self.along = (model.unit_effects, model.time_effects)[:: 1 if lying(blocks) is blocks else -1]
        self.rows = np.array(lying(model.within(blocks)), order="C")
        missing = missing if lying(blocks) is blocks else missing.T
        self.cells, (self.short, self.long) = np.flatnonzero(missing), missing.nonzero()
        self.guesses = _flat(self.rows).take(self.cells, 1)
        self.gains = np.ones_like(self.guesses)

    def begin(self, start: Floats) -> tuple[Floats, Floats]:
        """The first state, and the residuals' standard deviation."""
        (height, width), count = self.rows.shape[1:], start.shape[1]
        strengths = np.square(start @ self.rows).sum(2)
        variance = (np.vecdot(_flat(self.rows), _flat(self.rows)) - strengths.sum(1)) / max(height - count, 1)
        self.weak = bool((variance > _WEAK * strengths.min(1, initial=np.inf)).mean() > 0.5)
        if self.weak:  # a draw's own factors may be far from the fit's, and lead to another fixed point
            start = orthonormal(leading(gram(self.rows), lambda: self.rows, count, start, 1e-2))
        self.scales = np.sqrt(strengths / width)[:, :, None]
        return np.hstack([self.guesses, _flat(start * self.scales)]), np.sqrt(variance / width)

    def keep(self, members: Mask) -> None:
        self.rows, self.scales, self.gains = self.rows[members], self.scales[members], self.gains[members]

    def _additive(self) -> tuple[Floats, Floats | float, Floats]:
        """The sum of squares beyond the additive effects, those effects in the gaps, and the rows' own."""
        rows, (height, width) = self.rows, self.rows.shape[1:]
        total, fitted, means = np.vecdot(_flat(rows), _flat(rows)), 0.0, np.empty(0)
        if self.down:
            means = np.full(height, 1 / height) @ rows
            total, fitted = total - height * np.vecdot(means, means), means.take(self.long, 1)
        if self.along:
            means = rows @ np.full(width, 1 / width)
            means -= self.down * means.mean(1, keepdims=True)
            total, fitted = total - width * np.vecdot(means, means), fitted + means.take(self.short, 1)
        return total, fitted, means

    def step(self, state: Floats, renew_gains: bool) -> tuple[Floats, Floats]:
        """How the state moves, and the size of that move without the gains."""
        rows, (batch, height, width), size = self.rows, self.rows.shape, len(self.cells)
        values, following = state[:, :size], state[:, size:].reshape(batch, self.scales.shape[1], height) / self.scales
        _flat(rows)[:, self.cells] = values
        total, additive, row_means = self._additive()
        for _ in range(1 + self.weak):
            basis = following
            scores, columns = basis @ rows, transposed(basis)
            if self.along:
                scores -= basis @ row_means[:, :, None]
            image = scores @ rows.mT
            if self.down:
                image -= image @ np.full((height, 1), 1 / height)
            weakness, metric = inverse(image @ columns), basis @ columns
            regression = weakness @ image
            following = metric @ regression
        trailing = total - np.vecdot(_flat(regression), _flat(image))
        shrinkage = (trailing / max(height - basis.shape[1], 1))[:, None, None] * weakness
        shrunk = regression - shrinkage @ basis
        fitted = _flat(shrunk.mT @ scores).take(self.cells, 1) + additive
        move = np.hstack([fitted, _flat(following * self.scales)]) - state
        distance = np.abs(move).max(1)
        if renew_gains:  # a gap's value comes back in its own fit, by its row's and its column's leverage
            in_row = (shrunk * basis).sum(1) + self.down / height
            in_column = ((weakness - shrinkage @ metric @ weakness) @ scores * scores).sum(1) + self.along / width
            self.gains = 1 / np.maximum((1 - in_row).take(self.short, 1) * (1 - in_column).take(self.long, 1), 1e-3)
        move[:, :size] *= self.gains
        return move, distance


def _stretch(stride: Floats, move: Floats, last_move: Floats) -> Floats:
    """Anderson's extrapolation from one earlier step. It runs on where moves grow, so it never settles on a saddle."""
    bend = move - last_move
    secant = np.clip(-np.vecdot(move, bend) / np.vecdot(bend, bend), -0.5, 3)
    return np.where(np.vecdot(stride, bend) < 0, secant, 1)[:, None]


@np.errstate(all="ignore")
def refill(blocks: Floats, missing: Mask, model: Model, start: Floats, tolerance: float) -> tuple[Floats, Mask]:
    """The blocks with their gaps imputed, and which converged. The gaps hold the fit that has the basis `start`."""
    draws = _Draws(blocks, missing, model)
    state, noise = draws.begin(start)
    answers, size = draws.guesses.copy(), len(draws.cells)
    solved, active = np.zeros(len(blocks), dtype=bool), np.arange(len(blocks))
    last_state = last_move = state
    for steps in range(_MAX_STEPS):
        move, distance = draws.step(state, steps % _STEPS_TO_A_GAIN == 0)
        target, stride = state + move, state - last_state
        following = target + _stretch(stride, move, last_move) * (stride + move - last_move) if steps > 1 else target
        state, last_state, last_move = following, state, move
        done = distance <= tolerance * noise[active]
        if 4 * done.sum() >= len(done):
            answers[active[done]], solved[active[done]], left = target[done, :size], True, ~done
            active, state, last_state, last_move = active[left], state[left], last_state[left], last_move[left]
            draws.keep(left)
        if len(active) <= _STRAGGLERS * (steps >= _PATIENCE):
            break
    answers[active] = np.where(np.isfinite(state).all(1, keepdims=True), state[:, :size], answers[active])
    imputed = blocks.copy()
    lying(imputed)[:, draws.short, draws.long] += answers - draws.guesses
    for member in active:
        imputed[member], solved[member] = fill(imputed[member], missing, model, start[0], tolerance)
    return imputed, solved
