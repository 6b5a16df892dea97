"""Give the labels in the data the codes that this model needs.

A reader codes each column on its own. But `site` and `site.new` must give "fen" the same number if
both subscript `rate`; that number must be fen's row in a table of sites, if the model reads one;
and yes and no under `dbern` must be 1 and 0.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from platelet.data import Coding, Data, alphabetical, shown_label
from platelet.diagnostics import Diagnostic, error, listed, note, warning
from platelet.language import tree as t
from platelet.language.jags.printer import expression_text
from platelet.library.functions import SHAPE_FUNCTIONS
from platelet.limits import allow_deep_trees
from platelet.network.axes import Axes, Axis, Values, compares, handed_on
from platelet.network.graphs import DisjointSets

# For each variable, the labels along each of its dimensions, or None where it has only numbers.
AxisLabels = dict[str, tuple[tuple[str, ...] | None, ...]]

_YES = {"yes", "y", "true", "t", "present", "presence", "success", "positive", "pos", "on"}
_NO = {"no", "n", "false", "absent", "absence", "failure", "negative", "neg", "off", "none"}
_NEGATION = re.compile(r"(?:not|non|no|un|in)[-_. ]?(?:$)?", re.I)


@dataclass
class Coded:
    data: Data
    labels: AxisLabels = field(default_factory=dict)
    codes: dict[str, dict[str, int]] = field(default_factory=dict)  # by column, then by label


def code_labels(program: t.Program, data: Data) -> Coded:
    """The data with their final codes and notes about those, and the labels of the arrays."""
    if not data.codings and not any(table.keys for table in data.tables.values()):
        return Coded(data)
    allow_deep_trees()
    return _Coder(program, data).coded()


class _Coder:
    def __init__(self, program: t.Program, data: Data) -> None:
        self.relations = [relation for relation, _ in t.relations(program.data + program.model)]
        self.data = Data()
        self.data.update(data)
        ranks = {name: array.ndim * (array.size > 1) for name, array in data.arrays.items()}
        self.axes = Axes(program, ranks)
        self.names = t.variable_names(program)
        self.outcomes = {
            own.target.name: own
            for own in self.relations
            if isinstance(own, t.Stochastic) and _is_bernoulli(own.distribution)
        }
        self.zero_one: set[str] = set()
        self.codes: dict[str, dict[str, int]] = {}

    def coded(self) -> Coded:
        columns: dict[Hashable, list[str]] = defaultdict(list)
        for name in self.data.codings:
            if name in self.names:
                columns[self.axes.in_step[Values(name)]].append(name)
        rows = self._row_labels()
        levels: dict[Hashable, tuple[str, ...]] = {}
        for root, names in columns.items():
            groups = self._overlapping(names)
            for group in groups:
                shared = self._share(group, rows.get(root, []))
                if shared:
                    levels |= {root: shared} if len(groups) == 1 else {}
                    levels |= {self.axes.same_array[Values(name)]: shared for name in group}
            if len(groups) > 1:
                self.data.notes.append(self._unmatched(groups))
        self.data.notes += self._used_as_numbers()
        by_rows = {root: keys[0].levels for root, keys in rows.items() if root not in columns}
        return Coded(self.data, self._axis_labels(by_rows | levels), self.codes)

    def _row_labels(self) -> dict[Hashable, list[Coding]]:
        """For each set of dimensions in step, the labels of the table rows that lie along it."""
        found: dict[Hashable, list[Coding]] = defaultdict(list)
        for name, table in self.data.tables.items():
            if name in self.names and name in self.data.arrays and self.data.arrays[name].ndim:
                known = found[self.axes.in_step[Axis(name, 0)]]
                known += [key for key in table.keys if key not in known]
        return {root: keys for root, keys in found.items() if keys}

    def _overlapping(self, names: list[str]) -> list[list[str]]:
        """Columns that meet only through a loop, and have no label in common, stay apart."""
        joined = DisjointSets()
        first: dict[Hashable, str] = {}
        for name in names:
            for mark in (self.axes.same_array[Values(name)], *self.data.codings[name].levels):
                joined.union(name, first.setdefault(mark, name))
        groups: dict[str, list[str]] = defaultdict(list)
        for name in names:
            groups[joined[name]].append(name)
        return list(groups.values())

    def _share(self, names: list[str], keys: Sequence[Coding]) -> tuple[str, ...] | None:
        """Recode the columns alike. Gives the labels from code 1 on, unless the codes are 0, 1."""
        codings = [self.data.codings[name] for name in names]
        every = {level for coding in codings for level in coding.levels}
        keys = [key for key in keys if every.intersection(key.levels)]
        ordered = keys or [coding for coding in codings if coding.own_order]
        leading = max((own.levels for own in ordered), key=len, default=())
        levels = (*leading, *sorted(every.difference(leading), key=alphabetical))
        self.data.notes += [*_alike(names, levels, codings[0]), *_rival_orders(keys, leading)]
        codes = {level: code for code, level in enumerate(levels, 1)}
        outcome = next((self.outcomes[name] for name in names if name in self.outcomes), None)
        why = "; that is the order of the rows in their table" if keys else ""
        if outcome:
            if (binary := _zero_and_one(levels)) is None:
                self.data.notes.append(_not_binary(outcome, levels))
                return None
            codes, why = binary, f", for {outcome.distribution.function}"
            self.zero_one.update(names)
        for name, coding in zip(names, codings, strict=True):
            self.data.arrays[name] = _recoded(self.data.arrays[name], coding.levels, codes)
            self.data.codings[name] = replace(coding, levels=levels, own_order=bool(ordered))
        self.codes |= dict.fromkeys(names, codes)
        pairs = Coding(tuple(codes)).described(first=min(codes.values()))
        message = f"{listed(names)} {'are' if names[1:] else 'is'} coded as {pairs}{why}"
        self.data.notes.append(note("data-codes", message, codings[0].span))
        return None if outcome else levels

    def _unmatched(self, groups: list[list[str]]) -> Diagnostic:
        first, second = groups[0][0], groups[1][0]
        message = (
            f"{first} and {second} subscript arrays that the model computes one from the other, "
            "but have no label in common, so each is coded on its own"
        )
        hint = "if they name the same kind of thing, make both factors with all of the labels"
        return warning("labels-unmatched", message, self.data.codings[second].span, hint)

    def _axis_labels(self, levels: dict[Hashable, tuple[str, ...]]) -> AxisLabels:
        def along(axis: Axis) -> tuple[str, ...] | None:
            return levels.get(self.axes.in_step[axis]) or levels.get(self.axes.same_array[axis])

        labels = {
            name: tuple(along(Axis(name, k)) for k in range(rank))
            for name, rank in self.axes.ranks.items()
        }
        return {name: own for name, own in labels.items() if any(own)}

    def _used_as_numbers(self) -> Iterator[Diagnostic]:
        """Once for each column of labels whose codes, or copies of them, enter a formula."""
        source = {name: name for name in self.data.codings if name not in self.zero_one}
        for relation in self.relations * 2:  # twice, for a copy of a copy that stands above it
            if isinstance(relation, t.Deterministic) and not relation.link:
                for reference in handed_on(relation.value):
                    if reference.name in source:
                        source.setdefault(relation.target.name, source[reference.name])
        told = set(self.outcomes)
        for relation in self.relations:
            for reference, parent in _quantities(relation):
                name = source.get(reference.name)
                if (
                    name
                    and name not in told
                    and not _is_deliberate(parent, self.data.codings[name])
                ):
                    told.add(name)
                    yield _as_number(name, reference, self.data.codings[name])


def _is_bernoulli(distribution: t.Call) -> bool:
    match distribution:
        case t.Call("dbern") | t.Call("dbin" | "dbinom", (_, t.Number(1))):
            return True
    return False


def _zero_and_one(levels: Sequence[str]) -> dict[str, int] | None:
    """By their meaning where that is plain. Otherwise the first is 0, as in R's glm()."""
    words = [level.casefold() for level in levels]
    if len(words) == 1 and words[0] in _YES | _NO:
        return {levels[0]: int(words[0] in _YES)}
    if len(words) != 2 or words[0] == words[1]:
        return None
    first, second = words
    negated = second.endswith(first) and _NEGATION.fullmatch(second.removesuffix(first))
    backwards = negated or first in _YES or second in _NO
    return {level: code for code, level in enumerate(levels[::-1] if backwards else levels)}


