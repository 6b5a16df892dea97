"""From any arrangement to boxes that are true: a node lies in its own plates, and clear of others.

Annealing only makes an overlap dear. Here it becomes impossible. The order of the nodes from left
to right and their rows are kept, and everything is pushed apart as far as needed. If a stranger
stands in the very midst of a plate, which some crossings of three plates force, the plate is drawn
as several frames.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from platelet.diagram.figure import Figure, Node, Plate
from platelet.diagram.layout import cost
from platelet.diagram.layout.arrangement import CAPTION_HEIGHT, Arrangement, Sizes
from platelet.diagram.layout.geometry import Box, Frame

_BETWEEN_NODES, _BESIDE_A_PLATE = 32.0, 11.0  # clear points from one row to the next
_LEAST_PITCH, _EMPTY_ROW = 52.0, 16.0
_LEAST_SLOPE, _MOST_FOR_SLOPE = 0.2, 130.0  # so that a long arrow does not graze its row

Position = tuple[int, int]  # a node's place in the order and 0; a border's, before or after that


@dataclass(eq=False)
class _Part:
    """A frame that is being fitted."""

    plate: Plate
    members: frozenset[Node]
    rows: range
    order: range
    inner: list[_Part]
    left: float = 0
    right: float = 0
    top: float = 0
    bottom: float = 0


def fitted(
    figure: Figure, arrangement: Arrangement, sizes: Sizes
) -> tuple[dict[Node, Box], list[Frame]]:
    """The boxes of the nodes, and the frames, whose captions are still to be placed."""
    fitter = _Fitter(figure, arrangement, sizes)
    x = fitter.across()
    y = fitter.down(x)
    nodes = {
        node: Box.at(
            complex(x[node], y[arrangement.row[node]]),
            2 * sizes.half_width[node],
            2 * sizes.half_height[node],
        )
        for node in figure.nodes
    }
    if sizes.transposed:
        nodes = {node: box.transposed() for node, box in nodes.items()}
    return nodes, [fitter.frame(part) for part in reversed(fitter.parts)]


class _Fitter:
    def __init__(self, figure: Figure, arrangement: Arrangement, sizes: Sizes) -> None:
        self.figure, self.given, self.sizes, self.row = figure, arrangement, sizes, arrangement.row
        self.nodes = sorted(figure.nodes, key=arrangement.x.__getitem__)
        self.order = {node: position for position, node in enumerate(self.nodes)}
        self.parts: list[_Part] = []
        found = [
            (plate, members)
            for plate, whole in arrangement.plates.items()
            for members in self._rectangles(whole)
        ]
        for plate, members in sorted(found, key=lambda pair: len(pair[1])):
            inner = [part for part in self.parts if part.members <= members]
            self.parts.append(_Part(plate, members, *self._extent(members), inner))

    def _extent(self, members: frozenset[Node]) -> tuple[range, range]:
        rows, order = [self.row[n] for n in members], [self.order[n] for n in members]
        return range(min(rows), max(rows) + 1), range(min(order), max(order) + 1)

    def _enclosed(self, members: frozenset[Node]) -> frozenset[Node]:
        rows, order = self._extent(members)
        return frozenset(n for n in self.nodes[order.start : order.stop] if self.row[n] in rows)

    def _rectangles(self, whole: frozenset[Node]) -> list[frozenset[Node]]:
        if self._enclosed(whole) == whole:
            return [whole]
        groups: list[frozenset[Node]] = []
        for node in sorted(whole, key=self.order.__getitem__):
            for k, group in enumerate(groups):
                if self._enclosed(group | {node}) == group | {node}:
                    groups[k] |= {node}
                    break
            else:
                groups.append(frozenset([node]))
        return groups

    def across(self) -> dict[Node, float]:
        """Each condition says that one thing is at least so far to the left of another."""
        sizes, half, reach = self.sizes, self.sizes.half_width, self.sizes.reach
        at = {node: (position, 0) for node, position in self.order.items()}
        wish = {at[node]: self.given.x[node] for node in self.nodes}
        gaps: list[tuple[Position, Position, float]] = []
        rows = defaultdict(list)
        for node in self.nodes:
            rows[self.row[node]].append(node)
        for a, b in (pair for row in rows.values() for pair in pairwise(row)):
            gaps.append((at[a], at[b], reach[a] + cost.NODE_GAP + half[b]))
        left = {part: (part.order[0], -k) for k, part in enumerate(self.parts, 1)}
        right = {part: (part.order[-1], k) for k, part in enumerate(self.parts, 1)}
        for part in self.parts:
            pad = self.given.pad[part.plate]
            far_pad = pad + CAPTION_HEIGHT * sizes.transposed
            wish[left[part]], wish[right[part]] = self._wished_borders(part)
            if not sizes.transposed:
                gaps.append((left[part], right[part], self._caption_room(part)))
            for inner in part.inner:
                gaps += [(left[part], left[inner], pad), (right[inner], right[part], far_pad)]
            for node in (node for row in part.rows for node in rows[row]):
                if node in part.members:
                    gaps.append((left[part], at[node], pad + half[node]))
                    gaps.append((at[node], right[part], reach[node] + far_pad))
                elif self.order[node] < part.order[0]:
                    gaps.append((at[node], left[part], reach[node] + cost.PLATE_GAP))
                else:
                    gaps.append((right[part], at[node], cost.PLATE_GAP + half[node]))
        for one, other in combinations(sorted(self.parts, key=lambda part: part.order[0]), 2):
            beside = one.rows[0] <= other.rows[-1] and other.rows[0] <= one.rows[-1]
            if beside and one.order[-1] < other.order[0]:
                gaps.append((right[one], left[other], cost.PLATE_GAP))
        found = _pushed_apart(wish, gaps)
        for part in self.parts:
            part.left, part.right = found[left[part]], found[right[part]]
        return {node: found[at[node]] for node in self.nodes}

    def _wished_borders(self, part: _Part) -> tuple[float, float]:
        if part.plate in self.given.extent and part.members == self.given.plates[part.plate]:
            return self.given.extent[part.plate]
        return self.given.x[self.nodes[part.order[0]]], self.given.x[self.nodes[part.order[-1]]]

    def _caption_room(self, part: _Part) -> float:
        return self.sizes.captions[part.plate] + 2 * cost.CAPTION_INSET

    def _strip(self, part: _Part, on_top: bool) -> float:
        """The margin inside a frame's top or bottom."""
        captioned = (self.given.corner.get(part.plate, 0) >= cost.ON_TOP) == on_top
        pad = self.given.pad[part.plate]
        return 6 + CAPTION_HEIGHT if captioned and not self.sizes.transposed else pad - 1

    def down(self, x: dict[Node, float]) -> dict[int, float]:
        """Set the rows one by one, each as high as what is already there allows."""
        sizes, y = self.sizes, {min(self.row.values()) - 1: 0.0}
        rows = defaultdict(list)
        for node in self.nodes:
            rows[self.row[node]].append(node)
        incoming = self.figure.incoming()
        placed = _Skyline()
        for row in range(min(rows), max(rows) + 1):
            least = [y[row - 1] + (_LEAST_PITCH if rows[row] else _EMPTY_ROW)]
            for node in rows[row]:
                left, right = x[node] - sizes.half_width[node], x[node] + sizes.reach[node]
                least.append(placed.below(left, right, _BETWEEN_NODES) + sizes.half_height[node])
                for parent in (e.parent for e in incoming[node] if self.row[e.parent] < row):
                    clear = sizes.half_height[parent] + _BETWEEN_NODES + sizes.half_height[node]
                    slope = min(_MOST_FOR_SLOPE, _LEAST_SLOPE * abs(x[node] - x[parent]))
                    least.append(y[self.row[parent]] + max(clear, slope))
            heights = self._heights_above(row)
            for part, height in heights.items():
                least.append(placed.below(part.left, part.right, _BESIDE_A_PLATE) + height)
                for outer in (p for p in self.parts if p.rows[0] < row and part in p.inner):
                    least.append(outer.top + self._strip(outer, True) + height)
            y[row] = max(least)
            for part, height in heights.items():
                part.top = y[row] - height
            for node in rows[row]:
                bottom = y[row] + sizes.half_height[node]
                placed.add(
                    x[node] - sizes.half_width[node], x[node] + sizes.reach[node], bottom, True
                )
            for part in self._close(row, y):
                placed.add(part.left, part.right, part.bottom, False)
        return y

    def _heights_above(self, row: int) -> dict[_Part, float]:
        """How far above this row the frames that begin in it reach."""
        heights: dict[_Part, float] = {}
        for part in (part for part in self.parts if part.rows[0] == row):
            own = max(self.sizes.half_height[n] for n in part.members if self.row[n] == row)
            shared = (height for other, height in heights.items() if other.members & part.members)
            heights[part] = max([own, *shared]) + self._strip(part, True)
            if self.sizes.transposed and len(part.rows) == 1:
                heights[part] = max(heights[part], self._caption_room(part) / 2)
        return heights

    def _close(self, row: int, y: dict[int, float]) -> list[_Part]:
        closed: list[_Part] = []
        for part in (part for part in self.parts if part.rows[-1] == row):
            lowest = [y[self.row[node]] + self.sizes.half_height[node] for node in part.members]
            lowest += (p.bottom for p in (*closed, *part.inner) if p.members & part.members)
            part.bottom = max(lowest) + self._strip(part, False)
            if self.sizes.transposed:
                part.bottom = max(part.bottom, part.top + self._caption_room(part))
            closed.append(part)
        return closed

    def frame(self, part: _Part) -> Frame:
        box, corner = Box(part.left, part.top, part.right, part.bottom), 0
        if self.sizes.transposed:
            box = box.transposed()
        else:
            corner = self.given.corner.get(part.plate, 0)
        length, inset = self.sizes.captions[part.plate], cost.CAPTION_INSET
        left = box.left + inset if corner & cost.ON_LEFT else box.right - inset - length
        top = box.top + 2 if corner & cost.ON_TOP else box.bottom - 3 - CAPTION_HEIGHT
        return Frame(
            part.plate, part.members, box, Box(left, top, left + length, top + CAPTION_HEIGHT)
        )


