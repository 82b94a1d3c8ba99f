"""The files that a model names."""

import numpy as np
import pytest

import epic
from support import refusal

HEAD = "strata age = child, adult\nstrata town = a, b, c\nx' = 0\ninit x = 0\n"


@pytest.fixture
def load(tmp_path):
    def loaded(text, **files):
        for name, content in {"model_mdl": text, **files}.items():
            path = tmp_path / ".".join(name.replace("__", "/").rsplit("_", 1))
            path.parent.mkdir(exist_ok=True)
            path.write_text(content, encoding="utf-8")
        return epic.load(tmp_path / "model.mdl")

    return loaded


@pytest.mark.parametrize(
    "table",
    [
        ",a,b,c\nchild,1,2,3\nadult,4,5,6.5",
        "age,c,a,b\nadult,6.5,4,5\nchild,3,1,2",
        '"a","b","c"\n"child",1,2,3\n"adult",4,5,6.5',
        "town;Child;Adult\na;1;4\nb;2;5\nc;3;6,5",
        "1,2,3\n4,5,6.5",
        "town,age,y\na,child,1\nb,child,2\nc,child,3\na,adult,4\nb,adult,5\nc,adult,6.5",
        "c,a,b\n3,1,2\n6.5,4,5",
    ],
    ids=["matrix", "shuffled", "from R", "turned", "bare", "long", "labels on top"],
)
def test_a_matrix_is_matched_by_its_labels(load, table):
    model = load(HEAD + 'y[age, town] = table("t.csv")', t_csv=table)
    assert model.run(times=[0], select="y")["y"][0].tolist() == [[1, 2, 3], [4, 5, 6.5]]


@pytest.mark.parametrize(
    ("call", "table"),
    [("", "adult,child\n2,1"), ("", "adult,2\nchild,1"), (', "deaths"', "age,people,deaths\nadult,9,2\nchild,8,1")],
)
def test_a_vector(load, call, table):
    model = load(HEAD + f'y[age] = table("t.csv"{call})', t_csv=table)
    assert model.run(times=[0], select="y")["y"][0].tolist() == [1, 2]


@pytest.mark.parametrize(("mode", "middle"), [("", [2, 20]), (", constant", [1, 10])])
@pytest.mark.parametrize(
    "table", ["day,adult,child\n0,10,1\n4,30,3", "day,age,y\n0,child,1\n0,adult,10\n4,adult,30\n4,child,3"]
)
def test_a_table_over_time(load, table, mode, middle):
    model = load(HEAD + f'y[age] = table("t.csv", TIME{mode})', t_csv=table)
    assert model.run(times=[0, 2, 4], select="y")["y"] == pytest.approx(np.array([[1, 10], middle, [3, 30]]))
    assert refusal(lambda: model.run(start=-1, stop=3, select="y")).code == "E311"


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (",a,b,c\nchild,1,2,3\nadlut,4,5,6", "line 3: `age` has no label `adlut`"),
        (",a,b\nchild,1,2\nadult,4,5", "no value for y[child,c]"),
        (",a,b,c\nchild,1,2,3\nchild,4,5,6", "given twice"),
        (",a,b,c\nchild,1,,3\nadult,4,5,6", "line 2: a cell is empty"),
        (",a,b,c\nchild,1,NA,3\nadult,4,5,6", "`NA` is not a number"),
        ("1,2\n3,4\n5,6", "3 by 2 numbers and no labels, but `y` needs 2 by 3"),
    ],
)
def test_a_table_that_does_not_fit(load, table, words):
    found = refusal(lambda: load(HEAD + 'y[age, town] = table("t.csv")', t_csv=table))
    assert (found.code, found.line) == ("E310", 5)
    assert words in found.message


def test_paths_start_from_the_file_that_names_them_and_a_file_comes_in_once(load):
    model = load(
        'include "parts/age.mdl"\ninclude "parts/more.mdl"\n-> X @ rate',
        parts__age_mdl='strata age = child, adult\nstratify all by age\nrate[age] = table("rates.csv")',
        parts__more_mdl='include "age.mdl"\ninit X = 1',
        parts__rates_csv="child,1\nadult,2",
    )
    assert model.run(times=[0, 1])["X"][1] == pytest.approx([2, 3])


def test_a_message_names_the_file_and_line_that_it_is_about(load):
    with pytest.raises(epic.ModelError) as caught:
        load('a = 1\ninclude "part.mdl"\n-> X @ one', part_mdl="; a comment\n\nb = two\n")
    assert {(one.file[-8:], one.line) for one in caught.value.diagnostics} == {("part.mdl", 3), ("odel.mdl", 3)}


@pytest.mark.parametrize("part", ['include "model.mdl"', 'include "none.mdl"'])
def test_an_include_that_cannot_be_had(load, part):
    assert refusal(lambda: load('include "part.mdl"\n-> X @ 1', part_mdl=part)).code == "E108"


@pytest.mark.parametrize(
    "table", [",child,adult\nchild,,2\nadult,3,", "from,to,y\nchild,adult,2\nadult,child,3", "adult,child\n0,3\n2,0"]
)
def test_a_square_table_may_leave_out_its_diagonal_or_its_side(load, table):
    model = load(HEAD + 'y[age, age] = table("t.csv")', t_csv=table)
    assert model.run(times=[0], select="y")["y"][0].tolist() == [[0, 2], [3, 0]]


@pytest.mark.parametrize("heading", [",time,y", "time,y"])
def test_row_numbers_are_not_taken_for_times(load, heading):
    model = load(HEAD + 'y = table("t.csv", TIME)', t_csv=f"{heading}\n0,0,1\n1,10,2")
    assert model.run(times=[0, 5], select="y")["y"].tolist() == [1, 1.5]
    found = refusal(lambda: load(HEAD + 'y = table("t.csv", TIME)', t_csv="id,time,y\n0,0,1\n1,10,2"))
    assert "first column" in found.message
