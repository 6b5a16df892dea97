"""Put the captions of plates and the labels of arrows where nothing is in their way."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from platelet.diagram import lettering
from platelet.diagram.figure import Figure, Node
from platelet.diagram.layout.cost import CAPTION_INSET
from platelet.diagram.layout.detours import segments
from platelet.diagram.layout.geometry import Arrow, Box, Frame, as_array, meets, unit
from platelet.diagram.lettering import LABEL_SIZE
from platelet.diagram.notation import Run

_STEP = 6.0  # between the places that are tried along a border


def place_captions(figure: Figure, nodes: dict[Node, Box], frames: list[Frame]) -> None:
    """Slide each caption along its plate's border, away from the lines between nodes."""
    lines = [(nodes[edge.parent].centre, nodes[edge.child].centre) for edge in figure.edges]
    starts, ends = np.array(lines, complex).reshape(-1, 2).T
    boxes = as_array(list(nodes.values()))
    for frame in reversed(frames):
        places = list(_along_borders(frame))
        tried = as_array([box.grown(2) for box in places])
        others = [other for other in frames if other is not frame]
        strangers = as_array([f.box for f in others if not frame.members <= f.members])
        badness = (
            100 * _overlaps(tried, boxes).sum(axis=1)
            + 100 * _overlaps(tried, as_array([other.caption for other in others])).sum(axis=1)
            + 9 * _on_borders(tried, as_array([other.box for other in others]))
            + 2.5 * _overlaps(tried, strangers).sum(axis=1)
            + 2 * meets(starts, ends, tried).sum(axis=0)
        )
        frame.caption = places[np.argmin(badness)]


def _along_borders(frame: Frame) -> Iterator[Box]:
    """The corners, the customary one first, then the places between."""
    box, width, height = frame.box, frame.caption.width, frame.caption.height
    right, left = box.right - CAPTION_INSET - width, box.left + CAPTION_INSET
    between = np.linspace(right, left, min(40, int(abs(right - left) / _STEP) + 2))[1:-1].tolist()
    for lefts in ([right, left], between):
        for top in (box.bottom - 3 - height, box.top + 2):
            yield from (Box(x, top, x + width, top + height) for x in lefts)


def place_labels(nodes: dict[Node, Box], frames: list[Frame], arrows: list[Arrow]) -> None:
    labelled = [arrow for arrow in arrows if arrow.label]
    if not labelled:
        return
    starts, ends = np.concatenate([segments(arrow.points()) for arrow in arrows]).T
    taken = [*nodes.values(), *(frame.caption for frame in frames)]
    borders = as_array([frame.box for frame in frames])
    for arrow in labelled:
        places = list(_beside(arrow))
        tried = as_array(places)
        badness = (
            10 * _overlaps(tried, as_array(taken)).sum(axis=1)
            + 4 * meets(starts, ends, tried).any(axis=0)
            + 2 * _on_borders(tried, borders)
        )
        arrow.label_box = places[np.argmin(badness)]
        taken.append(arrow.label_box)


def _beside(arrow: Arrow) -> Iterator[Box]:
    width, height = lettering.width((Run(arrow.label),), LABEL_SIZE) + 2, LABEL_SIZE + 2
    points = np.array(arrow.points())
    distances = np.concatenate([[0], np.cumsum(abs(np.diff(points)))])
    for share in (0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74, 0.18, 0.82):
        here, ahead = np.interp(share * distances[-1] + np.array([0, 1]), distances, points)
        normal = 1j * unit(complex(ahead - here))
        clear = abs(normal.real) * width / 2 + abs(normal.imag) * height / 2 + 2
        yield from (
            Box.at(complex(here) + side * clear * normal, width, height) for side in (1, -1)
        )


def _overlaps(tried: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    own = tried[:, None, :]
    return np.asarray(((own[..., :2] < boxes[:, 2:]) & (boxes[:, :2] < own[..., 2:])).all(axis=2))


def _on_borders(tried: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    own = tried[:, None, :]
    within = ((own[..., :2] >= boxes[:, :2]) & (own[..., 2:] <= boxes[:, 2:])).all(axis=2)
    return (_overlaps(tried, boxes) & ~within).sum(axis=1)
