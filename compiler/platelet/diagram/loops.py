"""Which loops are one plate.

    for (i in 1:N) { a[i] ~ ... }   for (k in 1:N) { y[k] ~ dnorm(a[k], 1) }      one plate
    for (i in 1:N) { a[i] ~ ... }   for (i in 1:N) { y[i] ~ dnorm(a[g[i]], 1) }   two

An arrow within a plate says that each element depends on its own counterpart. So loops over one
range are joined unless one reads other elements of the other, or they are nested in each other.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, combinations, count

from platelet.diagram import subscripts
from platelet.diagram.figure import Plate
from platelet.language import tree as t
from platelet.network.variables import value_reads

Loops = tuple[t.Loop, ...]
Statements = Sequence[tuple[t.Relation, Loops]]


@dataclass(eq=False)
class _Group:
    """Loops that have been joined. Equal loops may be different ones, so they go by `id`."""

    loops: list[Loops]  # each after the loops around it
    variables: set[str] = field(default_factory=set)  # names that its counter must not hide
    nested: set[int] = field(default_factory=set)  # the loops around and inside these
    apart: set[int] = field(default_factory=set)  # the loops that must not join


def plates_of_loops(statements: Statements) -> dict[int, Plate]:
    """The plate of each loop, by the loop's `id`."""
    grouping = _Grouping(statements)
    # Whether `1:n[i]` and `1:n[k]` are one range depends on the loops around them.
    for _ in range(max((len(loops) for _, loops in statements), default=0)):
        grouping.join_equal_ranges()
    return grouping.plates()


class _Grouping:
    def __init__(self, statements: Statements) -> None:
        self.group: dict[int, _Group] = {}
        self.elementwise: list[tuple[int, int]] = []
        definers = defaultdict(list)
        for relation, loops in statements:
            if not loops:
                continue
            definers[relation.target.name].append((relation.target, loops))
            parts = (relation.target, *t.right_side(relation), *(loop.over for loop in loops))
            names = {r.name for r in t.references(*parts)} - {loop.counter for loop in loops}
            for depth, loop in enumerate(loops, 1):
                self.group.setdefault(id(loop), _Group([loops[:depth]])).variables |= names
            for outer, inner in combinations(map(id, loops), 2):
                self.group[outer].nested.add(inner)
                self.group[inner].nested.add(outer)
        for relation, loops in statements:
            for reference, shape_only in value_reads(relation, loops) if loops else ():
                for target, around in () if shape_only else definers.get(reference.name, ()):
                    self._compare(target, around, reference, loops)

    def _compare(self, target: t.Reference, around: Loops, read: t.Reference, loops: Loops) -> None:
        """Note how the loops that read an array run beside those that define it."""
        if isinstance(target, t.Name):
            return
        if not subscripts.may_overlap(subscripts.box(target, around), subscripts.box(read, loops)):
            return
        asked = read.subscripts if isinstance(read, t.Index) else ()
        for axis, own in enumerate(target.subscripts):
            other = asked[axis] if axis < len(asked) else None
            for definer in (loop for loop in around if _follows(own, loop)):
                for reader in loops:
                    if _follows(other, reader):
                        self.elementwise.append((id(definer), id(reader)))
                    elif reader is not definer:
                        self.group[id(definer)].apart.add(id(reader))

    def join_equal_ranges(self) -> None:
        """The best evidence first: reading element by element, then the counter, then the size."""
        ranges = {key: self._range(group.loops[0]) for key, group in self.group.items()}
        for definer, reader in self.elementwise:
            if ranges[definer] == ranges[reader]:
                self._join(self.group[definer], self.group[reader])
        for by_counter in (True, False):
            earlier: dict[object, list[_Group]] = defaultdict(list)
            for group in dict.fromkeys(self.group.values()):
                loop = group.loops[0][-1]
                # Three sites and three ages are not one index.
                if by_counter or any(t.references(loop.over)):
                    alike = earlier[ranges[id(loop)], by_counter and loop.counter]
                    if not any(self._join(other, group) for other in alike):
                        alike.append(group)

    def _range(self, loops: Loops) -> t.Expression:
        outer = {loop.counter: f"#{id(self.group[id(loop)])}" for loop in loops[:-1]}
        return subscripts.renamed(loops[-1].over, outer)

    def _join(self, first: _Group, second: _Group) -> bool:
        for one, other in ((first, second), (second, first)):
            if one is other or any(self.group[key] is other for key in one.apart | one.nested):
                return False
        first.loops += second.loops
        first.variables |= second.variables
        first.nested |= second.nested
        first.apart |= second.apart
        self.group.update({id(loops[-1]): first for loops in second.loops})
        return True

    def plates(self) -> dict[int, Plate]:
        counters: dict[_Group, str] = {}
        # Those with the fewest names to choose from go first, so that few need a prime.
        groups = {g: len({loops[-1].counter for loops in g.loops}) for g in self.group.values()}
        for group in sorted(groups, key=lambda g: (groups[g], -len(g.nested))):
            taken = group.variables | {counters.get(self.group[key]) for key in group.nested}
            counters[group] = next(name for name in _counters_for(group) if name not in taken)
        plates: dict[_Group, Plate] = {}

        def plate(loop: t.Loop) -> Plate:
            group = self.group[id(loop)]
            if group not in plates:
                *around, own = group.loops[0]
                read = {reference.name for reference in t.references(own.over)}
                outer = {other.counter: other for other in around if other.counter in read}
                needed = {name: plate(other) for name, other in outer.items()}
                over = subscripts.renamed(own.over, {k: p.counter for k, p in needed.items()})
                within = frozenset(q for p in needed.values() for q in (p, *p.within))
                plates[group] = Plate(counters[group], over, within)
            return plates[group]

        return {id(loops[-1]): plate(loops[-1]) for group in counters for loops in group.loops}


def _follows(subscript: t.Expression | None, loop: t.Loop) -> bool:
    """Whether the subscript is the loop's counter, give or take a number."""
    base = subscripts.shifted(subscript)[0] if subscript else None
    return isinstance(base, t.Name) and base.name == loop.counter


def _counters_for(group: _Group) -> Iterator[str]:
    own = [name for name, _ in Counter(loops[-1].counter for loops in group.loops).most_common()]
    return chain(own, (own[0] + "′" * primes for primes in count(1)))
