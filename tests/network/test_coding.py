"""Labels in the data: their codes, and the names that results take from them."""

import pandas as pd
import pytest

import platelet

COUNTS = {"site": ["bog", "bog", "fen", "fen", "marsh", "marsh"], "count": [0, 1, 5, 6, 20, 21]}
RATES = """
  for (s in 1:S) { rate[s] ~ dgamma(1, 0.1) }
  for (i in 1:length(count)) { count[i] ~ dpois(rate[site[i]]) }
"""
BOG, FEN, MARSH = 2 / 2.1, 12 / 2.1, 42 / 2.1


def model(text, *data):
    return platelet.parse(f"model {{ {text} }}", list(data))


def means(text, *data, monitor):
    return list(model(text, *data).fit(monitor=monitor, seed=1).summary()["mean"])


def said(text, *data):
    return {d.code: d for d in model(text, *data).check()}


@pytest.mark.parametrize(
    "prediction",
    [
        "for (j in 1:2) { new[j] <- rate[other[j]] }",
        "new <- rate[other]",
        "for (j in 1:2) { copy[j] <- other[j]  new[j] <- rate[copy[j]] }",
        "for (s in 1:S) { same[s] <- rate[s] }  for (j in 1:2) { new[j] <- same[other[j]] }",
        "same <- 1 * rate  for (j in 1:2) { new[j] <- same[other[j]] }",
        "same[1:S] <- rate[]  new <- same[other]",
        "for (j in 1:2) { for (s in 1:S) { w[j, s] <- rate[s] * (other[j] == s) } "
        "new[j] <- sum(w[j, ]) }",
    ],
)
def test_a_second_column_gets_the_codes_of_the_first(prediction):
    data = COUNTS, {"S": 3, "other": ["fen", "marsh"]}
    assert means(RATES + prediction, *data, monitor="new") == pytest.approx([FEN, MARSH], rel=0.02)


def test_a_label_without_observations_gets_an_element_of_its_own():
    data = COUNTS, {"S": 4, "other": ["heath", "fen"]}
    assert means(RATES + "new <- rate[other]", *data, monitor="new") == pytest.approx([10, FEN])


def test_a_factor_keeps_its_order_and_lends_it():
    counts = pd.DataFrame(COUNTS).astype({"site": pd.CategoricalDtype(["marsh", "fen", "bog"])})
    other = {"S": 3, "other": pd.Categorical(["bog", "fen"])}
    found = means(RATES + "new <- rate[other]", counts, other, monitor="rate,new")
    assert found == pytest.approx([MARSH, FEN, BOG, BOG, FEN])


def test_arrays_that_only_share_a_loop_keep_their_own_codes():
    text = """for (k in 1:2) { a[k] ~ dnorm(0, 1)  b[k] ~ dnorm(0, 1) }
              for (i in 1:3) { y[i] ~ dnorm(a[sex[i]] + b[diet[i]], 1) }"""
    data = {"y": [1, 2, 3], "sex": ["f", "m", "m"], "diet": ["rich", "poor", "rich"]}
    assert [d.message for d in model(text, data).check()] == [
        "sex is coded as 1 = f, 2 = m",
        "diet is coded as 1 = poor, 2 = rich",
    ]


def test_columns_that_meet_through_a_loop_and_share_no_label_are_flagged():
    text = RATES + "for (s in 1:S) { twice[s] <- 2 * rate[s] }  new <- twice[other]"
    assert "labels-unmatched" in said(text, COUNTS, {"S": 3, "other": ["heath", "moor"]})


def test_compared_columns_share_their_codes():
    data = {"born": ["a", "b", "c"], "lives": ["b", "b", "c"]}
    assert means("stayed <- born == lives", data, monitor="stayed") == [0, 1, 1]


@pytest.mark.parametrize("key", ["name", "site"])
def test_a_table_of_sites_gives_each_its_own_row(key):
    sites = pd.DataFrame({key: ["marsh", "bog", "fen"], "area": [30, 10, 20]})
    text = "for (s in 1:3) { size[s] <- area[s] }  for (i in 1:6) { own[i] <- size[site[i]] }"
    assert means(text, sites, COUNTS, monitor="own") == [10, 10, 20, 20, 30, 30]


def test_tables_in_different_orders_are_flagged():
    areas = pd.DataFrame({"name": ["marsh", "bog", "fen"], "area": [30, 10, 20]})
    depths = pd.DataFrame({"name": ["bog", "fen", "marsh"], "depth": [1, 2, 3]})
    text = "volume <- area * depth  own <- volume[site]"
    assert "different orders" in said(text, areas, depths, COUNTS)["labels-unmatched"].message


def test_a_spec_shares_codes_between_its_files_and_the_command_line(cli, tmp_path):
    pd.DataFrame(COUNTS).to_csv(tmp_path / "counts.csv", index=False)
    (tmp_path / "new.csv").write_text("other\nmarsh\nfen\n")
    (tmp_path / "m.bug").write_text(f"model {{ {RATES} new <- rate[other] }}")
    spec = cli("convert", tmp_path / "m.bug", "--to", "yaml").out
    (tmp_path / "m.yaml").write_text(spec + "data: [counts.csv, {S: 3}]\n")
    run = cli("run", tmp_path / "m.yaml", "--data", tmp_path / "new.csv", "--monitor=new", "--json")
    assert [row["mean"] for row in run.json["summary"].values()] == pytest.approx([MARSH, FEN])


