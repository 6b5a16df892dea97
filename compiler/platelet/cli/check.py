"""platelet check"""

from __future__ import annotations

from platelet.cli.common import (
    DataOption,
    JsonOption,
    ModelArgument,
    SetOption,
    open_model,
    print_json,
    reporting,
    tell,
)
from platelet.diagnostics import raise_errors


def check(
    model: ModelArgument,
    data: DataOption = None,
    set_: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Report the mistakes in a model and its data.

    Example: platelet check rats.bug --data rats-data.R
    """
    with reporting(as_json):
        found = open_model(model, data, set_).check()
        raise_errors(found)
    tell(found)
    if as_json:
        print_json({"diagnostics": [diagnostic.as_json() for diagnostic in found]})
    else:
        print(f"{model}: no errors")
