"""The simulation's tables, in the paper's layout, and its figure."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from tallwide.atomic import write_text
from tallwide.presentation.display import Display
from tallwide.presentation.drawing.chart import BLUE, GREY, ORANGE
from tallwide.presentation.exports import latex_text, markdown, write_csv
from tallwide.presentation.prose import percent
from tallwide.presentation.style import WIDTH, save_figure, shared_legend, styled
from tallwide.simulation.coverage import KEYS, block_means

_SHORT = {"equal_tailed": "EQ", "symmetric": "SY", "normal": "N"}
_ERRORS = {"iid": "homoscedastic i.i.d.", "ar1": "heteroscedastic AR(1)"}


def _caption(rows: pd.DataFrame) -> str:
    first = rows.iloc[0]
    model = "Factor model with covariates and" if first["covariates"] == "true" else "Pure factor model with"
    return f"{model} {_ERRORS[first['errors']]} {first['margin'].replace('chi2', 'chi-squared')} errors"


def _panels(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Horizons down, sizes and intervals across."""
    return {
        f"{rule.capitalize()} number of factors, {percent(level)} level": panel.pivot_table(
            "coverage_percent", "horizon", ["pre_periods", "controls", "interval"], sort=False
        ).map("{:.2f}".format)
        for (rule, level), panel in rows.groupby(["factors", "level"], sort=False)
    }


def _footnote(rows: pd.DataFrame) -> str:
    failed = rows["failed_replications"].max()
    return f"Coverage in percent. Monte Carlo standard errors are at most {rows['monte_carlo_se'].max():.2f}." + (
        f" Up to {failed} replications of a design did not converge and are left out." if failed else ""
    )


def _markdown(number: int, rows: pd.DataFrame) -> str:
    parts = [f"## Table {number}: {_caption(rows)}\n\nColumns are (T0, N0). {_footnote(rows)}\n"]
    for title, panel in _panels(rows).items():
        columns = {f"({pre}, {units}) {_SHORT[name]}": panel[pre, units, name] for pre, units, name in panel}
        parts.append(f"**{title}**\n\n{markdown(Display.of({'t': [f'T0+{h}' for h in panel.index]} | columns))}")
    return "\n".join(parts)


def _latex(rows: pd.DataFrame) -> str:
    panels = _panels(rows)
    columns = next(iter(panels.values())).columns
    sizes = dict.fromkeys((pre, units) for pre, units, _ in columns)
    spans = [rf"\multicolumn{{{len(columns) // len(sizes)}}}{{c}}{{({pre}, {units})}}" for pre, units in sizes]
    lines = [
        r"\begin{table}[p]\centering\scriptsize\setlength{\tabcolsep}{3pt}",
        rf"\caption{{{_caption(rows)}}}",
        rf"\begin{{tabular}}{{l{'c' * len(columns)}}}\toprule",
        " & ".join(["$(T_0, N_0)$", *spans]) + r" \\",
        " & ".join(["$t$", *(_SHORT[name] for _, _, name in columns)]) + r" \\",
    ]
    for title, panel in panels.items():
        lines.append(rf"\midrule\multicolumn{{{len(columns) + 1}}}{{c}}{{{latex_text(title)}}} \\")
        lines += [" & ".join([f"$T_0+{horizon}$", *row]) + r" \\" for horizon, row in panel.iterrows()]
    return "\n".join([*lines, r"\bottomrule\end{tabular}", rf"\par\smallskip {_footnote(rows)}", r"\end{table}", ""])


def _figure(rates: pd.DataFrame) -> Figure:
    compared = rates["published_percent"].notna().any()
    rates = rates.dropna() if compared else rates
    tables = list(rates.groupby("table"))
    columns = min(len(tables), 4)
    rows = -(-len(tables) // columns)
    figure = Figure((WIDTH, 1 + rows * min(WIDTH / columns, 3.5)))
    shown = pd.concat([rates["coverage_percent"], rates["published_percent"], 100 * rates["level"]])
    limits = (shown.min() - 1, shown.max() + 1)
    for place, (number, table) in enumerate(tables):
        first = table.iloc[0]
        title = (
            f"Table {number}\n{first['errors']}, {first['margin']}{', covariates' * (first['covariates'] == 'true')}"
        )
        axes = figure.add_subplot(rows, columns, place + 1, xlim=limits, ylim=limits, aspect=1)
        axes.set_title(title, fontsize=8)
        axes.plot(limits, limits, color=GREY, linewidth=0.6)
        for (rule, own), colour, marker in zip(
            table.groupby("factors", sort=False), (BLUE, ORANGE), "ox", strict=False
        ):
            x = own["published_percent"] if compared else 100 * own["level"]
            axes.plot(x, own["coverage_percent"], marker, color=colour, ms=2, mew=0.5, label=f"Factor count {rule}")
    figure.axes[(rows - 1) * columns].set_xlabel("Published (%)" if compared else "Nominal level (%)")
    figure.supylabel("Our coverage (%)")
    shared_legend(figure)
    return figure


def save_simulation(rates: pd.DataFrame, folder: Path) -> None:
    write_csv(folder / "coverage.csv", rates[[*KEYS, "coverage_percent"]])
    write_csv(folder / "comparison.csv", rates)
    write_csv(folder / "block_means.csv", block_means(rates))
    tables = list(rates.groupby("table"))
    write_text(folder / "tables.md", "\n".join(_markdown(number, rows) for number, rows in tables))
    write_text(
        folder / "tables.tex", "% Needs \\usepackage{booktabs}\n" + "\n".join(_latex(rows) for _, rows in tables)
    )
    with styled():
        save_figure(_figure(rates), folder / "coverage.png")