@pytest.mark.parametrize(
    ("labels", "successes"),
    [
        (["yes", "no", "yes"], 2),
        (["Present", "Absent", "Absent"], 1),
        (["detected", "not detected", "detected"], 2),
        (["infected", "uninfected", "uninfected"], 1),
        (["alive", "dead", "dead"], 2),
        (["no", "no", "no"], 0),
        (["Y", "Y", "Y"], 3),
        (pd.Categorical(["m", "f", "f"], ["m", "f"]), 2),
        (pd.Categorical(["m", "m", "m"], ["m", "f"]), 0),
    ],
)
@pytest.mark.parametrize("distribution", ["dbern(p)", "dbin(p, 1)"])
def test_two_labels_are_zero_and_one(labels, successes, distribution):
    text = f"p ~ dbeta(1, 1)  for (i in 1:3) {{ y[i] ~ {distribution} }}"
    assert means(text, {"y": labels}, monitor="p") == pytest.approx([(1 + successes) / 5])
    assert [d.code for d in model(text, {"y": labels}).check()] == ["data-codes"]


@pytest.mark.parametrize("labels", [["dead"] * 3, ["yes", "no", "maybe"], ["yes", "Yes", "yes"]])
def test_other_labels_under_dbern_are_refused(labels):
    with pytest.raises(platelet.ModelError, match="0 and 1"):
        means("p ~ dbeta(1, 1)  for (i in 1:3) { y[i] ~ dbern(p) }", {"y": labels}, monitor="p")


@pytest.mark.parametrize(
    ("statements", "warns"),
    [
        ("m[i] <- 2 * dose[i]", True),
        ("m[i] <- 2 * sex[i]", True),
        ("copy[i] <- dose[i]  m[i] <- exp(copy[i])", True),
        ("m[i] ~ dnorm(dose[i], 1)", True),
        ("dose[i] ~ dpois(2)", True),
        ("m[i] <- dose[i] > 1", True),
        ("m[i] <- 2 * (sex[i] - 1)", False),
        ("m[i] <- 2 * (dose[i] == 2) + equals(sex[i], 1)", False),
        ("m[i] <- x[dose[i]] / max(dose) / length(sex)", False),
        ("m[i] <- x[2 * sex[i] - 1]", False),
        ("dose[i] ~ dcat(x)", False),
    ],
)
def test_labels_used_as_amounts(statements, warns):
    data = {"dose": ["low", "medium", "high"], "sex": ["f", "m", "f"], "x": [1, 2, 3]}
    assert ("labels-as-numbers" in said(f"for (i in 1:3) {{ {statements} }}", data)) == warns


def test_labels_that_differ_in_case_across_files():
    found = said(RATES + "new <- rate[other]", COUNTS, {"S": 4, "other": ["Fen", "bog"]})
    assert found["labels-alike"].severity == "warning"
    assert "fen and Fen" in found["labels-alike"].message


def test_spare_columns_draw_no_message_but_a_spare_table_does():
    table = pd.DataFrame(COUNTS).assign(who="me", day="2020-01-02", depth=["1", "lost", *"2345"])
    assert list(said(RATES, table, {"S": 3})) == ["data-codes"]
    assert "unused-data" in said(RATES, table, {"S": 3}, pd.DataFrame({"a": [1, 2]}))
    misnamed = table.rename(columns={"count": "Count"})
    assert "unused-data" in said(RATES.replace("length(count)", "6"), misnamed, {"S": 3})


def test_results_and_requests_use_the_labels():
    fit = model(RATES, COUNTS, {"S": 4}).fit(monitor="rate[fen], rate[4]", prob="rate['bog'] > 1")
    rows = fit.as_json()["summary"]
    assert {name: row.get("label") for name, row in rows.items()} == {
        "rate[2]": "rate[fen]",
        "rate[4]": None,
    }
    assert "rate[fen]" in str(fit)
    assert fit.probabilities == {"rate['bog'] > 1": pytest.approx(0.3796, abs=1e-4)}
    with pytest.raises(platelet.ModelError, match="did you mean marsh"):
        model(RATES, COUNTS, {"S": 3}).fit(monitor="rate[marhs]")


def test_every_label_that_is_shown_can_be_asked_for():
    odd = ["3", "1", "S", "a, b", "x[1]", "O'Hara", 'the "big" one', "New York", "Tromsø", "1:2"]
    data = {"site": pd.Categorical(odd, odd), "count": range(10), "S": 10}
    rates = model(RATES, data)
    for name, row in rates.fit().as_json()["summary"].items():
        assert list(rates.fit(monitor=row["label"]).summary().index) == [name]
    assert list(rates.fit(monitor="rate[S], rate[1]").summary().index) == ["rate[1]", "rate[10]"]


def test_the_rows_of_a_table_name_the_arrays_along_them():
    table = pd.DataFrame({"city": ["Oslo", "Bergen"], "y": [3, 4]})
    fit = model("for (i in 1:2) { u[i] ~ dgamma(1, 1)  y[i] ~ dpois(u[i]) }", table).fit()
    assert [row["label"] for row in fit.as_json()["summary"].values()] == ["u[Oslo]", "u[Bergen]"]
