"""The options that several commands have, each declared once.

A group of options is a dataclass. A command takes it as one parameter, and `with_groups` shows its
fields to Typer as options of that command.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

if TYPE_CHECKING:
    from platelet.analysis import Analysis
    from platelet.data import DataSource
    from platelet.reading import Reading
    from platelet.settings import Settings

ModelArgument = Annotated[
    str,
    typer.Argument(metavar="MODEL", help="A JAGS model, a YAML spec, a script, or a bundled name."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
VerboseOption = Annotated[
    bool, typer.Option("-v", "--verbose", help="Print every note and every column in full.")
]
MonitorOption = Annotated[
    list[str] | None, typer.Option("--monitor", metavar="A,B", help="The nodes to report.")
]
ProbOption = Annotated[
    list[str] | None,
    typer.Option("--prob", metavar="EXPR", help="Report the probability of, say, 'rho > 1'."),
]
InitsOption = Annotated[
    list[str] | None,
    typer.Option("--inits", metavar="FILE", help="Starting values; repeat for further chains."),
]
PlotOption = Annotated[
    str | None, typer.Option("--plot", metavar="FILE", help="Draw the results: .png, .svg or .pdf.")
]
ReportOption = Annotated[
    str | None, typer.Option("--report", metavar="FILE.html", help="Write it all on one page.")
]


@dataclass(frozen=True)
class Inputs:
    """How to read a model and its data."""

    data: Annotated[
        list[str] | None,
        typer.Option(metavar="[NAME=]FILE", help="Data; later values replace earlier ones."),
    ] = None
    values: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="One value, as in N=10 or 'x=c(1, 2)'."),
    ] = None
    dialect: Annotated[
        Literal["jags", "winbugs"] | None, typer.Option(help="Whose meaning I(,) and 1:n-1 have.")
    ] = None
    number: Annotated[
        int | None, typer.Option("--model", min=1, metavar="N", help="Which of a script's models.")
    ] = None
    run_r: Annotated[
        bool, typer.Option("--run-r", help="Run an R script in Rscript to get its data.")
    ] = False
    run_python: Annotated[
        bool, typer.Option("--run-python", help="Run a pyjags script in Python to get its data.")
    ] = False
    array_order: Annotated[
        Literal["row", "column"] | None, typer.Option(help="How list(...) data fill their arrays.")
    ] = None

    def reading(self) -> Reading:
        from platelet.reading import Reading, has_winbugs_data

        winbugs = has_winbugs_data(self.data or ())
        return Reading(
            self.dialect, self.number, self.run_r, self.array_order, winbugs, self.run_python
        )

    def sources(self) -> list[DataSource]:
        from platelet.data import parse_setting

        return [*(self.data or ()), *map(parse_setting, self.values or ())]

    def open(self, path: str) -> Analysis:
        from platelet.analysis import Analysis
        from platelet.reading import read_model

        return Analysis(read_model(path, self.reading()), self.sources(), self.array_order)


@dataclass(frozen=True)
class Sampling:
    """How to compute a posterior, and when to stop."""

    method: Annotated[
        Literal["auto", "exact", "mcmc"], typer.Option(help="auto answers exactly where it can.")
    ] = "auto"
    chains: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="As many as a script asks for, or 4.")
    ] = None
    draws: Annotated[
        int | None, typer.Option(min=4, metavar="N", help="Fix the draws of each chain.")
    ] = None
    target_ess: Annotated[
        float, typer.Option(min=1, metavar="N", help="Run until each monitored node has this ESS.")
    ] = 1000
    max_time: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="Stop sampling after this long.")
    ] = 500
    seed: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="The same seed gives the same numbers.")
    ] = None

    def settings(self, **more: Any) -> Settings:
        """Raises ValueError if the options do not go together. A script may yet set the chains."""
        from platelet.settings import Settings

        given = {name: value for name, value in vars(self).items() if value is not None}
        return Settings(**given, **more)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command with each group of options spread out in the place of its parameter."""
    groups: dict[str, tuple[Callable[..., Any], list[str]]] = {}
    parameters: list[inspect.Parameter] = []
    for parameter in inspect.signature(command, eval_str=True).parameters.values():
        group = parameter.annotation
        if isinstance(group, type) and is_dataclass(group):
            members = inspect.signature(group, eval_str=True).parameters
            groups[parameter.name] = group, list(members)
            parameters += members.values()
        else:
            parameters.append(parameter)

    @wraps(command)
    def gathered(**given: Any) -> None:
        for name, (group, members) in groups.items():
            given[name] = group(**{member: given.pop(member) for member in members})
        command(**given)

    by_keyword = [own.replace(kind=own.KEYWORD_ONLY) for own in parameters]
    vars(gathered)["__signature__"] = inspect.Signature(by_keyword)
    gathered.__annotations__ = {own.name: own.annotation for own in parameters}
    return gathered
