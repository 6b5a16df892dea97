"""The language server, as a process that speaks the protocol to a client like VS Code's."""

import asyncio
import sys
from pathlib import Path

import pytest
from lsprotocol import types as lsp
from pygls.exceptions import JsonRpcException

import platelet
from editor.editing import Buffer

pytest_lsp = pytest.importorskip("pytest_lsp")
pytestmark = pytest.mark.asyncio(loop_scope="module")

MODEL = """\
# data: counts.csv
model {
  a ~ dnorm(0, 0.01)
  sd ~ dunif(0, 5)
  for (j in 1:max(site)) {
    u[j] ~ dnorm(0, 1 / sd^2)
  }
  for (i in 1:length(y)) {
    log(m[i]) <- a + u[site[i]]
    y[i] ~ dpois(m[i])
  }
  again ~ dpois(exp(a))
}
"""
SPEC = """\
title: 𝜆 of counts
model:
  rate: ~ gamma(mean=5, sd=2)
  for i in 1:N:
    k[i]: ~ poisson(rate * t[i])
data: {N: 2, k: [3, 1], t: [1, 2]}
labels: {rate: 𝜆, t: time}
about: {rate: "events [per](hour)"}
monitor: [rate, "k[1]"]
"""


def new_client():
    client = pytest_lsp.make_test_lsp_client()
    client.checked = asyncio.Queue()

    @client.feature("platelet/checked")
    def checked(params):
        client.checked.put_nowait((params.uri, params.version))

    return client


@pytest_lsp.fixture(
    config=pytest_lsp.ClientServerConfig([sys.executable, "-m", "platelet", "lsp"], new_client),
    scope="module",
    loop_scope="module",
)
async def client(lsp_client: pytest_lsp.LanguageClient):
    capabilities = pytest_lsp.client_capabilities("visual-studio-code")
    await lsp_client.initialize_session(lsp.InitializeParams(capabilities))
    yield
    await lsp_client.shutdown_session()


@pytest.fixture
def bug(client, tmp_path):
    (tmp_path / "counts.csv").write_text(
        "site,y,cover\nfen,3,0.1\nbog,NA,0.4\nfen,7,0.2\nbog,1,1\n"
    )
    return Buffer(client, tmp_path / "a model.bug")


@pytest.fixture
def yaml(client, bug, tmp_path):
    return Buffer(client, tmp_path / "model.yaml")


@pytest.fixture
def either(bug, yaml):
    return lambda text: yaml if "model:" in text else bug


def serious(messages):
    return [said for said in messages if said.severity <= lsp.DiagnosticSeverity.Warning]


def marked(text, word):
    """With the cursor where `word` has it, at the first place where the text has that word."""
    assert word.replace("|", "") in text
    return text.replace(word.replace("|", ""), word, 1)


@pytest.mark.parametrize("end", ["\n", "\r\n"])
async def test_messages_come_and_go_with_the_text(bug, end):
    assert serious(await bug.show(MODEL.replace("\n", end))) == []
    wrong = MODEL.replace("  sd ~ dunif", "  /* 𝜎 */ sd ~ dunfi").replace("\n", end)
    (said,) = serious(await bug.show(wrong))
    assert (said.code, bug.text_of(said.range)) == ("unknown-distribution", "dunfi(0, 5)")
    assert "did you mean dunif?" in said.message
    assert serious(await bug.show(MODEL)) == []


async def test_every_bad_model_gets_the_messages_of_check(bug, tmp_path):
    for path in sorted((Path(__file__).parents[1] / "checks" / "bad").glob("*.bug")):
        try:
            expected = platelet.load(path).check()
        except platelet.ModelError as fault:
            expected = fault.diagnostics
        shown = await bug.show(path.read_text(encoding="utf-8"))
        assert [(d.code, d.range.start.line + 1) for d in shown] == [
            (d.code, d.line or 1) for d in expected
        ]


async def test_a_burst_of_edits_ends_with_the_messages_of_the_last(bug):
    for length in range(0, len(MODEL), 3):
        bug.type(MODEL[:length])
    assert serious(await bug.show(MODEL)) == []


async def test_a_change_of_the_data_file_is_noticed(bug, tmp_path):
    await bug.show(MODEL)
    (tmp_path / "counts.csv").write_text("site,y\nfen,3\nbog,2.5\n")
    assert [said.code for said in serious(await bug.checked())] == ["fractional-count"]
    (tmp_path / "counts.csv").write_text("site,y\nfen,3\nbog,2,4,1\nfen,1\n")
    (said,) = serious(await bug.checked())
    assert bug.text_of(said.range) == "counts.csv"
    assert said.related_information[0].location.uri == (tmp_path / "counts.csv").as_uri()


