"""The memory that a model needs, and the statement most to blame when there is too little."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from platelet import memory
from platelet.diagnostics import ModelError, error
from platelet.language import tree as t
from platelet.language.jags.printer import expression_text
from platelet.network.bound import Block, Network, Term


def density_bytes(network: Network) -> int:
    """About the least that building the log density takes."""
    operands = sum(block.operands for block in network.blocks)
    observed, parameters, _ = network.by_role()
    return memory.DENSITY_OPERAND * operands + sum(map(_term_bytes, observed + parameters))


def _term_bytes(term: Term) -> int:
    return term.cells.size * (memory.DENSITY_ITERATION if term.observed else memory.DENSITY_UNKNOWN)


@contextmanager
def within_memory(network: Network | None) -> Iterator[None]:
    """Turn a lack of memory into a refusal that names the largest statement."""
    try:
        yield
    except MemoryError as shortage:
        if network is None or not network.blocks:
            raise
        raise refusal(shortage, network.blocks, network.terms) from None


def refusal(
    shortage: MemoryError, blocks: Sequence[Block], terms: Sequence[Term],
    current: Block | None = None,
) -> ModelError:  # fmt: skip
    """`current` is the statement that asked for the memory, if one did."""
    sizes = {
        block: memory.BOUND_ITERATION * len(block.frame) + memory.DENSITY_OPERAND * block.operands
        for block in blocks
    }
    for term in terms:
        sizes[term.block] += _term_bytes(term)
    if current:
        asked = shortage.more if isinstance(shortage, memory.Shortage) else max(sizes.values())
        sizes[current] += int(asked)
    largest = max(sizes, key=sizes.__getitem__)
    figures = f": {shortage}" if isinstance(shortage, memory.Shortage) else ""
    message = (
        f"the model does not fit in memory{figures}. "
        f"Its largest statement is the one for {_described(largest)}"
    )
    hint = (
        "sum the data over rows that share their covariates, shorten the loops or the sums "
        "inside them, or use a machine with more memory"
    )
    return ModelError(error("out-of-memory", message, largest.relation.span, hint))


def _described(block: Block) -> str:
    target: t.Reference = block.relation.target
    iterations = f", which runs {len(block.frame):,} times" if len(block.frame) > 1 else ""
    return expression_text(target) + iterations
