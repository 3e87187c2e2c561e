"""The colours, sizes and Matplotlib settings shared by all figures, and how they are saved."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure

from linktomo.base.atomic import write_atomically

COLUMN, PAGE = 3.5, 7.16  # inches, as in a two-column paper
INK, BLUE, RED, GREY = "#16202c", "#1d5fb4", "#c42b1c", "#8a939e"
AMBER, PALE_BLUE, PALE_GREEN = "#c77700", "#b5cdec", "#e4f3e8"


@contextmanager
def print_style() -> Iterator[None]:
    style = {
        "font.size": 8,
        "legend.frameon": False,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "figure.constrained_layout.use": True,
        "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
        "svg.hashsalt": "linktomo",  # makes the output reproducible
        "text.parse_math": False,  # dollar signs in a name are not TeX
    }
    with matplotlib.style.context(["default", style]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def save(figure: Figure, path: Path, dpi: int = 250) -> None:
    kind = path.suffix[1:].lower()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    content = io.BytesIO()
    figure.savefig(content, format=kind, dpi=dpi, metadata=undated)
    write_atomically(content.getvalue(), path)
    # The layout takes most of the time, so keep it for the next format.
    with matplotlib.rc_context({"figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