async def test_other_yaml_files_are_left_alone(yaml, bug):
    yaml.type("model:\n  name: resnet\n  weights: ~\n|")
    assert await yaml.at_cursor(lsp.TEXT_DOCUMENT_COMPLETION, lsp.CompletionParams) is None
    await bug.show(MODEL)
    assert yaml.uri not in yaml.client.diagnostics
    assert await yaml.show(SPEC) == []


@pytest.mark.parametrize(
    ("text", "word", "expected"),
    [
        (MODEL, "dn|orm(0, 0.01)", ["Mean 0, sd 10, 95% from -19.6 to 19.6", "dnorm(mu, tau)"]),
        (MODEL, "dnorm(0, 0.|01)", ["sd 10"]),
        (MODEL, "|a ~", ["unknown, a scalar", "sd 10", "Used by `m`, `again`"]),
        (MODEL, "|u[site", ["unknown, a vector of 2"]),
        (MODEL, "|y[i] ~", ["partly observed, a vector of 4", "3, NA, 7, 1"]),
        (MODEL, "si|te[i]", ["data, a vector of 4", "bog, fen"]),
        (MODEL, "dpois(|m[i]", ["computed, a vector of 4"]),
        (MODEL, "ag|ain", ["no data depend on it"]),
        (MODEL, "u[|j]", ["runs over `1:max(site)`"]),
        (MODEL, "e|xp(", ["exp(x)"]),
        (MODEL.replace("a + u", "a + * u"), "|sd ~", ["unknown", "Mean 2.5"]),
        (MODEL.replace("1 / sd^2", "pow(4, -2)) T(sd, "), "dnor|m(0, pow", ["deviation of 4"]),
        (SPEC, "ga|mma", ["Mean 5, sd 2", "gamma(shape=, rate=)"]),
        (SPEC, "{rate: 𝜆, |t", ["data, a vector of 2", "1, 2"]),
        (SPEC, "|rate *", [r"events \[per\](hour)"]),
    ],
)
async def test_hover(either, text, word, expected):
    buffer = either(text)
    await buffer.show(marked(text, word))
    said = (await buffer.at_cursor(lsp.TEXT_DOCUMENT_HOVER, lsp.HoverParams)).contents.value
    assert [own for own in expected if own not in said] == []


@pytest.mark.parametrize(
    ("text", "old", "new", "offered", "absent"),
    [
        (MODEL, "dnorm(0, 0.01)", "dn|", ["dnorm", "dgamma"], ["a", "exp", "normal"]),
        (MODEL, "a + u[site[i]]", "a + c|", ["cover", "sd", "i", "cos"], ["for"]),
        (MODEL, "  again", "  extra ~ dexp(1)\n  b <- |\n  again", ["extra"], []),
        (MODEL, "counts.csv", "|", ["counts.csv"], ["a"]),
        (MODEL, "  sd ~", "  # the |\n  sd ~", [], ["a", "exp"]),
        (SPEC, "gamma(mean=5, sd=2)", "|", ["normal(mean=, sd=)", "dnorm"], ["rate"]),
        (SPEC, "sd=2)", "|", ["sd=", "lower="], ["mean=", "scale="]),
        (SPEC, "monitor", "v|\nmonitor", ["var", "version"], ["model", "rate"]),
    ],
)
async def test_completion(either, text, old, new, offered, absent):
    buffer = either(text)
    await buffer.show(text)
    buffer.type(text.replace(old, new, 1))
    items = await buffer.at_cursor(lsp.TEXT_DOCUMENT_COMPLETION, lsp.CompletionParams)
    labels = {item.label for item in items}
    assert ({*offered} - labels, {*absent} & labels) == (set(), set())


async def test_a_completion_replaces_the_word_and_names_the_parameters(bug):
    bug.type("model {\n  a ~ dgen.g|\n}")
    items = await bug.at_cursor(lsp.TEXT_DOCUMENT_COMPLETION, lsp.CompletionParams)
    (item,) = (item for item in items if item.label == "dgen.gamma")
    assert "a ~ dgen.gamma(${1:shape}, ${2:rate}, ${3:b})\n" in bug.edited([item.text_edit])


