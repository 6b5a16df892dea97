"""platelet convert"""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from platelet import limits
from platelet.cli.common import reporting
from platelet.cli.destinations import writing
from platelet.cli.messages import tell
from platelet.cli.options import Inputs, ModelArgument
from platelet.diagnostics import Diagnostic, ModelError, Source, error, note, raise_errors, warning
from platelet.files import recording_reads, write_file

if TYPE_CHECKING:
    from platelet.analysis import Analysis
    from platelet.language.tree import Program
    from platelet.network.bound import Network

MOST_INLINE = 100_000  # numbers in a spec; more go to a file beside it

# The text, the files to put beside it, and what the user should know.
Converted = tuple[str, dict[Path, bytes], list[Diagnostic]]


def convert(
    model: ModelArgument,
    to: Annotated[
        Literal["yaml", "jags", "pymc"], typer.Option("--to", help="The language to write.")
    ],
    inputs: Inputs,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="Write here instead of printing."),
    ] = None,
    literal: Annotated[
        bool,
        typer.Option("--literal", help="For PyMC: keep every unknown, and rewrite nothing."),
    ] = False,
    observed: Annotated[
        list[str] | None,
        typer.Option("--observed", metavar="y,z", help="For PyMC, without data: the outcomes."),
    ] = None,
) -> None:
    """Write a model as a YAML spec, as JAGS text, or as a PyMC program.

    Data that the new file cannot hold are written beside it.

    Example: platelet convert rats.bug --data rats-data.R --to yaml -o rats.yaml
    """
    if to != "pymc" and (literal or observed):
        hint = "--literal" if literal else "--observed"
        raise typer.BadParameter("that applies only to --to pymc", param_hint=hint)
    # Nothing can be put beside a pipe or a device.
    place = output if output and (os.path.isfile(output) or not os.path.exists(output)) else None
    with reporting(), recording_reads() as read:
        analysis = inputs.open(model)
        if to == "pymc":
            text, beside, said = _to_pymc(analysis, place, literal, observed)
        else:
            text, beside, said = (_to_yaml if to == "yaml" else _to_jags)(analysis, place)
    for path in (*beside, output) if output else ():
        if path != output and _holds(path, beside[path]):
            continue
        if os.path.isfile(path) and any(path.samefile(p) for p in read if os.path.exists(p)):
            raise typer.BadParameter(f"that would overwrite the input {path}", param_hint="-o")
    tell(said)
    if output is None:
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode())  # a file of ours is UTF-8 in any locale
        return
    for path, content in (*beside.items(), (output, text.encode())):
        if not _holds(path, content):
            with writing(path):
                write_file(path, content)
    tell(note("data-written", f"the data are in {path}") for path in beside)


def _to_pymc(
    analysis: Analysis, output: Path | None, literal: bool, observed: list[str] | None
) -> Converted:
    from platelet.export.pymc import export

    names = observed and [name.strip() for text in observed for name in text.split(",")]
    if names and analysis.has_data:
        raise typer.BadParameter("the data tell what is observed", param_hint="--observed")
    model: Network | Program = analysis.document.program
    # A model may need no data at all, and is then exported as it would be run.
    with suppress(*[] if analysis.has_data else [ModelError]):
        model, said = (model, []) if names else analysis.checked()
    if model is analysis.document.program:
        raise_errors(said := analysis.check())
    path = output and output.with_name(f"{output.stem}-data.npz")
    exported = export(model, path.name if path else None, not literal, names)
    beside = {path: exported.data} if path and exported.data is not None else {}
    return exported.source, beside, [*said, *exported.notes]


def _to_yaml(analysis: Analysis, output: Path | None) -> Converted:
    from platelet.data import dump_text
    from platelet.language.spec.writing import document_text

    document, arrays, said = analysis.document, analysis.data.arrays, _left_behind(analysis)
    said += _confirm(document_text(document, None), document.program)
    if output and sum(values.size for values in arrays.values()) > MOST_INLINE:
        dump = dump_text(arrays).encode()
        path = _free_name(output, dump)
        return document_text(document, path.name), {path: dump}, said
    text = document_text(document, arrays if arrays or analysis.has_data else None)
    if len(text.encode()) > limits.MODEL_BYTES:
        message = f"with its data, the spec would pass the limit of {limits.MODEL_BYTES:,} bytes"
        raise ModelError(error("too-large", message, hint="give -o, and the data go beside it"))
    return text, {}, said


def _to_jags(analysis: Analysis, output: Path | None) -> Converted:
    from platelet.data import dump_text
    from platelet.language.spec.translation import for_jags

    arrays = analysis.data.arrays
    written = for_jags(analysis.document, arrays if output else {})
    said = [*_left_behind(analysis), *written.notes, *_confirm(written.text, written.program)]
    if arrays and output:
        dump = dump_text({**arrays, **written.data}).encode()
        return written.text, {_free_name(output, dump): dump}, said
    if arrays:
        names = ", ".join([*arrays][:8]) + ", ..." * (len(arrays) > 8)
        message = f"a JAGS model file holds no data, so {names} are not in this text"
        said.append(warning("not-converted", message, hint="give -o, and they go beside the file"))
    return written.text, {}, said


def _left_behind(analysis: Analysis) -> list[Diagnostic]:
    document = analysis.document
    said = [*document.notes, *analysis.data.notes]
    said += [replace(fault, severity="warning") for fault in analysis.lacking]
    if document.inits:
        message = "the initial values are not carried over"
        said.append(warning("not-converted", message, hint="give them to run with --inits"))
    return said


def _confirm(text: str, program: Program) -> list[Diagnostic]:
    """Refuse to hand over a text that would be read as another model."""
    from platelet.reading import Reading, read_text

    source, causes = Source("the converted text", text), []
    try:
        if read_text(source, Path(), Reading()).program == program:
            return []
        if read_text(source, Path(), Reading("jags")).program == program:
            message = "the converted text looks like WinBUGS, which gives it another meaning"
            return [warning("dialect", message, hint="read it with --dialect jags")]
    except ModelError as fault:
        causes = fault.diagnostics
    message = "the converted text would not read back as the same model, so nothing is written"
    raise ModelError(error("not-converted", message), *causes)


def _free_name(output: Path, content: bytes) -> Path:
    """NAME-data.R is what people call their own data, which must survive."""
    for number in count(1):
        path = output.with_name(f"{output.stem}-data{f'-{number}' * (number > 1)}.R")
        if not os.path.lexists(path) or _holds(path, content):
            break
    return path


def _holds(path: Path, content: bytes) -> bool:
    try:
        return (
            path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content
        )
    except OSError:
        return False
