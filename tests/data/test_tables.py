import datetime
import io
from math import nan

import numpy as np
import openpyxl
import pytest

from platelet.data import load_data


def workbook(*sheets, merge=None):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for number, rows in enumerate(sheets):
        page = book.create_sheet(f"S{number}") if number else book.active
        for row in rows:
            page.append(row)
    if merge:
        book.active.merge_cells(merge)
    book.save(saved)
    return saved.getvalue()


def test_labels_become_codes_in_dictionary_order(read, holds):
    data = read("g,ok,sex\nb,TRUE,F\nA,false,F\n,NA,F\nC,True,F\nb,FALSE,F\n")
    holds(data, g=[2, 1, nan, 3, 2], ok=[1, 0, nan, 1, 0], sex=[1] * 5)
    assert data.codings["g"].levels == ("A", "b", "C")


@pytest.mark.parametrize("cell", ["dead", "1O", "<0.5", "#DIV/0!", "1_000", "-", "2024-01-02", "T"])
def test_a_stray_cell_is_an_error_that_names_it(refusal, cell):
    fault = refusal(f"x,y\n1,2\n\n3,{cell}\n5,6\n")
    assert f"line 4, column 2 holds '{cell}'" in fault.message
    assert (fault.line, fault.column, fault.span.text) == (4, 3, cell)


def test_a_stray_cell_far_down_is_found(refusal):
    assert refusal("x,y\n" + "1,2\n" * 60_000 + "3,four\n").line == 60_002


@pytest.mark.parametrize("cells", ["12% 7%", "$5 $6", '"1,234" "2,500"', "1.5kg 2.5kg"])
def test_quantities_never_become_codes(refusal, cells):
    text = "x,y\n" + "".join(f"1,{cell}\n" for cell in cells.split())
    assert "y is not all numbers" in refusal(text).message


def test_a_column_that_cannot_be_read_matters_only_if_it_is_used(read, refusal, holds):
    text = "plot,y,on\n1,5,2024-01-02\n2b,6,2024-01-03\n"
    holds(read(text, used={"y"}), y=[5, 6])
    assert "'2b'" in refusal(text, used={"plot"}).message
    assert "dates" in refusal(text, used={"on"}).message


@pytest.mark.parametrize(
    ("text", "words", "line"),
    [
        ("x,y\n1,2\n3\n4,5\n", "has 1 cell, but the table has 2", 3),
        ("x,y\n1,2,5\n3,4,5\n", "has 3 cells, but the table has 2", 2),
        ('x,y\n1,a\n2,"b\n3,c\n', "cannot be split", 3),
        ("x,y,x\n1,2,3\n", "x heads two columns", 1),
        ("1,2\n3,4\n", "no row of names", 1),
        ("x,y\n", "no values", 1),
        ("g,y\na,1\nb,2\nTotal,3\n", "sums up the others", 4),
        ("x;y\n1,5;1.234\n2,5;900\n", "holds '1.234'", 2),
        ("Dear reader\nthis is a letter\n", "not a table", 1),
        ("model {\n x ~ dnorm(0, 1)\n}", "a model, not data", 1),
    ],
)
def test_refusals(refusal, text, words, line):
    fault = refusal(text)
    assert words in fault.message and fault.line == line


@pytest.mark.parametrize(
    "text", ["y\n1\n\n2\n", "x;y\n1;1.234\n2;900\n", "x,y\n1,5\n2,7\n4,1\n7,13\n", ""]
)
def test_doubts_draw_a_warning(read, text):
    assert [note.severity for note in read(text).notes] == ["warning"]


def test_headings_and_lone_values(read, holds):
    data = read("N,body mass,y\n3,1,4\n,2,NA\n,3,NA\n")
    holds(data, N=3, y=[4, nan, nan], **{"body.mass": [1, 2, 3]})


def test_one_column(read, holds):
    holds(read('y\n1,5\n""\n2\n'.replace('""', "NA")), y=[1.5, nan, 2])
    holds(read('y\n1\n""\n2\n'), y=[1, nan, 2])
    holds(read("site\nred fox\nred deer\n"), site=[2, 1])


@pytest.mark.parametrize(
    "text",
    [
        "5,2,NA\n0,1,7\n",
        "5 2 NA\n0 1 7\n",
        "# a b c\n5 2 nan\n0 1 7\n",
        "Counts\n\n5,2,\n0,1,7\n",
        "a,b,c\n5,2,\n0,1,7\n",
        '"","V1","V2","V3"\n"1",5,2,NA\n"2",0,1,7\n',
        '"V1" "V2" "V3"\n"1" 5 2 NA\n"2" 0 1 7\n',
        ",0,1,2\n0,5,2,\n1,0,1,7\n",
        "site,a,b,c\nfen,5,2,\nbog,0,1,7\n",
        "site,2019,2020,2022\nfen,5,2,\nbog,0,1,7\n",
        "fen,5,2,\nbog,0,1,7\n",
        "[[5, 2, null], [0, 1, 7]]",
        "structure(c(5, 0, 2, 1, NA, 7), dim = 2:3)",
        workbook([["a", "b", "c"], [5, 2], [0, 1, 7]]),
    ],
    ids=lambda text: text if isinstance(text, str) else "workbook",
)
def test_a_table_as_a_matrix(read, holds, text):
    holds(read(text, "Y"), Y=[[5, 2, nan], [0, 1, 7]])


def test_the_first_row_of_a_matrix_is_not_lost(read, refusal, holds):
    holds(read(",2,9\n0,1,7\n", "Y"), Y=[[nan, 2, 9], [0, 1, 7]])
    holds(read("NA,NA\n0,1\n", "Y"), Y=[[nan, nan], [0, 1]])
    holds(read("a,b\nb,b\n", "Y"), Y=[[1, 2], [2, 2]])
    assert refusal("5,x,9\n0,1,7\n", "Y").line == 1
    assert refusal("5,x\n0,1\n", "Y").line == 1
    assert read("0,1,2\n5,2,9\n", "Y").notes[-1].severity == "warning"


def test_files_merge_and_the_later_wins(tmp_path, holds):
    (tmp_path / "a=b.csv").write_text("N,y\n2,3\n")
    (tmp_path / "y.csv").write_text("4\n5\n")
    sources = [str(tmp_path / "a=b.csv"), f"y={tmp_path / 'y.csv'}"]
    holds(load_data(sources), N=[2], y=[4, 5])


def test_a_workbook(read, holds):
    day = datetime.date(2024, 2, 1)
    table = [["Survey"], [], ["g", "y", "on"], ["b", 0.1, day], [None, None, day], ["a", "3", day]]
    content = workbook(table, [["About these data"], ["By us"]], [["N"], [3]], merge="A4:A5")
    holds(read(content), g=[2, 2, 1], y=[0.1, nan, 3], N=[3])


def test_a_workbook_names_its_bad_cells(refusal):
    assert "cell B3" in refusal(workbook([["x", "y"], [1, 2], [3, "lost"], [5, 6]])).message
    assert "B2 " in refusal(workbook([["x", "y"], [1, "=A2*2"]])).message


def test_a_large_table_keeps_its_order_across_batches(read, holds):
    rng = np.random.default_rng(2)
    x, g = rng.normal(size=60_000), rng.integers(1, 4, 60_000)
    rows = (f"{a!r},{'_abc'[b]}\n" for a, b in zip(x.tolist(), g, strict=True))
    holds(read("x,g\n" + "".join(rows)), x=x, g=g)


def test_a_comment_above_one_column_of_labels(read, holds):
    holds(read("# sites: those to predict\nsite\nfen\nbog\n"), site=[2, 1])
