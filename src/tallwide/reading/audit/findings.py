"""Run the audit, and word what it finds with the key that mends it."""

from collections import defaultdict

import numpy as np

from tallwide.config import Source
from tallwide.core.arrays import Floats, Ints, Mask
from tallwide.core.panel import Panel
from tallwide.errors import counted, listing, setting
from tallwide.reading.audit.cells import missing_codes, wild_cells
from tallwide.reading.audit.copies import copies
from tallwide.reading.audit.means import mixes
from tallwide.reading.audit.placeholders import echoes, filler_outcome, filler_periods, filler_units, named_like
from tallwide.reading.audit.sample import FEWEST_PERIODS, Sample
from tallwide.reading.audit.sums import Aggregate, of_all, runs, statistics, subsets
from tallwide.reading.table import Record, as_text

_MOST_TOLD = 8
_MOST_EXCLUDED = 60


def audit(panel: Panel, outcome_name: str, file_order: Ints, keys: Source, record: Record) -> None:
    """`panel` is in the user's own units, not logs. `file_order` sorts its units as the file has them."""
    treated = np.pad(panel.treatment, ((0, 0), (panel.controls, 0)))
    if filler := filler_outcome(panel.outcome, treated):
        record.doubt(f"The outcome '{outcome_name}' {filler}, as a helper column would. Check `outcome`.")
        return
    outcome = panel.outcome
    for kind, periods in filler_periods(outcome).items():
        _report_periods(kind, periods, outcome_name, panel, record)
        outcome = np.where(np.isin(np.arange(len(outcome)), periods)[:, None], np.nan, outcome)
    outcome = _checked_cells(outcome, outcome_name, panel, treated, keys, record)
    for name, covariate in zip(panel.covariate_names, panel.covariates, strict=True):
        _checked_cells(covariate, name, panel, None, keys, record)
        if echoed := echoes(covariate, outcome, treated):
            record.doubt(
                f"The covariate '{name}' repeats {echoed}, so it would hide the effect. Remove it from `covariates`."
            )
    if findings := _odd_units(outcome, panel, file_order):
        _report_units(findings, panel, keys, record)


def _report_periods(kind: str, periods: list[int], name: str, panel: Panel, record: Record) -> None:
    kept = [label for k, label in enumerate(panel.periods) if k not in periods]
    window = [setting("start", kept[0])] * (periods[0] == 0)
    window += [setting("end", kept[-1])] * (periods[-1] == len(panel.periods) - 1)
    record.doubt(
        f"In {listing(panel.periods[k] for k in periods)}, every unit {kind} in '{name}', as in a placeholder that is "
        f"yet to be filled in. If so, set {' and '.join(window)}."
    )


def _number(value: float) -> str:
    """As short as it can be while `missing_values` still finds it, also in a single-precision file."""
    return (
        as_text(value)
        if abs(value) > 1e7 or float(np.float32(value)) != value
        else as_text(float(str(np.float32(value))))
    )


def _checked_cells(
    values: Floats, name: str, panel: Panel, treated: Mask | None, keys: Source, record: Record
) -> Floats:
    """The values without the doubtful ones, which would hide other faults. A covariate has no `treated` cells."""
    for code, cells in missing_codes(values).items():
        if treated is not None and not (cells & ~treated).any() and abs(code) < 9:
            continue  # a ban can bring sales to zero
        if code == 0 and (treated is None or keys.absent_rows == "zero"):
            values = np.where(cells, np.nan, values)
            continue
        unit, period = np.argwhere(cells.T)[0]
        codes = [*keys.missing_values, *record.mends.get("missing_values", []), _number(code)]
        record.doubt(
            f"'{name}' is {_number(code)} in {counted(int(cells.sum()), 'cell')}, such as '{panel.units[unit]}' in "
            f"{panel.periods[period]}, far from the other values. If that marks a missing value, set "
            f"{setting('missing_values', list(dict.fromkeys(codes)))}.",
            missing_values=[_number(code)],
        )
        values = np.where(cells, np.nan, values)
    wild = wild_cells(values, np.zeros(values.shape, bool) if treated is None else treated, treated is None)
    if wild := [cell for cell in wild if values[cell.period, cell.unit] or keys.absent_rows != "zero"]:
        written = [_number(values[cell.period, cell.unit]) for cell in wild[:_MOST_TOLD]]
        told = [
            f"{text} for '{panel.units[cell.unit]}' in {panel.periods[cell.period]}, against about "
            f"{float(f'{cell.usual:.4g}'):.10g} around it" + (" (a slipped decimal point?)" if cell.slipped else "")
            for cell, text in zip(wild, written, strict=False)
        ]
        record.doubt(
            f"'{name}' has {counted(len(wild), 'wild cell')}: {'; '.join(told)}. One such cell can decide the "
            "estimate. If it is a mistake, correct it in the data, `exclude` the unit, or set "
            f"{setting('missing_values', [*keys.missing_values, *written])}."
        )
        values = values.copy()
        values[[cell.period for cell in wild], [cell.unit for cell in wild]] = np.nan
    return values