@pytest.mark.parametrize(
    ("line", "label", "parameter"),
    [
        ("a ~ dnorm(|", "dnorm(mu, tau)", "mu"),
        ("a ~ dbin(x[1, 2], |", "dbin(p, n)", "n"),
        ("a ~ dnorm(pow(2, |", "pow(x, y)", "y"),
        ("a ~ dnorm(pow(2, 3), b[1, |", "dnorm(mu, tau)", "tau"),
        ("a ~ dnorm(0, 1) T(0, |)", "T(lower, upper)", "upper"),
        ("b ~ dexp(\n a <- pnorm(1, 0, |", "pnorm(x, mu, tau)", "tau"),
        ("a: ~ gamma(scale=2, |", "gamma(shape=, scale=)", "shape="),
        ("a:\n    dist: normal(0, variance=|", "normal(mean=, variance=)", "variance="),
    ],
)
async def test_signature_help(bug, yaml, line, label, parameter):
    buffer = yaml if ":" in line else bug
    buffer.type(f"model:\n  {line}" if ":" in line else f"model {{\n {line}\n}}")
    found = await buffer.at_cursor(lsp.TEXT_DOCUMENT_SIGNATURE_HELP, lsp.SignatureHelpParams)
    signature = found.signatures[found.active_signature]
    start, end = signature.parameters[found.active_parameter].label
    assert (signature.label, signature.label[start:end]) == (label, parameter)


@pytest.mark.parametrize(
    ("text", "word", "defined", "mentioned"),
    [
        (MODEL, "<- |a", [3], [3, 9, 12]),
        (MODEL, "site[|i]", [8], [8, 9, 9, 10, 10]),
        (MODEL, "|site[", [1], [5, 9]),
        (MODEL.replace("dunif(0, 5)", "dunif(0, "), "<- |a", [3], [3, 9, 12]),
        (SPEC, "|t[i]", [6], [5, 6, 7]),
        (SPEC, "(ra|te", [3], [3, 5, 7, 8, 9]),
    ],
)
async def test_definition_and_references(either, text, word, defined, mentioned):
    buffer = either(text)
    buffer.type(marked(text, word))
    found = await buffer.at_cursor(lsp.TEXT_DOCUMENT_DEFINITION, lsp.DefinitionParams)
    assert [place.range.start.line + 1 for place in found] == defined
    context = lsp.ReferenceContext(include_declaration=True)
    found = await buffer.at_cursor(
        lsp.TEXT_DOCUMENT_REFERENCES, lsp.ReferenceParams, context=context
    )
    assert [place.range.start.line + 1 for place in found] == mentioned


async def renamed(buffer, text, new):
    buffer.type(text)
    edit = await buffer.at_cursor(lsp.TEXT_DOCUMENT_RENAME, lsp.RenameParams, new_name=new)
    return buffer.edited(edit.changes[buffer.uri])


async def test_rename_changes_the_variable_and_nothing_that_is_spelt_like_it(bug, yaml):
    text = "model { # sd\n s|d ~ dexp(1); z <- (sd) * sd(x) + sd.2 }"
    assert await renamed(bug, text, "s") == "model { # sd\n s ~ dexp(1); z <- (s) * sd(x) + sd.2 }"
    text = "model { for (i in 1:2) { a[|i] <- i }\n for (i in 1:2) { b[i] <- 1 } }"
    assert await renamed(bug, text, "k") == text.replace("|", "").replace("(i", "(k", 1).replace(
        "a[i] <- i", "a[k] <- k"
    )
    assert await renamed(yaml, marked(SPEC, "|rate:"), "r") == SPEC.replace("rate", "r")
    assert await renamed(yaml, marked(SPEC, "|k[i]"), "n") == SPEC.replace("k", "n")
    text = "model:\n  |sd: ~ exponential(rate=1)\n  y: ~ gamma(mean=2, sd=sd)\n"
    assert (await renamed(yaml, text, "s")).endswith("gamma(mean=2, sd=s)\n")


@pytest.mark.parametrize(
    ("text", "new", "reason"),
    [
        (marked(MODEL, "|a ~"), "sd", "already has sd"),
        (marked(MODEL, "|a ~"), "i", "already has i"),
        (marked(MODEL, "u[|j]"), "sd", "already has sd"),
        (marked(MODEL, "|a ~"), "2a", "a name is a letter"),
        (marked(MODEL, "|y[i] ~"), "count", "would lose its values"),
        (marked(MODEL, "|a ~").replace("exp(a))", "exp(a)"), "b", "mend the syntax"),
        (marked(MODEL, "dpo|is"), "b", "only a variable"),
    ],
)
async def test_a_rename_that_would_change_the_model_is_refused(bug, text, new, reason):
    with pytest.raises(JsonRpcException, match=reason):
        await renamed(bug, text, new)


