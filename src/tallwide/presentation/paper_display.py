"""The tables about the paper's model and its checks, as readers see them."""

from math import isfinite

from tallwide.presentation.display import Display, numbers, typical
from tallwide.presentation.findings import Findings
from tallwide.presentation.prose import INTERVAL_NAMES, number


def factors(findings: Findings) -> Display:
    table = findings.table("factors")
    remarks = [
        ", ".join(filter(None, ["used" * row["used"], "on the boundary" * row["on_boundary"], share, doubt]))
        for row in table
        for share in [f"{row['share']:.0%} of repeats" if row["criterion"] == "abc" else ""]
        for doubt in ["" if row["converged"] else "not converged"]
    ]
    return Display.of({"Criterion": table["criterion"], "Remark": remarks, "Factors": table["factors"]}, 2)


def slopes(findings: Findings) -> Display:
    table = findings.table("slopes")
    return Display.of({"Covariate": table["covariate"], "Slope": map(number, table["slope"])})


def coverage(findings: Findings) -> Display:
    by_interval = findings.at_level("coverage").by("interval")
    rates = {
        INTERVAL_NAMES[name].capitalize(): [f"{rate:.0%}" if isfinite(rate) else "" for rate in rows["coverage"]]
        for name, rows in by_interval.items()
    }
    return Display.of({"Periods since": next(iter(by_interval.values()))["time_since_treatment"]} | rates)


def pre_fit(findings: Findings) -> Display:
    table = findings.table("pre_fit")
    size = typical(table["rmse"])
    return Display.of(
        {
            "Unit": table["unit"],
            "Pre-periods": table["pre_periods"],
            "Mean gap": numbers(table["mean_residual"], size),
            "Root mean square": numbers(table["rmse"], size),
            "Autocorrelation": numbers(table["autocorrelation"], 1),
            "Controls that fit better": [f"{share:.0%}" for share in table["share_of_controls_fitted_better"]],
        }
    )


def leave_one_out(findings: Findings) -> Display:
    table = findings.table("leave_one_out")
    effect, moved = (numbers(table[name], typical(table["effect"])) for name in ("effect", "change"))
    return Display.of({"Left out": table["left_out"], "Mean effect": effect, "Change": moved})


def specifications(findings: Findings) -> Display:
    table, lines = findings.table("specifications"), []
    if not len(table):
        return Display(["Loadings", "Fixed effects"], [], 2)
    counts, several, size = (
        sorted(set(table["factors"].tolist())),
        len(table.by("slopes")) > 1,
        typical(table["effect"]),
    )
    for column, loadings in (("effect", "tall/wide"), ("regression_effect", "regression")):
        for effects, group in table.by("fixed_effects").items():
            # The regression has no wide block to fit slopes on.
            for kind, rows in list(group.by("slopes").items())[: None if column == "effect" else 1]:
                shown = {row["factors"]: (number(row[column], size), row["note"]) for row in rows}
                texts = (shown.get(count, ("", "")) for count in counts)
                marked = [text + "\u2020" * bool(note and text) for text, note in texts]
                lines.append([loadings, effects.replace("_", "-"), *[kind] * several, *marked])
    header = ["Loadings", "Fixed effects", "Slopes"][: 2 + several]
    return Display(header + [f"r={count}" for count in counts], lines, len(header))
