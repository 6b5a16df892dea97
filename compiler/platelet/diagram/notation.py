"""Names as a statistician would print them: `lambda1` as λ₁, `mu.alpha[j]` with two subscripts."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from platelet.diagram.figure import Node, Plate
from platelet.diagram.subscripts import shifted
from platelet.language import tree as t
from platelet.language.jags.printer import distribution_text, expression_text

_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega eps"
)
# The other capitals would pass for Latin letters.
_GREEK = dict(zip(_NAMES.split(), "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩε", strict=True))
_ANY_GREEK = "|".join(_GREEK)
_SYMBOL = re.compile(rf"({_ANY_GREEK}|[a-z](?=[A-Z]$)|[A-Za-z](?![A-Z]))(?![a-z])[._]?(.*)")
# Run together, as in mubeta and phia; but not betas, nor pig, chin and nut.
_COMPOUND = re.compile(
    rf"((?!pi|chi|nu|xi|eta|eps)(?:{_ANY_GREEK}))((?:{_ANY_GREEK}|[a-rt-z])(?:[._\d].*)?)"
)
_LETTER = re.compile(r"([A-Za-zΑ-ω])([₀-₉]*)")
_WITH_KEYWORDS = re.compile(r"(\w+)\([^#]*\w ?=[^=#][^#]*\)")
_IDENTIFIER = re.compile(r"(?<![\w.])[A-Za-z][\w.]*")
_LONGEST_NAME, _LONGEST_FORMULA, _LONGEST_SUBSCRIPT = 120, 44, 14
_MOST_NAMES, _LONGEST_LIST = 9, 26  # in one node of an overview, and characters in a line of them


class Run(NamedTuple):
    text: str
    italic: bool = False
    lowered: bool = False


Line = tuple[Run, ...]


def plain(text: str) -> str:
    """On one line, and without what XML or a terminal would take for something else."""
    banned = ("Cc", "Cs", "Cn", "Zl", "Zp")
    return "".join(" " if unicodedata.category(c) in banned else c for c in text)


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


class Notation:
    def __init__(self, nodes: Sequence[Node], labels: Mapping[str, str]) -> None:
        self.labels = {name: plain(label) for name, label in labels.items() if plain(label).strip()}
        # Where two names would look the same, as r1 and r[1] do, both are spelt out.
        self.spelt_out: set[str] = set()
        self.nodes_of = Counter(node.name for node in nodes)
        names = defaultdict(set)
        for node in nodes:
            names[self.label(node)].add(node.name)
        self.spelt_out = {name for same in names.values() if len(same) > 1 for name in same}

    def symbol(self, name: str, subscripts: Iterable[str] = ()) -> Line:
        index = [s if len(s) <= _LONGEST_SUBSCRIPT else "" for s in subscripts]
        index = [s.replace("-", "−") or "·" for s in index] if any(index) else []
        match = (
            None if name in self.spelt_out else _SYMBOL.fullmatch(name) or _COMPOUND.fullmatch(name)
        )
        if name in self.labels:
            base = Run(self.labels[name])
            if letter := _LETTER.fullmatch(base.text):  # set like the symbols beside it
                base = Run(letter[1], italic=True)
                index[:0] = [unicodedata.normalize("NFKC", letter[2])] if letter[2] else []
        elif match and (match[2] or name[-1] not in "._"):
            base = Run(_GREEK.get(match[1], match[1]), italic=True)
            index[:0] = [_GREEK.get(part, part) for part in re.split("[._]", match[2]) if part]
        else:
            words = re.split(r"([._]|\d+)", name)
            base = Run(name if name in self.spelt_out else "".join(_GREEK.get(w, w) for w in words))
        base = base._replace(text=shortened(base.text, _LONGEST_NAME))
        # Single letters are italic.
        parts = re.split(r"(\b[^\W\d]\b)", shortened(",".join(index), _LONGEST_NAME))
        return (base, *(Run(part, k % 2 == 1, True) for k, part in enumerate(parts) if part))

    def label(self, node: Node) -> Line:
        """A variable with one node needs no range: Σ for Sigma[1:2, 1:2]. But β₁:₃ says more."""
        ranges = [s for s in node.subscripts if s.startswith("1:")]
        if self.nodes_of[node.name] > 1 or (len(ranges) == 1 and ranges[0][2:].isdigit()):
            ranges = []
        return self.symbol(node.name, ("" if s in ranges else s for s in node.subscripts))

    def names(self, nodes: Sequence[Node]) -> list[Line]:
        """Several names, in lines of about equal length. Of a long series, only the ends."""
        labels: list[Line] = []
        for _, group in groupby(nodes, _series):
            series = list(dict.fromkeys(map(self.label, group)))
            labels += series if len(series) <= 4 else [(*series[0], Run(", …, "), *series[-1])]
        if len(labels) > _MOST_NAMES:
            labels[_MOST_NAMES - 1 :] = [(Run("…"),)]
        lengths = [sum(len(run.text) for run in label) + 2 for label in labels]
        share = sum(lengths) / math.ceil(sum(lengths) / _LONGEST_LIST)
        lines: dict[int, list[Run]] = defaultdict(list)
        for k, label in enumerate(labels):
            middle = sum(lengths[:k]) + lengths[k] / 2
            lines[int(middle / share)] += [*label, Run(", " if k + 1 < len(labels) else "")]
        return [_joined([*runs[:-1], Run(runs[-1].text.strip())]) for runs in lines.values()]

    def given(self, hyperparameters: Sequence[Node]) -> list[Line]:
        if not hyperparameters:
            return []
        first, *rest = self.names(hyperparameters)
        return [_joined([Run("given "), *first]), *rest]

    def plate(self, plate: Plate) -> Line:
        counter = Run(plate.counter, italic=len(plate.counter.rstrip("′")) == 1)
        match plate.over:
            case t.Binary(":", first, last):
                ends = [self._formula(_bare(end)) for end in (first, last)]
                two = shifted(first)[0] is None and shifted(last) == (None, shifted(first)[1] + 1)
                between = Run(", " if two else ", …, ")
                return _joined([counter, Run(" = "), *ends[0], between, *ends[1]])
        return _joined([counter, Run(" ∈ "), *self._formula(expression_text(plate.over))])

    def definition(self, node: Node) -> list[Line]:
        """What follows the node's name in its statements."""
        texts = list(dict.fromkeys(map(_right_side, node.formulas or node.relations)))
        lines = [self._formula(text) for text in texts[: 2 if len(texts) == 2 else 1]]
        return lines + ([(Run(f"and {len(texts) - 1} more"),)] if len(texts) > 2 else [])

    def _formula(self, text: str) -> Line:
        runs: list[Run] = []
        position = 0
        while match := _IDENTIFIER.search(text, position):
            runs.append(_signs(text[position : match.start()]))
            position = match.end()
            if re.match(r"\(|=(?!=)", text[position : position + 2]):  # a function or a keyword
                runs.append(Run(match[0]))
            else:
                subscripts, position = _subscripts_at(text, position)
                runs += self.symbol(match[0], subscripts)
            if sum(len(run.text) for run in runs) > _LONGEST_FORMULA and len(text) > position + 4:
                return _joined([*runs, Run(" …")])
        return _joined([*runs, _signs(text[position:][: 2 * _LONGEST_FORMULA])])