async def fixed(buffer, text, title):
    await buffer.show(text)
    where = {"range": lsp.Range(buffer.cursor, buffer.cursor), "context": lsp.CodeActionContext([])}
    offered = await buffer.ask(lsp.TEXT_DOCUMENT_CODE_ACTION, lsp.CodeActionParams, **where)
    chosen = [action for action in offered if title in action.title]
    assert chosen, [action.title for action in offered]
    return buffer.edited(chosen[0].edit.changes[buffer.uri])


NO_LOOP = MODEL.replace("  for (j in 1:max(site)) {\n    u[j] ~ dnorm(0, 1 / sd^2)\n  }\n", "")


@pytest.mark.parametrize(
    ("text", "title", "expected"),
    [
        (MODEL.replace("dunif", "dun|fi"), "Write dunif", MODEL),
        (MODEL.replace("exp(a)", "ex|pp(a)"), "Write exp", MODEL),
        (MODEL.replace("/ sd^", "/ |Sd^"), "Change Sd to sd", MODEL),
        (MODEL.replace("1 / sd^2", "|sd"), "Write 1 / sd^2", MODEL),
        (MODEL.replace("length(y)", "|N"), "Write length(y), which is 4", MODEL),
        (MODEL.replace("max(site)", "|J"), "Write max(site), which is 2", MODEL),
        (marked(MODEL.partition("\n")[2], "max(|site"), "Take the data from counts.csv", MODEL),
        (
            MODEL.replace("a + u", "a + |b * cover[i] + u"),
            "Give b",
            "  b ~ dnorm(0, 1e-4)\n  for (i",
        ),
        (MODEL.replace("a + u", "a + |e[i] + u"), "Give e", "    e[i] ~ dnorm(0, 1e-4)\n  }"),
        (MODEL.replace("a + u", "|b[1] + b[2] + a + u"), "Give b", "1e-4)\n  b[2] ~ dnorm"),
        (NO_LOOP.replace("u[s", "sd * |u[s"), "Give u", "for (k in 1:max(site)) {\n    u[k] ~"),
        ("model { y ~ dbern(|p) }", "Give p the prior dbeta(1, 1)", "p ~ dbeta(1, 1)"),
        (
            SPEC.replace("rate * t", "rate * |w * t"),
            "Give w",
            "  w: ~ exponential(mean=1e6)\n  for",
        ),
        (SPEC.replace("rate * t", "rate * |w[i] * t"), "Give w", "1:N:\n    w[i]: ~ exponential"),
        (SPEC.replace("rate: ~", "|rate ~"), "Write rate: ~", SPEC),
        (SPEC.replace("sd=2", "|sdd=2"), "Write sd", SPEC),
    ],
)
async def test_a_quick_fix_mends_the_model(either, text, title, expected):
    buffer = either(text)
    mended = await fixed(buffer, text, title)
    assert expected in mended
    assert serious(await buffer.show(mended)) == []


async def test_outline(bug):
    bug.type(MODEL.replace("exp(a))", "exp(a"))
    found = await bug.ask(lsp.TEXT_DOCUMENT_DOCUMENT_SYMBOL, lsp.DocumentSymbolParams)
    assert [own.name for own in found] == [
        "a",
        "sd",
        "for j in 1:max(site)",
        "for i in 1:length(y)",
    ]
    assert [(own.name, own.detail) for own in found[3].children] == [
        ("m[i]", "= a + u[site[i]]"),
        ("y[i]", "~ dpois(m[i])"),
    ]


@pytest.mark.parametrize("text", [MODEL, SPEC])
async def test_formatting(either, text):
    buffer, options = either(text), {"options": lsp.FormattingOptions(2, True)}
    buffer.type(text.replace("\n  ", "\n     ").replace("~ ", "~"))
    edits = await buffer.ask(lsp.TEXT_DOCUMENT_FORMATTING, lsp.DocumentFormattingParams, **options)
    assert buffer.edited(edits) == text
    buffer.type(text.replace("~", "~ ("))
    assert not await buffer.ask(
        lsp.TEXT_DOCUMENT_FORMATTING, lsp.DocumentFormattingParams, **options
    )


async def test_the_diagram_is_of_the_text_that_is_not_yet_saved(bug):
    async def diagram(**options):
        request = {"uri": bug.uri, **options}
        return await bug.client.protocol.send_request_async("platelet/diagram", request)

    bug.type(MODEL.replace("again", "tomorrow"))
    assert "tomorrow ~ dpois" in (await diagram()).svg
    assert len((await diagram(deterministic=False)).svg) < len((await diagram()).svg)
    bug.type("model {")
    assert "when the model can be read" in (await diagram()).reason
