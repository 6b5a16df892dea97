"""Lay out a model file or a spec, for `platelet fmt` and for an editor."""

from __future__ import annotations

from platelet.diagnostics import ModelError, Source, error
from platelet.language.jags.formatting import file_text
from platelet.language.spec import is_spec
from platelet.reading import recognition


def script_kind(text: str) -> str | None:
    """What the text is, if it is a program that only holds or names a model."""
    if recognition.is_notebook(text) or recognition.has_chunks(text):
        return "a notebook"
    if recognition.is_python_script(text):
        return "a Python script"
    if is_spec(text):
        return None
    if recognition.is_command_script(text):
        return "a JAGS script"
    return "an R script" if recognition.is_r_script(text) else None


def laid_out(source: Source) -> str:
    text, hint = source.text, None
    if recognition.is_binary(text):
        kind = "not text"
    elif script := script_kind(text):
        kind, hint = script, f"platelet convert {source.name} --to jags prints its model, laid out"
    elif is_spec(text):
        from platelet.language.spec.formatting import spec_file_text  # which imports YAML

        return spec_file_text(source)
    elif recognition.is_data(text):
        kind = "data"
    else:
        return file_text(source)
    message = f"{source.name} is {kind}, and fmt only lays out model files"
    raise ModelError(error("not-a-model-file", message, hint=hint))
