"""Charts as files: their ticks, their layout, and fonts for other scripts."""

import sys
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from matplotlib.colors import to_rgb
from runner import call

from tallwide.presentation.drawing.chart import BLUE, ORANGE, Axis, Chart, Line, Panel, Shape, band
from tallwide.presentation.drawing.files import DPI, save_chart
from tallwide.presentation.drawing.fonts import Lettering, lettering
from tallwide.presentation.drawing.layout import lay_out
from tallwide.presentation.drawing.measure import Ruler, number_ticks

RULER = Ruler(Lettering())
UNASSIGNED = "\u0378\u0379"  # in no font, whatever this machine has


def read(tick):
    suffixes = {"\u2212": "-", ",": "", "M": "e6", "B": "e9", "T": "e12"}
    return float(tick.translate(str.maketrans(suffixes)))


@given(st.floats(-1e3, 1e3), st.floats(1e-3, 1e3), st.integers(-20, 20), st.integers(2, 10))
def test_ticks_say_where_they_are(start, span, power, most):
    limits = start * 10.0**power, (start + span) * 10.0**power
    ticks = number_ticks(Axis(), limits, most)
    assert 2 <= len(ticks) <= max(most + 1, 5)
    for value, text in ticks:
        assert abs(read(text) - value) < 1e-6 * span * 10.0**power
        assert limits[0] - 1e-9 * abs(limits[0]) <= value <= limits[1] + 1e-9 * abs(limits[1])


@pytest.mark.parametrize("columns", [1, 2, 4])
@pytest.mark.parametrize("size", [1e-7, 1, 1e5, 1e13])
def test_no_words_overlap_or_leave_the_page(columns, size):
    periods, long = [f"2020-{month:02}-{day:02}" for month in range(1, 13) for day in range(1, 29)], "Long name " * 12
    line = Line(np.arange(len(periods)), size * np.linspace(-7, 123, len(periods)), long)
    panels = [Panel([line], Axis(names=periods), title=long, height=70)] * 2 * columns
    if columns == 1:
        panels.append(
            Panel([replace(line, x=line.y[::168], y=[0, 1])], Axis(long), Axis(names=[long, "W" * 90]), "", 32)
        )
    page = lay_out(Chart(panels, columns, 504, long, [long * 3, long]), RULER)
    boxes = []
    for words in page.words:
        length, rise = RULER.width(words.text, words.size), 0.75 * words.size
        across, down = (rise, length) if words.upright else (length, rise)
        left = words.x - across * words.upright
        boxes.append((left, words.y - down, left + across, words.y, words.text))
    assert [box for box in boxes if min(box[:2]) < 0 or box[2] > page.width or box[3] > page.height] == []
    assert [
        (a, b) for a, b in combinations(boxes, 2) if a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3]
    ] == []


def test_marks_are_painted_at_their_ticks(tmp_path):
    marks = [Shape(band([0, 10], [0, 0], [20, 20]), colour=ORANGE), Line([8], [60], width=0, marker="s", size=8)]
    chart = Chart([Panel(marks, Axis(limits=(0, 10)), Axis(limits=(0, 100)))])
    save_chart(chart, Lettering(), tmp_path / "a.png")
    pixels = pyplot.imread(tmp_path / "a.png")[:, :, :3]
    where = {colour: np.argwhere(abs(pixels - to_rgb(colour)).max(2) < 0.03) * 72 / DPI for colour in (BLUE, ORANGE)}
    ticks = {words.text: words for words in lay_out(chart, RULER).words}
    middle = {text: (own.y - 0.35 * own.size, own.x + RULER.width(text, own.size) / 2) for text, own in ticks.items()}
    assert where[BLUE].mean(0) == pytest.approx((middle["60"][0], middle["8"][1]), abs=1)
    assert where[ORANGE][:, 0].min() == pytest.approx(middle["20"][0], abs=1)
    assert (pixels[0, 0] == 1).all()
    first = [(tmp_path / name).read_bytes() for name in ("a.png", "a.pdf")]
    save_chart(chart, Lettering(), tmp_path / "a.png")
    assert [(tmp_path / name).read_bytes() for name in ("a.png", "a.pdf")] == first


def test_a_band_breaks_at_gaps_and_keeps_a_lone_period():
    limits = np.array([1, 1, np.nan, 1, np.inf])
    spans = [(corners[:, 0].min(), corners[:, 0].max()) for corners in band(range(5), -limits, limits)]
    assert spans == [(0, 1), (2.65, 3.35)]


def test_what_no_font_has_gets_a_stand_in():
    letters = lettering(["São Tomé", "Москва", f"{UNASSIGNED} East", UNASSIGNED[0]])
    assert letters.shown(f"Москва, {UNASSIGNED} East and {UNASSIGNED[0]}") == "Москва, [1] East and [2]"
    assert letters.key(f"In {UNASSIGNED[0]}") == {"[2]": UNASSIGNED[0]}
    assert "No installed font" in letters.notice
    assert lettering(["São Tomé", "Москва"]).notice == ""


@pytest.mark.skipif(sys.platform != "linux", reason="installs a font as Linux does")
def test_a_font_installed_later_is_found_by_its_glyphs(tmp_path):
    pen, font = TTGlyphPen(None), FontBuilder(1000)
    pen.moveTo((0, 0))
    for corner in ((0, 800), (900, 800), (900, 0)):
        pen.lineTo(corner)
    pen.closePath()
    font.setupGlyphOrder([".notdef", "block"])
    font.setupCharacterMap(dict.fromkeys(map(ord, UNASSIGNED), "block"))
    font.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "block": pen.glyph()})
    font.setupHorizontalMetrics({".notdef": (1000, 0), "block": (1000, 0)})
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "Blocks", "styleName": "Regular", "psName": "Blocks"})
    font.setupOS2(usWeightClass=400)
    font.setupPost()
    (tmp_path / "fonts").mkdir()
    font.save(tmp_path / "fonts/blocks.ttf")
    code = (
        "from pathlib import Path\n"
        "from tallwide.presentation.drawing import chart, files, fonts\n"
        f"letters = fonts.lettering([{UNASSIGNED!a}])\n"
        f"files.save_chart(chart.Chart(heading=[{UNASSIGNED!a}]), letters, Path('a.png'))\n"
        "print(letters.families, letters.stand_ins)"
    )
    printed = call([sys.executable, "-c", code], tmp_path, env={"XDG_DATA_HOME": str(tmp_path)})
    assert printed == "('DejaVu Sans', 'Blocks') {}\n"
    ink = (pyplot.imread(tmp_path / "a.png")[:, :, 0] < 0.5).sum()
    assert ink == pytest.approx(2 * 0.9 * 0.8 * (10.5 * DPI / 72) ** 2, rel=0.1)
