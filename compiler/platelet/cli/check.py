"""platelet check"""

from __future__ import annotations

from platelet.cli.common import print_json, reporting
from platelet.cli.messages import tell
from platelet.cli.options import Inputs, JsonOption, ModelArgument
from platelet.diagnostics import Diagnostic, raise_errors


def check(
    model: ModelArgument,
    inputs: Inputs,
    as_json: JsonOption = False,
) -> None:
    """Report the mistakes in a model and its data, or in every model of a script.

    Example: platelet check rats.bug --data rats-data.R
    """
    from platelet.analysis import Analysis
    from platelet.reading import read_all_models

    with reporting(as_json):
        documents, sources = read_all_models(model, inputs.reading()), inputs.sources()
        each = (Analysis(document, sources, inputs.array_order).check() for document in documents)
        # Models of one script share what was said about the script and the data.
        found = [*{str(said): said for own in each for said in own}.values()]
        raise_errors(found)
    tell(found)
    if as_json:
        print_json({"diagnostics": [diagnostic.as_json() for diagnostic in found]})
    else:
        models = f" in {len(documents)} models" * (len(documents) > 1)
        print(f"{model}: no errors{models}{_warnings(found)}")


def _warnings(found: list[Diagnostic]) -> str:
    count = sum(diagnostic.severity == "warning" for diagnostic in found)
    return f", {count} warning{'s' * (count > 1)}" if count else ""
