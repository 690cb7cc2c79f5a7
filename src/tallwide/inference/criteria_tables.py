"""The tables of how the paper's factor count was chosen."""

import numpy as np

from tallwide.inference.columns import rows, stacked
from tallwide.inference.stored import Analysis
from tallwide.paper.selection import Selection


def factor_tables(selection: Selection, asked: str | int) -> Analysis:
    """Each criterion's choice, and its score at every count."""
    choices = [
        rows(
            criterion=choice.criterion,
            factors=choice.factors,
            used=choice.criterion == asked,
            on_boundary=choice.factors in (0, selection.most),
            max_factors=selection.most,
            share=choice.scores[choice.factors] if choice.criterion == "abc" else np.nan,
            converged=choice.converged,
        )
        for choice in selection.choices
    ]
    if not any(choice["used"][0] and choice["factors"][0] == selection.factors for choice in choices):
        for choice in choices:
            choice["used"][0] = False
        source = "given" if isinstance(asked, int) else "minimum"
        fixed = rows(criterion=source, factors=selection.factors, used=True, on_boundary=source == "minimum")
        choices.append(fixed | rows(max_factors=selection.most, share=np.nan, converged=True))
    counts = np.arange(selection.most + 1)
    scores = [rows(criterion=choice.criterion, factors=counts, score=choice.scores) for choice in selection.choices]
    return Analysis({"factors": stacked(choices), "factor_scores": stacked(scores)})
