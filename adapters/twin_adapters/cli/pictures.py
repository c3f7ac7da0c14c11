"""Writes the picture that `--plot` names."""

import io
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from twin.util.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".svg")


def check_picture_name(path: Path | None) -> None:
    if path is not None and path.suffix.lower() not in _FORMATS:
        raise InputError(f"--plot: {path}: the name must end in .png or .svg")


def save_picture(draw: "Callable[[], Figure]", path: Path) -> None:
    import matplotlib

    picture = io.BytesIO()
    # Names are the user's text: never formulas, and left to the viewer's fonts where the format allows.
    with matplotlib.rc_context({"text.parse_math": False, "svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw().savefig(picture, format=path.suffix[1:].lower(), dpi=120)
    try:
        path.write_bytes(picture.getvalue())
    except OSError as error:
        raise InputError(f"--plot: {path}: cannot be written: {error.strerror}") from None