def _series(node: Node) -> str:
    """What b1, b2 and b12 have in common."""
    return re.sub(r"\d+", "#", node.text)


def _right_side(relation: t.Relation) -> str:
    if isinstance(relation, t.Stochastic):
        # A spec's beta(mean=0.85, sd=0.03) says more than the dbeta that it stands for.
        call, bounds = relation.distribution, relation.bounds
        written = _WITH_KEYWORDS.fullmatch(" ".join(plain(call.span.text).split()))
        whole = bounds is None or bounds.span.start < call.span.end
        if written and written[1] != call.function and whole:
            return f"~ {written[0]}"
        return f"~ {distribution_text(relation)}"
    value = expression_text(relation.value)
    return f"= {relation.link}⁻¹({value})" if relation.link else f"= {value}"


def _bare(expression: t.Expression) -> str:
    text = expression_text(expression)
    return text[1:-1] if expression.parenthesised else text


def _signs(text: str) -> Run:
    return Run(re.sub(r"\^2(?![\d.eE])", "²", text).replace(" * ", " · ").replace("-", "−"))


def _subscripts_at(text: str, start: int) -> tuple[list[str], int]:
    """The subscripts in the brackets that open here, if any do, and the position after them."""
    if not text.startswith("[", start):
        return [], start
    depth, parts = 0, [""]
    for position in range(start + 1, len(text)):
        sign = text[position]
        depth += (sign in "[(") - (sign in "])")
        if depth < 0:
            break
        if sign == "," and not depth:
            parts.append("")
        else:
            parts[-1] += sign.strip()
    return parts, position + 1


def _joined(runs: Iterable[Run]) -> Line:
    line: list[Run] = []
    for run in runs:
        if line and (line[-1][1:] == run[1:] or not (run.text.strip() or line[-1].lowered)):
            line[-1] = line[-1]._replace(text=line[-1].text + run.text)
        elif run.text:
            line.append(run)
    return tuple(line)
