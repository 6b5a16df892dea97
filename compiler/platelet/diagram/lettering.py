"""The sizes of type, and how much room a line of it takes.

Widths are those of Times, so a layout is the same whichever fonts the machine has.
"""

from __future__ import annotations

import unicodedata

from platelet.diagram.notation import Line, Run

LARGE, SMALL, LABEL_SIZE = 15, 11, 10  # points: names of nodes, other text, labels of arrows
SUBSCRIPT, DROP = 0.72, 0.22  # a subscript's size, and how far it is lowered, as shares of the type
LEADING, BASELINE = 1.3, 0.87  # the height of a line, and where in it the letters stand

# In ems, to the nearest class. Other characters are half an em, or a whole one if East Asian.
_WIDTHS = {
    character: width
    for width, characters in (
        (0.26, " .,·'′|"),
        (0.29, "ijlt:;/\\ι"),
        (0.34, "frI()[]-!`²¹⁻₀₁₂₃₄₅₆₇₈₉"),
        (0.40, "sJ"),
        (0.45, "acez?"),
        (0.57, "FPS=+<>~−αφψπμ"),
        (0.63, "ELTZΓΣωΔΞ"),
        (0.68, "BCR∈"),
        (0.73, "ADGHKNOQUVXYwΘΛΠΦΨΩ"),
        (0.80, "m&%"),
        (0.93, "MW@"),
        (1.00, "…"),
    )
    for character in characters
}


def width(line: Line, size: float) -> float:
    return sum(run_width(run, size) for run in line)


def run_width(run: Run, size: float) -> float:
    return sum(map(_ems, run.text)) * size * (SUBSCRIPT if run.lowered else 1)


def _ems(character: str) -> float:
    if character in _WIDTHS:
        return _WIDTHS[character]
    if unicodedata.combining(character):
        return 0
    if unicodedata.east_asian_width(character) in "WF":
        return 1
    return 0.7 if character.isupper() else 0.5