def _recoded(old: np.ndarray, levels: Sequence[str], codes: dict[str, int]) -> np.ndarray:
    new = np.array([np.nan, *(codes[level] for level in levels)])
    is_code = np.isin(old, np.arange(1, len(levels) + 1))
    return np.where(is_code, new[np.where(is_code, old, 0).astype(int)], old)


def _quantities(relation: t.Relation) -> Iterator[tuple[t.Reference, t.Expression | None]]:
    """The references whose values count as amounts, each with the expression around it."""
    if isinstance(relation, t.Stochastic) and relation.distribution.function != "dcat":
        yield relation.target, None
    copied = handed_on(relation.value) if isinstance(relation, t.Deterministic) else []
    pending: list[tuple[t.Expression, t.Expression | None]]
    pending = [(part, None) for part in t.right_side(relation)]
    while pending:
        expression, parent = pending.pop()
        if isinstance(expression, t.Name | t.Index):  # what stands in its subscripts is a code
            if not any(expression is own for own in copied):
                yield expression, parent
        else:
            pending += [(part, expression) for part in t.operands(expression)]


def _is_deliberate(around: t.Expression | None, coding: Coding) -> bool:
    """Whether the expression around a code treats it as a code."""
    match around:
        case t.Call(function) if function in (*SHAPE_FUNCTIONS, "max", "min"):
            return True
        case t.Binary("<" | "<=" | ">" | ">="):
            return coding.own_order
        case t.Binary("-", _, t.Number(1 | 1.5)) | t.Binary("-", t.Number(2)):
            return len(coding.levels) == 2
    return around is not None and compares(around)


