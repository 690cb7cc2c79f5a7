"""What the user should know about the finished panel: its size, its gaps and the timing of treatment."""

import numpy as np

from tallwide.config import Source
from tallwide.core.arrays import Mask
from tallwide.core.panel import Panel
from tallwide.errors import counted, listing
from tallwide.reading.table import Record


def report_gaps(panel: Panel, has_row: Mask, keys: Source, record: Record) -> None:
    if not (missing := ~panel.usable).any():
        return
    examples = [f"{panel.units[unit]} {panel.periods[period]}" for unit, period in np.argwhere(missing.T)[:3]]
    unknown = int((missing[:, panel.controls :] & np.logical_or.accumulate(panel.treatment, axis=0)).sum())
    observed = ~np.isnan(panel.outcome)
    lacking = [n for n, x in zip(panel.covariate_names, panel.covariates, strict=True) if np.isnan(x[observed]).any()]
    absent = int((~has_row).sum()) if keys.absent_rows == "missing" and np.nanmin(panel.outcome) > 0 else 0
    record.warnings.append(
        f"{counted(int(missing.sum()), 'cell')} of {missing.size:,} lack an outcome"
        + (f" or the covariate {listing(lacking)}" if lacking else "")
        + f", such as {listing(examples)}. Untreated ones are imputed by EM, which assumes that they are missing at "
        "random."
        + (f" No effect can be given for the {unknown:,} after treatment." if unknown else "")
        + (f" If the {counted(absent, 'absent row')} mean zero, set `absent_rows: zero`." if absent else "")
    )


def report_timing(panel: Panel, known: Mask, record: Record) -> None:
    """`known` are the treated units' cells whose treatment the data give."""
    unclear = []
    for unit, adoption in enumerate(panel.adoptions.tolist()):
        if not known[adoption - 1, unit]:
            first = adoption - int(known[:adoption, unit][::-1].argmax() or adoption)
            gap = " to ".join(dict.fromkeys([panel.periods[first], panel.periods[adoption - 1]]))
            unclear.append(f"'{panel.treated_units[unit]}' in {gap} (taken to start in {panel.periods[adoption]})")
    if unclear:
        more = f", and for {len(unclear) - 6:,} more" if len(unclear) > 6 else ""
        record.warnings.append(
            f"Treatment is not given just before it is first seen, for {', '.join(unclear[:6])}{more}. If it began "
            "earlier, give `treatment` as first treated periods or as a column of adoption dates."
        )
    ended = np.logical_or.accumulate(panel.treatment, axis=0) & ~panel.treatment
    if off := [panel.treated_units[k] for k in np.flatnonzero(ended.any(0))]:
        record.warnings.append(
            f"Treatment switches off for {listing(off)}. Those later periods stay out of the fit and the averages, "
            "and are reported as carry-over."
        )


def report_size(panel: Panel, record: Record) -> None:
    record.notes.append(
        f"The panel has {counted(panel.controls, 'control')} and {counted(len(panel.treated_units), 'treated unit')} "
        f"over {counted(len(panel.periods), 'period')}, {panel.periods[0]} to {panel.periods[-1]}."
    )
