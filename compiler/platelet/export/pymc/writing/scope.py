"""What the script has defined so far, as an expression finds it."""

from __future__ import annotations

import ast
from dataclasses import dataclass, field

from platelet.export.pymc.code import Code, fill
from platelet.export.pymc.outline.shapes import Shapes
from platelet.export.pymc.outline.statements import Outline
from platelet.export.pymc.script import Script
from platelet.language import tree as t


@dataclass
class Scope:
    outline: Outline
    literal: bool
    arrays: dict[str, Code] = field(default_factory=dict)
    given: dict[str, Code] = field(
        default_factory=dict
    )  # the data of arrays that have unknowns too
    # For a variable such as p <- ilogit(eta): by "ilogit" and its name, the code of eta.
    inner: dict[tuple[str, str], Code] = field(default_factory=dict)
    # The same, or with None the value itself, for what one statement defined in one frame.
    parts: dict[tuple[str | None, t.Reference, object], Code] = field(default_factory=dict)
    measures: dict[str, str] = field(default_factory=dict)  # the identifier of an argument's size

    def __post_init__(self) -> None:
        names = [s.name for s in self.outline.statements]
        self.script = Script(dict.fromkeys([*names, *sorted(self.outline.data)]))
        self.shapes = Shapes(self.outline)

    def extent(self, name: str, axis: int) -> ast.expr:
        measure = ast.Name(self.measures[name])
        return measure if len(self.shapes[name]) == 1 else fill("a[k]", a=measure, k=axis)