def _as_number(name: str, reference: t.Reference, coding: Coding) -> Diagnostic:
    message = f"{name} holds labels, but is used as a number here: {coding.described(6)}"
    text = expression_text(reference)
    hint = f"for an effect of each label, write b[{text}]; for an amount, put numbers in the data"
    if len(coding.levels) == 2:
        hint = f"for 0 and 1, write ({text} - 1); for an effect of each label, write b[{text}]"
    return warning("labels-as-numbers", message, reference.span, hint)


def _not_binary(outcome: t.Relation, levels: Sequence[str]) -> Diagnostic:
    name, words = outcome.target.name, listed(map(shown_label, levels))
    message = f"{name} must have two labels to be read as 0 and 1, but has {len(levels)}: {words}"
    if len(levels) == 2:
        message = f"{name} cannot be read as 0 and 1: its labels {words} are the same word"
    return error("data-value", message, outcome.target.span, "write 0 and 1, or no and yes")


def _alike(names: list[str], levels: Sequence[str], coding: Coding) -> Iterator[Diagnostic]:
    spellings = defaultdict(list)
    for level in levels:
        spellings[level.casefold()].append(shown_label(level))
    if pairs := [" and ".join(own) for own in spellings.values() if len(own) > 1]:
        message = f"labels in {listed(names)} differ only in upper and lower case: {listed(pairs)}"
        hint = "each has a code of its own; if they are the same, spell them alike"
        yield warning("labels-alike", message, coding.span, hint)


def _rival_orders(keys: Sequence[Coding], leading: Sequence[str]) -> Iterator[Diagnostic]:
    for key in keys:
        if key.levels != leading[: len(key.levels)]:
            message = (
                "the model pairs the rows of two tables, which list their labels in different "
                f"orders: {listed(map(shown_label, leading), 4)} against "
                f"{listed(map(shown_label, key.levels), 4)}"
            )
            yield warning("labels-unmatched", message, key.span, "sort both tables alike")
            return
