"""matplotlib figures in the style of the pages."""

import base64
import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING
from warnings import catch_warnings, filterwarnings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SERIES = ("#0b6aa2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")
"""After Okabe and Ito: they stay apart for colour-blind readers. style.css has the same."""
INK, MUTED, RULE = "#17242d", "#55646e", "#d9e0e4"
_STYLE = {
    "font.size": 10,
    "text.parse_math": False,  # a species named $x$ stays text
    "text.usetex": False,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "axes.axisbelow": True,
    "axes.formatter.use_mathtext": False,
    "grid.color": RULE,
    "legend.frameon": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
}


@contextmanager
def styled_figure(width_in: float, height_in: float) -> Iterator["Figure"]:
    """A new figure. Draw and save it within the block, where the style holds."""
    import matplotlib
    from matplotlib.figure import Figure

    colours = {"axes.prop_cycle": matplotlib.cycler(color=SERIES)}
    with matplotlib.rc_context(_STYLE | colours), catch_warnings():
        filterwarnings("ignore", "Glyph .* missing from")
        yield Figure(figsize=(width_in, height_in), dpi=150, layout="constrained")


def png_uri(image: bytes) -> str:
    """A PNG as the `src` of an image."""
    return "data:image/png;base64," + base64.b64encode(image).decode("ascii")


def figure_uri(figure: "Figure") -> str:
    """A figure as the `src` of an image."""
    stream = io.BytesIO()
    figure.savefig(stream, format="png", metadata={"Software": None})
    return png_uri(stream.getvalue())
