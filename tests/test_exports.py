import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from tallwide.presentation.exports import write_csv

NAMES = st.text('ab ,;"\n', max_size=5)


@given(st.lists(st.tuples(NAMES, st.floats(), st.integers(-(2**62), 2**62), st.booleans()), max_size=20))
def test_csv_files_are_those_that_pandas_writes(tmp_path_factory, rows):
    path, frame = tmp_path_factory.getbasetemp() / "table.csv", pd.DataFrame(rows, columns=["a,b", "x", "n", "yes"])
    write_csv(path, {name: np.array(frame[name].tolist()) for name in frame})
    assert path.read_bytes().decode() == frame.to_csv(index=False, lineterminator="\n")


def test_formulas_are_marked_as_text_and_negative_periods_are_not(tmp_path):
    write_csv(tmp_path / "a.csv", {"donor": ["=1+1", "@x", "-x", "São"], "time": ["-3", "0", "", "1"]})
    assert (tmp_path / "a.csv").read_text("utf-8") == "\ufeffdonor,time\n'=1+1,-3\n'@x,0\n'-x,\nSão,1\n"
