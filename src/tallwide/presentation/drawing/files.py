"""A laid-out page as PNG and PDF, through matplotlib's renderers. The same chart always gives the same bytes."""

import io
import string
import zlib
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, BinaryIO

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path as Outline
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D
from numpy.typing import NDArray
from PIL import Image

from tallwide.atomic import writing
from tallwide.core.arrays import Floats
from tallwide.presentation.drawing.chart import Chart, Line, Shape
from tallwide.presentation.drawing.fonts import Lettering
from tallwide.presentation.drawing.layout import Page, lay_out
from tallwide.presentation.drawing.measure import Ruler, font

DPI = 200
# Type 3 glyphs are outlines too, and text stays searchable. Embedding TrueType would take five times as long.
_PDF: dict[Any, Any] = {"pdf.fonttype": 3, "pdf.use14corefonts": False, "savefig.bbox": None}


@cache
def _marker(name: str) -> Outline:
    style = MarkerStyle(name)
    return style.get_path().transformed(style.get_transform())


def _stroke(renderer: RendererBase, line: Line, place: Affine2D) -> None:
    path, pen = Outline(np.column_stack([line.x, line.y])), renderer.new_gc()
    pen.set_foreground(line.colour)
    pen.set_joinstyle("round")
    if line.width:
        pen.set_linewidth(line.width)
        pen.set_dashes(0, line.dash or None)
        renderer.draw_path(pen, path, place)
    if line.marker:
        pen.set_linewidth(min(line.size / 4, 1))
        pen.set_dashes(0, None)
        size = Affine2D().scale(float(np.asarray(renderer.points_to_pixels(line.size))))
        fill = None if line.fill == "none" else to_rgba(line.fill or line.colour)
        pen.set_snap(False)
        renderer.draw_markers(pen, _marker(line.marker), size, path, place, fill)
    pen.restore()


def _fill(renderer: RendererBase, shape: Shape, place: Affine2D) -> None:
    pen = renderer.new_gc()
    pen.set_linewidth(0)
    for corners in shape.polygons:
        renderer.draw_path(pen, Outline(np.vstack([corners, corners[:1]]), closed=True), place, to_rgba(shape.colour))
    pen.restore()


def _paint_marks(page: Page, renderer: RendererBase, scale: float) -> None:
    """`scale` is the renderer's units to a point."""
    place = Affine2D().scale(scale, -scale).translate(0, page.height * scale)
    for mark in page.marks:
        if isinstance(mark, Line):
            _stroke(renderer, mark, place)
        else:
            _fill(renderer, mark, place)


@lru_cache(4096)
def _letters(text: str, families: tuple[str, ...]) -> tuple[Floats, NDArray[np.uint8]]:
    """Corners and their codes, at a size of one point."""
    corners, codes = text_to_path.get_text_path(font(families, 1), text) if text.strip() else ([], [])
    return np.array(corners, float).reshape(-1, 2) / text_to_path.FONT_SCALE, np.array(codes, np.uint8)


def _paint_outlines(page: Page, renderer: RendererBase, scale: float) -> None:
    """Text as filled outlines, which can be reused. The renderer's own text would take half of the drawing time."""
    pen = renderer.new_gc()
    pen.set_linewidth(0)
    pen.set_snap(False)
    for words in page.words:
        corners, codes, start = [], [], 0.0
        for piece, advance in page.ruler.pieces(words.text):
            own = _letters(piece, page.ruler.lettering.families)
            corners.append(own[0] + (start, 0))
            codes.append(own[1])
            start += advance
        if sum(map(len, codes)):
            place = Affine2D().scale(words.size * scale).rotate_deg(90 * words.upright)
            place.translate(words.x * scale, round((page.height - words.y) * scale))
            renderer.draw_path(pen, Outline(np.concatenate(corners), np.concatenate(codes)), place, (0, 0, 0, 1))


class _Painting(Artist):
    """A page in a PDF, with its text as text."""

    def __init__(self, page: Page) -> None:
        super().__init__()
        self.page = page

    def draw(self, renderer: RendererBase) -> None:
        page, families = self.page, self.page.ruler.lettering.families
        _paint_marks(page, renderer, 1)
        pen = renderer.new_gc()
        for words in page.words:
            if words.text:
                renderer.draw_text(
                    pen, words.x, page.height - words.y, words.text, font(families, words.size), 90 * words.upright
                )
        pen.restore()


def write_png(page: Page, file: BinaryIO) -> None:
    size = round(page.width * DPI / 72), round(page.height * DPI / 72)
    renderer = RendererAgg(*size, DPI)  # type: ignore[no-untyped-call]
    pixels = np.asarray(renderer.buffer_rgba())  # type: ignore[no-untyped-call]
    pixels.fill(255)
    _paint_marks(page, renderer, DPI / 72)
    _paint_outlines(page, renderer, DPI / 72)
    # A palette makes the file a third of the size, and quicker to write.
    image = Image.frombuffer("RGBA", size, pixels).convert("RGB").quantize(method=Image.Quantize.FASTOCTREE)
    palette = np.reshape(image.getpalette() or [], (-1, 3))
    palette[palette.min(1) > 250] = 255  # or the paper would be the mean of white and near white
    image.putpalette(palette.astype(np.uint8).tobytes())
    image.save(file, "png", dpi=(DPI, DPI), compress_type=zlib.Z_RLE)


def write_pdf(page: Page, file: BinaryIO) -> None:
    figure = Figure((page.width / 72, page.height / 72))
    figure.set_layout_engine("none")
    figure.add_artist(_Painting(page))
    with matplotlib.rc_context(_PDF):
        figure.savefig(file, format="pdf", facecolor="white", metadata={"CreationDate": None})


def prepare_renderers() -> None:
    """Ahead of use, for a process that forks the jobs: renderers and letters are loaded when first needed."""
    figure, lettering = Figure((1, 1)), Lettering()
    figure.text(0, 0, "a")
    figure.savefig(io.BytesIO(), format="pdf")
    Image.new("P", (1, 1)).save(io.BytesIO(), "png")
    for letter, _ in Ruler(lettering).pieces(f"{string.ascii_letters}{string.digits}{string.punctuation} "):
        _letters(letter, lettering.families)


def save_chart(chart: Chart, lettering: Lettering, path: Path) -> None:
    page = lay_out(chart, Ruler(lettering))
    with writing(path.with_suffix(".png")) as file:
        write_png(page, file)
    with writing(path.with_suffix(".pdf")) as file:
        write_pdf(page, file)
