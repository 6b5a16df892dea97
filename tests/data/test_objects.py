import io
from math import nan

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import platelet
from platelet.data import load_data
from platelet.diagnostics import ModelError


def test_a_mapping(holds):
    given = {
        "N": 2, "on": True, "r": range(3), "Y": [[1, None], [np.int8(3), 4]], "g": ["b", "a", None],
        "F": np.asfortranarray([[1, 2], [3, 4]]), "m": np.ma.array([1, 2], mask=[0, 1]), "one": [7],
    }  # fmt: skip
    holds(
        load_data([given]), N=2, on=1, r=[0, 1, 2], Y=[[1, nan], [3, 4]], g=[2, 1, nan],
        F=[[1, 2], [3, 4]], m=[1, nan], one=[7],
    )  # fmt: skip


def test_the_users_array_is_copied():
    given = np.ones(2)
    assert not np.shares_memory(load_data([{"x": given}]).arrays["x"], given)


def test_a_data_frame_gives_its_columns(holds):
    frame = pd.DataFrame(
        {
            "n": pd.array([1, None, 3], "Int64"),
            "ok": pd.array([True, None, False], "boolean"),
            "site": ["fen", None, "bog"],
            "dose": pd.Categorical(["low", "high", None], ["low", "high"]),
            "on": pd.date_range("2024-01-01", periods=3, tz="UTC"),
        }
    )
    data = load_data([frame])
    holds(data, n=[1, nan, 3], ok=[1, nan, 0], site=[2, nan, 1], dose=[1, 2, nan])
    assert data.codings["dose"].levels == ("low", "high")


def test_labelled_arrays(holds):
    frame = pd.DataFrame({"a": [1, 2], "b": [3, 4]}, index=[9, 8])
    cube = xr.DataArray([[1, 2, 3]], dims=("i", "j"), coords={"j": [5, 6, 7]}, name="C")
    holds(load_data([{"X": frame, "a": frame["b"]}]), X=[[1, 3], [2, 4]], a=[3, 4])
    holds(load_data([cube, frame["a"]]), C=[[1, 2, 3]], a=[1, 2])
    holds(load_data([cube.to_dataset()]), C=[[1, 2, 3]])


def test_a_data_frame_as_the_data_of_a_model():
    text = "model { for (i in 1:length(y)) { y[i] ~ dpois(r) }\n r ~ dgamma(1, 1) }"
    fit = platelet.parse(text, data=pd.DataFrame({"y": [2, 5, 4]})).fit(seed=1)
    assert fit.summary().loc["r", "mean"] == pytest.approx(12 / 4, abs=0.1)


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ([[1, 2], [3]], r"x\[2,\] has 1"),
        ([1, "two", 3], r"x\[2\] holds 'two'"),
        ([1, [2]], "not a number"),
        (np.array([1j]), "complex"),
        (np.array(["2024-01-01"], "M8[D]"), "dates"),
        ({1, 2}, "a set"),
        ("ten", "text"),
    ],
)
def test_what_is_not_an_array(value, words):
    with pytest.raises(ModelError, match=words):
        load_data([{"x": value}], used={"x"})


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_npz(read, holds, save):
    save(saved := io.BytesIO(), N=2, Y=np.asfortranarray([[1, 2], [3, 4]]), g=np.array(["b", "a"]))
    holds(read(saved.getvalue()), N=2, Y=[[1, 2], [3, 4]], g=[2, 1])


def test_yaml_keeps_clear_of_its_traps(read, holds):
    text = "tau: 1e-6\nn: 010\nno: [no, yes]\nrow: &r [1, 2]\nY: [*r, *r]\n"
    holds(read(text), tau=1e-6, n=10, no=[1, 2], row=[1, 2], Y=[[1, 2], [1, 2]])


def test_json_as_pandas_writes_it(read, holds):
    frame = pd.DataFrame({"x": [1.5, None], "g": ["b", "a"]})
    for orient in ("columns", "records"):
        holds(read(frame.to_json(orient=orient)), x=[1.5, nan], g=[2, 1])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"a": 1,\n"a": 2}', "given twice"),
        ("a: 1\na: 2", "given twice"),
        ('{"a": 1,\n"b": [1, NA]}', "not valid JSON"),
        ('{"a": 1,\n"b": [[1], [2, 3]]}', "not rectangular"),
        ("a: 1\nb: [1, 2", "not valid YAML"),
        ("a: 1\nb: [1, 2 3]", "holds '2 3'"),
    ],
)
def test_mistakes_in_json_and_yaml(refusal, text, words):
    fault = refusal(text)
    assert words in fault.message and fault.line == 2
