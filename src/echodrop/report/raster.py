"""A picture in a few fixed colours, which is quick to draw and small to store."""

import io
import zlib
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

Pixels = NDArray[np.uint8]

EK500 = (
    "#ffffff", "#9f9f9f", "#5f5f5f", "#0000ff", "#00007f", "#00bf00", "#007f00",
    "#ffff00", "#ff7f00", "#ff00bf", "#ff0000", "#a6533c", "#783c28",
)  # fmt: skip
"""Simrad's colours: white below `SV_FLOOR_DB`, and then one for each `SV_STEP_DB`."""
SV_FLOOR_DB = -70
SV_STEP_DB = 3
MARKS = {
    "ink": "#000000",
    "line": "#00c2d6",
    "school": "#8a1fd1",
    "rejected": "#f3c9a0",
    "no_seabed": "#b3261e",
    "blank": "#eceff1",
    "hatch": "#b0bac1",
}
_GREYS = 6


def _colours() -> Pixels:
    echo = np.array([list(bytes.fromhex(colour[1:])) for colour in EK500])
    marks = np.array([list(bytes.fromhex(colour[1:])) for colour in MARKS.values()])
    faded = 0.3 * echo + 0.7 * marks[list(MARKS).index("rejected")]
    greys = np.linspace(255, 20, _GREYS)[:, None].repeat(3, axis=1)
    return np.vstack([echo, faded, marks, greys]).astype(np.uint8)


_PALETTE = _colours().tobytes()
FADED = len(EK500)
"""Added to an echo's colour, it gives the same echo in a rejected ping."""
INDEX = {name: 2 * len(EK500) + at for at, name in enumerate(MARKS)}
_FIRST_GREY = 2 * len(EK500) + len(MARKS)


@cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    # Pillow's own font has no accents. matplotlib's has, and finding it costs no import.
    spec = find_spec("matplotlib")
    if spec and spec.origin:
        path = Path(spec.origin).parent / "mpl-data" / "fonts" / "ttf" / "DejaVuSans.ttf"
        if path.is_file():
            layout = ImageFont.Layout.BASIC
            return ImageFont.truetype(io.BytesIO(path.read_bytes()), size, layout_engine=layout)
    return ImageFont.load_default(size)


@lru_cache(maxsize=4096)
def _glyph(letter: str, size: int) -> tuple[Pixels, float]:
    advance = _font(size).getlength(letter)
    image = Image.new("L", (int(advance) + 3, size + size // 3))
    ImageDraw.Draw(image).text((1, 0), letter, fill=255, font=_font(size))
    return np.rint(np.asarray(image) / 255 * (_GREYS - 1)).astype(np.uint8), advance


def text_width(text: str, size: int) -> int:
    """In pixels."""
    return sum(round(_glyph(letter, size)[1]) for letter in text)


class Canvas:
    """White pixels, (row, column), each an index into the palette."""

    def __init__(self, width: int, height: int) -> None:
        self.pixels = np.zeros((height, width), np.uint8)

    def text(self, x: float, y: float, text: str, size: int, *, align: float = 0) -> int:
        """Write about the height `y`; `align` is 0 for left and 1 for right. Returns the end."""
        left, top = int(x - align * text_width(text, size)), max(int(y - 0.6 * size), 0)
        for letter in text:
            shades, advance = _glyph(letter, size)
            under = self.pixels[top : top + len(shades), max(left, 0) : left + shades.shape[1]]
            if under.shape == shades.shape:
                np.copyto(under, shades + _FIRST_GREY, where=shades > 0)
            left += round(advance)
        return left

    def box(self, left: int, top: int, width: int, height: int, colour: int) -> None:
        """Fill a rectangle."""
        self.pixels[top : top + height, left : left + width] = colour

    def frame(self, left: int, top: int, width: int, height: int) -> None:
        """Draw a line just outside a rectangle."""
        for y in (top - 1, top + height):
            self.box(left - 1, y, width + 2, 1, INDEX["ink"])
        for x in (left - 1, left + width):
            self.box(x, top, 1, height, INDEX["ink"])

    def png(self, *, small: bool) -> bytes:
        """The file's bytes, either as few or as soon as can be."""
        image = Image.fromarray(self.pixels)
        image.putpalette(_PALETTE)
        stream = io.BytesIO()
        strategy = zlib.Z_DEFAULT_STRATEGY if small else zlib.Z_RLE
        image.save(stream, "PNG", compress_level=6 if small else 1, compress_type=strategy)
        return stream.getvalue()


def hatching(height: int, width: int) -> Pixels:
    """The pattern that stands for no data."""
    stripes = np.add.outer(np.arange(8), np.arange(8)) % 8 == 0
    tile = np.where(stripes, INDEX["hatch"], INDEX["blank"]).astype(np.uint8)
    return np.tile(tile, (height // 8 + 1, width // 8 + 1))[:height, :width]