class _Skyline:
    """The lower edges of what has been placed."""

    def __init__(self) -> None:
        self.edges = np.empty((0, 4))

    def add(self, left: float, right: float, bottom: float, is_node: bool) -> None:
        self.edges = np.vstack([self.edges, (left, right, bottom, is_node)])

    def below(self, left: float, right: float, gap_from_a_node: float) -> float:
        lefts, rights, bottoms, nodes = self.edges.T
        above = (lefts < right + _BESIDE_A_PLATE / 2) & (left - _BESIDE_A_PLATE / 2 < rights)
        clear = bottoms + np.where(nodes, gap_from_a_node, _BESIDE_A_PLATE)
        return float(clear[above].max(initial=0))


def _pushed_apart(
    wish: dict[Position, float], gaps: list[tuple[Position, Position, float]]
) -> dict[Position, float]:
    """Pushing all to the right meets every condition, as does pushing left, and so their mean."""
    rightward, leftward = dict(wish), dict(wish)
    for before, after, gap in sorted(gaps):
        rightward[after] = max(rightward[after], rightward[before] + gap)
    for before, after, gap in sorted(gaps, key=lambda condition: condition[1], reverse=True):
        leftward[before] = min(leftward[before], leftward[after] - gap)
    return {position: (rightward[position] + leftward[position]) / 2 for position in wish}
