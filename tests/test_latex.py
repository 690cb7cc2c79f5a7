import shutil

import pytest
from panels import quick_fit, small_frame
from runner import call

from tallwide.presentation.tables import save_tables

LONG_NAMES = ["Nashville-Davidson--Murfreesboro--Franklin, TN Metropolitan Statistical Area", "store_0123456789_" * 4]


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs pdflatex and pdftotext")
@pytest.mark.parametrize("scale", [1e-3, 1, 1e3])
def test_long_names_and_many_columns_fit_the_default_page(tmp_path, scale):
    frame = small_frame(units=30, starts=[18, 20], covariates=1)
    frame["y"] *= scale
    result = quick_fit(frame.replace({"unit": dict(zip(["u28", "u29"], LONG_NAMES, strict=True))}), covariates=["x0"])
    save_tables(result.findings, tmp_path)
    tables = "".join(rf"\input{{tables/{path.stem}}}" for path in tmp_path.glob("tables/*.tex"))
    preamble = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    (tmp_path / "paper.tex").write_text(rf"{preamble}{tables}\end{{document}}")
    call(["pdflatex", "-halt-on-error", "paper"], tmp_path)  # a longtable learns its widths in the first pass
    assert "Overfull \\hbox" not in call(["pdflatex", "-halt-on-error", "paper"], tmp_path)
    typeset = call(["pdftotext", "paper.pdf", "-"], tmp_path)
    assert all(
        text in typeset for text in ("Statistical", "r=8", "Equivalence bound", "Detectable", "95% band", "Donor")
    )
