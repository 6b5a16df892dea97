"""platelet check"""

from __future__ import annotations

from platelet.cli.common import (
    DataOption,
    DialectOption,
    JsonOption,
    ModelArgument,
    NumberOption,
    OrderOption,
    RunROption,
    SetOption,
    data_sources,
    print_json,
    reporting,
    tell,
)
from platelet.diagnostics import Diagnostic, raise_errors


def check(
    model: ModelArgument,
    data: DataOption = None,
    set_: SetOption = None,
    dialect: DialectOption = None,
    number: NumberOption = None,
    run_r: RunROption = False,
    order: OrderOption = None,
    as_json: JsonOption = False,
) -> None:
    """Report the mistakes in a model and its data, or in every model of a script.

    Example: platelet check rats.bug --data rats-data.R
    """
    from platelet.analysis import Analysis
    from platelet.reading import Reading, has_winbugs_data, read_all_models

    with reporting(as_json):
        how = Reading(dialect, number, run_r, order, has_winbugs_data(data or ()))
        documents = read_all_models(model, how)
        sources = data_sources(data, set_)
        each = (Analysis(document, sources, order).check() for document in documents)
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
