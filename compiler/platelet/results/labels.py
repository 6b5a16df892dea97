"""Elements in the user's own words: `rate[fen]` for `rate[2]`, and back."""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace

from platelet.diagnostics import ModelError, error, listed
from platelet.network.bound import Network
from platelet.network.coding import AxisLabels
from platelet.network.faults import similar
from platelet.network.quantities import Request, request

_QUOTED = r""""[^"]*"|'[^']*'"""
_REFERENCE = re.compile(rf"([^\W\d][\w.]*)\s*\[((?:{_QUOTED}|[^\[\]])*)\]")
_SUBSCRIPT = re.compile(rf"(?:^|,)\s*({_QUOTED}|[^,]*?)\s*(?=,|$)")
_ELEMENT = re.compile(r"[^\W\d][\w.]*\[[1-9]\d*(?:,[1-9]\d*)*\]")
_NAME = re.compile(r"[^\W\d][\w.]*")
# What would be read as numbers, or would end the subscript.
_NEEDS_QUOTES = re.compile(r"""[-+*/:.\d\s()]*|.*[,\[\]].*|["'].*""")


@dataclass(frozen=True)
class Labels:
    axes: AxisLabels = field(default_factory=dict)
    variables: Collection[str] = ()  # a subscript that names one of these means the variable

    def along(self, name: str, dimension: int) -> tuple[str, ...]:
        """The labels of the subscripts 1, 2, ... of a dimension. Later ones may have none."""
        axes = self.axes.get(name, ())
        return (axes[dimension] or ()) if dimension < len(axes) else ()

    def word(self, name: str, dimension: int, subscript: int) -> str:
        levels = self.along(name, dimension)
        return levels[subscript - 1] if subscript <= len(levels) else str(subscript)

    def of(self, element: str) -> str:
        """`rate[fen]` for `rate[2]`, in a spelling that `numbered` reads."""
        name, subscripts = split_element(element)
        if name not in self.axes or not subscripts:
            return element
        words = (
            self._spelt(self.word(name, k, own)) if own <= len(self.along(name, k)) else str(own)
            for k, own in enumerate(subscripts)
        )
        return f"{name}[{','.join(words)}]"

    def worded(self, message: str) -> str:
        """With each element that it names spelt as in the tables."""
        return _ELEMENT.sub(lambda found: self.of(found[0]), message) if self.axes else message

    def request(self, network: Network, monitors: Iterable[str], events: Iterable[str]) -> Request:
        """Labels become numbers, but an event keeps the name under which it was asked for."""
        numbered = {text: self.numbered(text) for text in events}
        wanted = request(network, map(self.numbered, monitors), numbered.values())
        by_text = {event.name: event for event in wanted.events}
        named = [replace(by_text[own], name=text) for text, own in numbered.items()]
        return replace(wanted, events=named)

    def numbered(self, text: str) -> str:
        """A monitor or an event, with its labels replaced by their numbers."""

        def reference(found: re.Match[str]) -> str:
            if (name := found[1]) not in self.axes:
                return found[0]
            subscripts = enumerate(_SUBSCRIPT.findall(found[2]))
            numbers = [self._number(name, k, subscript) for k, subscript in subscripts]
            return f"{name}[{','.join(numbers)}]"

        return _REFERENCE.sub(reference, text)

    def _spelt(self, label: str) -> str:
        label = _printable(label)
        if label in self.variables or _NEEDS_QUOTES.fullmatch(label):
            return f"'{label}'" if '"' in label else f'"{label}"'
        return label

    def _number(self, name: str, dimension: int, subscript: str) -> str:
        levels = list(map(_printable, self.along(name, dimension)))
        quoted = re.fullmatch(_QUOTED, subscript)
        word = subscript[1:-1] if quoted else subscript
        if not levels or (not quoted and self._spelt(word) != word):
            return subscript
        if word in levels:
            return str(levels.index(word) + 1)
        if not quoted and any(own in self.variables for own in _NAME.findall(word)):
            return subscript
        close = similar(word, levels)
        hint = f"did you mean {close}?" if close else f"its labels are {listed(levels)}"
        raise ModelError(error("unknown-monitor", f"{name} has no label {word}", hint=hint))

    def as_text(self) -> str:
        """JSON for a saved fit. Labels that several dimensions share are written once."""
        lists = list(dict.fromkeys(own for axes in self.axes.values() for own in axes))
        axes = {name: [lists.index(own) for own in axes] for name, axes in self.axes.items()}
        return json.dumps({"lists": lists, "axes": axes, "variables": sorted(self.variables)})

    @classmethod
    def from_text(cls, text: str) -> Labels:
        saved = json.loads(text)
        lists = [own and tuple(own) for own in saved["lists"]]
        axes = {name: tuple(lists[k] for k in places) for name, places in saved["axes"].items()}
        return cls(axes, frozenset(saved["variables"]))


def split_element(element: str) -> tuple[str, tuple[int, ...]]:
    """`p[2,3]` is p with the subscripts 2 and 3."""
    name, bracket, rest = element.partition("[")
    return name, tuple(map(int, rest[:-1].split(","))) if bracket else ()


def _printable(label: str) -> str:
    """Control characters from a file must not reach the terminal."""
    return label if label.isprintable() else "".join(c if c.isprintable() else " " for c in label)
