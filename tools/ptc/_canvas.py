"""Makes and saves figures without a display. Matplotlib is optional, and is imported only to draw."""

from pathlib import Path
from typing import TYPE_CHECKING

from railway._errors import BadInput

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".svg", ".pdf")


def check_can_plot(path: Path) -> None:
    """Raises `BadInput` now, and not after a long computation."""
    if path.suffix.lower() not in _FORMATS:
        raise BadInput(f"{path}: name an image that ends in {', '.join(_FORMATS)}.")
    if not path.parent.is_dir():
        raise BadInput(f"{path}: its folder does not exist.")
    new_figure()


def new_figure() -> "Figure":
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise BadInput("Drawing needs matplotlib: pip install 'wayside-ptc[plot]'") from None
    return Figure(figsize=(9, 5.5), dpi=100, layout="constrained")


def save(figure: "Figure", path: Path) -> None:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_axisbelow(True)
        axes.grid(color="0.9")
    try:
        figure.savefig(path)
    except OSError as error:
        raise BadInput(f"{path}: cannot be written: {error.strerror}. Check its folder.") from None
