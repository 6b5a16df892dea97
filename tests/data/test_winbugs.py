from math import nan

import pytest

from platelet.data import read_lists
from platelet.diagnostics import ModelError, Source, Span

BY_ROW, BY_COLUMN = [[1, 2, 3], [4, 5, 6]], [[1, 3, 5], [2, 4, 6]]
SIX = "c(1, 2, 3, 4, 5, 6)"


@pytest.mark.parametrize(
    ("text", "order", "severity"),
    [
        (f"list(Y = structure(.Data = {SIX}, .Dim = c(2, 3)))", "row", "note"),
        (f"list(Y = structure({SIX}, dim = 2:3))", "column", "note"),
        (f"list(Y = structure({SIX}, .Dim = c(2L, 3L)))", "column", "note"),
        (f"structure(list(structure({SIX}, .Dim = 2:3)), .Names = 'Y')", "column", "note"),
        (f"list(Y = structure({SIX}, .Dim = c(2, 3)))", "column", "warning"),
        (f"list(Y = structure(.Data = {SIX}, .Dim = c(2L, 3L)))", "row", "warning"),
        (f"d <- list(Y = structure(.Data = {SIX}, .Dim = c(2, 3)))", "column", "warning"),
    ],
)
def test_the_order_follows_the_evidence_unless_it_is_given(read, holds, text, order, severity):
    data = read(text)
    holds(data, Y=BY_ROW if order == "row" else BY_COLUMN)
    [said] = data.notes
    assert f"Y is filled {order} by {order}" in said.message and said.severity == severity
    holds(read(text, order="row"), Y=BY_ROW)
    holds(read(text, order="column"), Y=BY_COLUMN)


def test_the_last_index_runs_fastest_in_three_dimensions(read, holds):
    text = "list(A = structure(.Data = c(1,2,3,4,5,6,7,8), .\n Dim = c(2,2,2)))"
    holds(read(text), A=[[[1, 2], [3, 4]], [[5, 6], [7, 8]]])


def test_the_order_of_a_dump_is_not_open_to_choice(read, holds):
    data = read(f"Y <- structure({SIX}, dim = 2:3)", order="row")
    holds(data, Y=BY_COLUMN)
    assert "list(...) only" in data.notes[0].message


def test_lists_and_tables_among_prose(holds):
    text = """model { }
Data, in which x[] is the dose (see the list (below)):
list(N = 2, t = c(1.0E-1, NA),)
# list(N = 99)
x[]  Y[,1] Y[ ,2] # study
1    2     NA     # first
4    5     6
END
Y[,3]
7
8
END
Inits list(mu = -1)"""
    constants, table, inits = read_lists(Span(Source("m", text), 9, len(text)), None)
    holds(constants, N=2, t=[0.1, nan])
    holds(table, x=[1, 4], Y=[[2, nan, 7], [5, 6, 8]])
    holds(inits, mu=-1)


def test_positions_are_those_of_the_whole_source():
    text = "model { }\n\nData\nlist(N = 2 x = 3)"
    with pytest.raises(ModelError) as caught:
        read_lists(Span(Source("m", text), 9, len(text)), None)
    assert (caught.value.diagnostics[0].line, caught.value.diagnostics[0].column) == (4, 12)


@pytest.mark.parametrize(
    ("text", "words", "line"),
    [
        ("x[] y[]\n1 2\n3\n4 5\n6\nEND", "1 values, but the header has 2", 3),
        ("x[] y[]\n1 2\n3 4 5\nEND", "3 values, but the header has 2", 3),
        ("x[] y[]\n1 2\n? 4\nEND", "'?' is not a number", 3),
        ("list(N = 2)\nx[] y[]\n? 2\n3 4\nEND", "'?' is not a number", 3),
        ("x[] x[]\n1 2\nEND", "given twice", 1),
        ("list(N = 2,\nN = 3)", "given twice", 2),
        ("list(x = c(1, 2)),\ny = c(3, 4))", "nothing more", 1),
        ("list(N 2)\nlist(y = 1)", "N is not a value", 1),
    ],
)
def test_nothing_is_passed_over_as_prose_by_mistake(refusal, text, words, line):
    fault = refusal(text)
    assert words in fault.message and fault.line == line


def test_a_name_in_two_lists_draws_a_warning(read):
    assert [note.code for note in read("list(a = 1)\nlist(a = 2)").notes] == ["data-repeated"]
