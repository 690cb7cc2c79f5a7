"""docs/tutorial.md, followed step by step."""

import doctest
import re
import shutil

from public_data import ROOT
from runner import tallwide

TUTORIAL = ROOT / "docs/tutorial.md"


def test_the_tutorial_runs_and_prints_what_it_shows(tmp_path, monkeypatch):
    shutil.copy(ROOT / "data/raw/castle.csv", tmp_path)
    for language, code in re.findall(r"```(sh|yaml)\n(.*?)```", TUTORIAL.read_text(), re.DOTALL):
        if language == "yaml":
            (tmp_path / "tallwide.yaml").write_text(code)
        else:
            printed = tallwide(tmp_path, *code.split()[1:])
    said = ["It includes zero", "results/castle/report.html", "4 factors to as few as 6", "'South Dakota'"]
    assert [text for text in said if text not in printed] == []
    assert "No sign of one" in (tmp_path / "results/castle/report.html").read_text()
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testfile(str(TUTORIAL), False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert (outcome.failed, outcome.attempted > 10) == (0, True)
    assert (tmp_path / "florida.pdf").exists()
