"""Fonts for letters that matplotlib's own lacks, such as those of a Chinese label."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

_log = logging.getLogger(__name__)


@contextmanager
def fallback_fonts(figure: Figure) -> Iterator[None]:
    """Draw inside this. Letters that no installed font has get one warning, not one each."""
    texts = [each for each in figure.findobj() if isinstance(each, Text)]
    missing = {letter for text in texts for letter in text.get_text() if ord(letter) > 127}
    missing -= _letters_in(font_manager.findfont(font_manager.FontProperties()), missing)
    if not missing:
        yield
        return
    families = []
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name):
        # "Last Resort" has only a placeholder for every letter.
        usable = (font.style, font.weight) == ("normal", 400) and "Last Resort" not in font.name
        if missing and usable and (found := _letters_in(font.fname, missing)):
            families.append(font.name)
            missing -= found
    for text in texts:
        text.set_fontfamily([*text.get_fontfamily(), *families])
    if missing:
        letters = "".join(sorted(missing))[:40]
        _log.warning(f"no installed font has the letters {letters}, so the plot shows boxes")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _letters_in(file: str, letters: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(file)
    except (OSError, RuntimeError):  # removed since matplotlib listed it, or not scalable
        return set()
    return {letter for letter in letters if font.get_char_index(ord(letter))}