def _aggregates(sample: Sample) -> list[Aggregate]:
    found = list[Aggregate]()
    # Each search goes on without what the last one found: a total hides among its subtotals, and they beside it.
    for search in (of_all, runs, of_all, statistics, subsets, of_all, mixes):
        rest = sample.without([aggregate.unit for aggregate in found])
        if len(rest.units) > 2:
            found += search(rest)
    return found


def _is_original(unit: int, twin: int, panel: Panel, place: Ints) -> bool:
    """The treated one of two like units, or else the earlier in the file."""
    return bool((unit < panel.controls, place[unit]) < (twin < panel.controls, place[twin]))


def _odd_units(outcome: Floats, panel: Panel, file_order: Ints) -> dict[int, str]:
    """What is wrong with each unit that is not one in its own right."""
    findings = {int(unit): kind for kind, units in filler_units(outcome).items() for unit in units}
    sample, place = Sample.of(outcome, file_order).without(list(findings)), np.argsort(file_order)
    if len(sample.values) >= FEWEST_PERIODS and len(sample.units) > 2:
        for kept, copy, same in copies(sample):
            if _is_original(copy, kept, panel, place):
                kept, copy = copy, kept
            findings.setdefault(copy, f"is a {'copy' if same else 'rescaled copy'} of '{panel.units[kept]}'")
        made = _aggregates(sample.without(list(findings)))
        twins = {found.unit: found.parts[0] for found in made if found.parts and len(found.parts) == 1}
        for found in made:
            unit, twin = int(found.unit), twins.get(found.unit)
            # Of two near copies, each explains the other.
            if twin is not None and twins.get(twin) == unit and _is_original(unit, twin, panel, place):
                continue
            parts = sorted(found.parts or [], key=lambda part: part < panel.controls)
            named = listing((panel.units[part] for part in parts), 4) if parts else "the other units"
            findings.setdefault(unit, f"is {found.relation} {named}")
    for kind, units in named_like(panel.units).items():
        findings |= {unit: f"is named like {kind}" for unit in units if unit not in findings and unit < panel.controls}
    return findings


def _report_units(findings: dict[int, str], panel: Panel, keys: Source, record: Record) -> None:
    def told(units: list[int]) -> str:
        alike = defaultdict(list)
        for unit in units:
            alike[findings[unit]].append(panel.units[unit])
        lines = [
            f"{listing(names)} {finding}" if len(names) == 1 else f"each of {listing(names)} {finding}"
            for finding, names in alike.items()
        ]
        more = f"; and {len(lines) - _MOST_TOLD:,} more" if len(lines) > _MOST_TOLD else ""
        return "; ".join(lines[:_MOST_TOLD]) + more

    if controls := [unit for unit in findings if unit < panel.controls]:
        names = [panel.units[unit] for unit in controls]
        remedy = f"set {setting('exclude', [*keys.exclude, *names])}"
        if len(names) > _MOST_EXCLUDED:
            remedy = f"`exclude` all {len(names):,}, which `tallwide init` writes out"
        record.doubt(
            f"{'A control does' if len(names) == 1 else 'Some controls do'} not look like "
            f"{'a unit of its' if len(names) == 1 else 'units of their'} own: {told(controls)}. Such a control can "
            f"hide or distort the effect. To do without, {remedy}.",
            exclude=names,
        )
    if treated := [unit for unit in findings if unit >= panel.controls]:
        record.doubt(
            f"Among the treated units, {told(treated)}. Check `treatment`, and `exclude` what is counted twice."
        )
