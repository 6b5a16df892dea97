"""docs/messages.md lists every code that the source can give, and no other."""

import ast
import re
from pathlib import Path

import platelet

PAGE = Path(__file__).parents[2] / "docs" / "messages.md"
CODE = re.compile(r"[a-z]+(-[a-z0-9]+)*")


def code_positions(nodes):
    """For each function or class that takes a `code`, where it stands among the arguments."""
    found = {"report": 0, "say": 0}  # local names for one of error, warning and note
    for node in nodes:
        names = []
        if isinstance(node, ast.FunctionDef):
            names = [argument.arg for argument in node.args.args if argument.arg != "self"]
        elif isinstance(node, ast.ClassDef):
            names = [field.target.id for field in node.body if isinstance(field, ast.AnnAssign)]
        if "code" in names and len(names) > 1:  # alone, it is the text of a script
            found[node.name] = names.index("code")
    return found


def written_as_codes(node, positions):
    match node:
        case ast.Call(function, arguments, keywords):
            function = function.body if isinstance(function, ast.IfExp) else function
            method = getattr(function, "attr", None)  # a method called note makes no diagnostic
            position = positions.get(getattr(function, "id", None if method == "note" else method))
            yield from [] if position is None else arguments[position : position + 1]
            yield from (keyword.value for keyword in keywords if keyword.arg == "code")
        case ast.Assign([ast.Name("code")], value):
            yield value
        case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)):
            pairs = zip(targets, values, strict=False)
            yield from (value for target, value in pairs if getattr(target, "id", "") == "code")


def codes_in_source():
    files = Path(platelet.__file__).parent.rglob("*.py")
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_bytes()))]
    positions = code_positions(nodes)
    written = [value for node in nodes for value in written_as_codes(node, positions)]
    constants = {
        value.id for value in written if isinstance(value, ast.Name) and value.id.isupper()
    }
    for node in nodes:
        if isinstance(node, ast.Assign) and getattr(node.targets[0], "id", "") in constants:
            written.append(node.value)
    choices = (
        choice
        for value in written
        for choice in ([value.body, value.orelse] if isinstance(value, ast.IfExp) else [value])
    )
    texts = (choice.value for choice in choices if isinstance(choice, ast.Constant))
    return {text for text in texts if isinstance(text, str) and CODE.fullmatch(text)}


def test_the_page_lists_every_code():
    listed = re.findall(r"^\| `([a-z0-9-]+)` \|", PAGE.read_text(encoding="utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(codes_in_source())
