"""All that a study's methods and placebos found, joined into each method's effects and intervals."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from tallwide.core.arrays import Floats
from tallwide.core.options import Options
from tallwide.core.panel import Panel
from tallwide.inference.calibrated import Calibrated
from tallwide.inference.calibration import calibrate
from tallwide.inference.counterfactuals import BlockFit, counterfactuals, fit_block
from tallwide.inference.forecasting import Forecaster
from tallwide.inference.placebos import PlaceboChunk, all_blocks, runnable
from tallwide.inference.variance import VarianceModel
from tallwide.inference.widening import together, with_drift
from tallwide.methods.table import METHODS
from tallwide.paper.algorithm_4_estimate import Estimate


@dataclass(frozen=True)
class Finding:
    """One method's counterfactuals (periods, treated units), and its intervals if there were placebos."""

    counterfactual: Floats
    effects: Floats
    calibrated: Calibrated | None


@dataclass(frozen=True)
class Findings:
    main: Finding
    backdated: Finding  # for the periods just before treatment, from a fit that ends earlier


class Evidence:
    def __init__(
        self,
        panel: Panel,
        options: Options,
        estimate: Estimate | None,
        methods: Sequence[str],
        placebos: list[PlaceboChunk],
        backdate: bool = True,
    ) -> None:
        self.panel, self.names = panel, runnable(methods, estimate)
        self.forecaster = Forecaster(panel, options, estimate.model if estimate else None)
        self.fitted = [fit_block(self.forecaster, block, self.names) for block in all_blocks(panel, backdate)]
        self.main = [fitted for fitted in self.fitted if not fitted.block.backdated]
        # The paper's own estimate stands for tall_wide, unless not-yet-treated donors are wanted: it has none.
        self.own = {"tall_wide": estimate.counterfactual} if estimate and not panel.not_yet_treated else {}
        self.chunks = defaultdict(list)
        for chunk in sorted(placebos, key=lambda chunk: chunk.batch):
            self.chunks[chunk.method, chunk.block].append(chunk)

        work: list[tuple[str, BlockFit | PlaceboChunk]] = [(chunk.method, chunk) for chunk in placebos]
        work += [(name, fit) for fitted in self.fitted for name, fit in fitted.fits.items()]
        self.broken = {name for name, done in work if done.broke_down}
        self.unconverged = {name for name, done in work if not done.converged}
        self.findings = {name: self._findings(name) for name in self.names if name not in self.broken}

    def _finding(self, name: str, backdated: bool) -> Finding:
        panel = self.panel
        numbered = [(k, fitted) for k, fitted in enumerate(self.fitted) if fitted.block.backdated == backdated]
        fitted = [own for _, own in numbered]
        predicted = self.own[name] if name in self.own and not backdated else counterfactuals(panel, fitted, name)
        effects = panel.outcome[:, panel.controls :] - predicted
        calibrations = [found for k, own in numbered if (found := calibrate(own, name, self.chunks[name, k]))]
        if not fitted or len(calibrations) < len(fitted):
            return Finding(predicted, effects, None)
        blocks = [own.block for own in fitted]
        model = VarianceModel(panel, blocks, calibrations, METHODS[name].pooled)
        # A method that fits the past closely can hide what the blend's residuals show.
        options = [together(panel, fitted, own) for own in sorted({name, "blend"} - self.broken)]
        dependence = max(options, key=lambda own: own.together)
        return Finding(predicted, effects, Calibrated(panel, effects, blocks, calibrations, model, dependence))

    def _findings(self, name: str) -> Findings:
        main, earlier = self._finding(name, False), self._finding(name, True)
        if main.calibrated and earlier.calibrated:
            levels = METHODS[name].matches_levels
            main = replace(main, calibrated=with_drift(main.calibrated, earlier.calibrated, self.main, levels))
        return Findings(main, earlier)
