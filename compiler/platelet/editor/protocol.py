"""Places, messages and statements in the terms of the Language Server Protocol."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from lsprotocol import types as lsp
from pygls.uris import from_fs_path
from pygls.workspace import PositionCodec

from platelet.diagnostics import Diagnostic, Source, Span
from platelet.editor.actions import NEEDS_DATA
from platelet.language import tree as t
from platelet.language.jags.printer import expression_text

_SEVERITIES = {
    "error": lsp.DiagnosticSeverity.Error,
    "warning": lsp.DiagnosticSeverity.Warning,
    "note": lsp.DiagnosticSeverity.Information,
}


@dataclass(frozen=True)
class Places:
    """The client counts a line in UTF-16 units, or as it has agreed; platelet in characters."""

    uri: str
    source: Source
    codec: PositionCodec

    def offset(self, position: lsp.Position) -> int:
        if position.line > self.source.text.count("\n"):
            return len(self.source.text)
        line, units, column = self.source.line_text(position.line + 1), 0, 0
        while column < len(line) and units < position.character:
            units += self.codec.client_num_units(line[column])
            column += 1
        return self.source.start_of(position.line + 1) + column

    def position(self, source: Source, offset: int) -> lsp.Position:
        line = source.line_of(offset)
        before = source.text[source.start_of(line) : offset]
        return lsp.Position(line - 1, self.codec.client_num_units(before))

    def range(self, span: Span) -> lsp.Range:
        return lsp.Range(
            self.position(span.source, span.start), self.position(span.source, span.end)
        )

    def location(self, span: Span) -> lsp.Location:
        here = span.source.name == self.source.name
        uri = self.uri if here else from_fs_path(os.path.abspath(span.source.name))
        return lsp.Location(uri or self.uri, self.range(span))

    def edit(self, spans: Iterable[Span], text: str) -> lsp.WorkspaceEdit:
        edits = [lsp.TextEdit(self.range(span), text) for span in spans]
        return lsp.WorkspaceEdit(changes={self.uri: edits})

    def shown_at(self, said: Diagnostic) -> Span:
        """A message about a data file stands where the file is named, or else on the first line."""
        source, text = self.source, self.source.text
        if said.span and said.file == source.name:
            return said.span
        name = os.path.basename(said.file or "")
        if name and (at := text.find(name)) >= 0:
            return Span(source, at, at + len(name))
        line = source.line_of(max(text.find("data:"), 0))
        start = source.start_of(line)
        return Span(source, start, start + len(source.line_text(line)))

    def diagnostic(self, said: Diagnostic, in_spec: bool) -> lsp.Diagnostic:
        message, hint, related = said.message, said.hint, list(said.related)
        severity = _SEVERITIES[said.severity]
        if said.span and said.file != self.source.name:
            message = f"{os.path.basename(said.span.source.name)}, line {said.line}: {message}"
            related.insert(0, (said.span, "here"))
        if said.code in NEEDS_DATA and said.severity == "warning":  # as most models are at first
            severity = lsp.DiagnosticSeverity.Information
            line = "data: FILE" if in_spec else "# data: FILE"
            hint = f"to check the model together with its data, add the line {line}"
        return lsp.Diagnostic(
            self.range(self.shown_at(said)),
            f"{message}\n{hint}" if hint else message,
            severity,
            said.code,
            source="platelet",
            related_information=[
                lsp.DiagnosticRelatedInformation(self.location(span), label)
                for span, label in related
            ],
        )

    def outline(self, statements: tuple[t.Statement, ...]) -> Iterator[lsp.DocumentSymbol]:
        for statement in statements:
            whole = self.range(statement.span)
            if isinstance(statement, t.Loop):
                name = f"for {statement.counter} in {expression_text(statement.over)}"
                kind, header = lsp.SymbolKind.Namespace, self.range(statement.over.span)
                body = list(self.outline(statement.body))
                yield lsp.DocumentSymbol(name, kind, whole, header, children=body)
                continue
            if isinstance(statement, t.Stochastic):
                kind, sign, right = lsp.SymbolKind.Variable, "~", statement.distribution.span
            else:
                kind, sign, right = lsp.SymbolKind.Function, "=", statement.value.span
            name, detail = expression_text(statement.target), " ".join([sign, *right.text.split()])
            yield lsp.DocumentSymbol(name, kind, whole, self.range(statement.target.span), detail)
