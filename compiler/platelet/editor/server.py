"""The requests that the language server answers."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from typing import Any

from lsprotocol import types as lsp
from pygls.exceptions import JsonRpcException

from platelet.diagnostics import Fix, ModelError, Span
from platelet.diagram import Options
from platelet.editor import actions, completion, cursor, symbols
from platelet.editor.formatting import laid_out
from platelet.editor.hover import hover
from platelet.editor.picture import picture
from platelet.editor.protocol import Places
from platelet.editor.session import OpenFile, Session

# From the open file, its places, the request's parameters and the session, to the reply.
Answer = Callable[[OpenFile, Places, Any, Session], Any]
_ANSWERS: list[tuple[str, Any, bool, Answer]] = []
_DIAGRAM_OPTIONS = ("distributions", "constants", "deterministic", "overview")


def serve() -> None:
    session = Session()

    @session.feature(lsp.TEXT_DOCUMENT_DID_OPEN)
    def opened(params: lsp.DidOpenTextDocumentParams) -> None:
        session.update(params.text_document.uri)

    @session.feature(lsp.TEXT_DOCUMENT_DID_CHANGE)
    def changed(params: lsp.DidChangeTextDocumentParams) -> None:
        session.update(params.text_document.uri)

    @session.feature(lsp.TEXT_DOCUMENT_DID_CLOSE)
    def closed(params: lsp.DidCloseTextDocumentParams) -> None:
        session.forget(uri := params.text_document.uri)
        session.text_document_publish_diagnostics(lsp.PublishDiagnosticsParams(uri, []))

    @session.feature("platelet/diagram")
    async def diagram(params: Any) -> dict[str, str | None]:
        """Takes `uri` and any of the options. Gives `svg`, or else `reason`."""
        file = session.files.get(params.uri)
        if file is None or not file.is_model:
            return {"svg": None, "reason": "This file is not a JAGS model or a spec."}
        chosen: dict[str, Any] = {
            n: getattr(params, n) for n in _DIAGRAM_OPTIONS if hasattr(params, n)
        }
        await session.run(session.checking, lambda: file.revision.checked)
        svg, reason = await session.run(
            session.drawing, lambda: picture(file.revision, Options(**chosen))
        )
        return {"svg": svg, "reason": reason}

    for method, options, needs_check, answer in _ANSWERS:
        session.feature(method, options)(_handler(session, needs_check, answer))
    session.start_io()


def _answers(
    method: str, options: Any = None, needs_check: bool = True
) -> Callable[[Answer], Answer]:
    def register(answer: Answer) -> Answer:
        _ANSWERS.append((method, options, needs_check, answer))
        return answer

    return register


def _handler(
    session: Session, needs_check: bool, answer: Answer
) -> Callable[[Any], Awaitable[Any]]:
    async def handle(params: Any) -> Any:
        file = session.files.get(uri := params.text_document.uri)
        if file is None or not file.is_model:
            return None
        places = session.places(uri, file.revision)
        thread = session.checking if needs_check else session.reading
        try:
            return await session.run(thread, lambda: answer(file, places, params, session))
        except symbols.CannotRename as refusal:
            raise JsonRpcException(str(refusal), lsp.LSPErrorCodes.RequestFailed.value) from None

    return handle


def _markdown(text: str) -> lsp.MarkupContent:
    return lsp.MarkupContent(lsp.MarkupKind.Markdown, text)


@_answers(lsp.TEXT_DOCUMENT_HOVER)
def _hover(file: OpenFile, places: Places, params: Any, _: Session) -> lsp.Hover | None:
    found = hover(file.revision, places.offset(params.position))
    return lsp.Hover(_markdown(found[0]), places.range(found[1])) if found else None


@_answers(lsp.TEXT_DOCUMENT_COMPLETION, lsp.CompletionOptions(trigger_characters=["~"]), False)
def _complete(
    file: OpenFile, places: Places, params: Any, session: Session
) -> list[lsp.CompletionItem]:
    source, offset = file.revision.source, places.offset(params.position)
    known = file.settled.checked.analysis if file.settled else file.revision.best_analysis
    start, choices = completion.choices(file.revision, known, offset)
    client = session.client_capabilities.text_document
    item = client and client.completion and client.completion.completion_item
    has_arguments = source.text[offset : offset + 1] == "("
    takes_snippets = bool(item and item.snippet_support) and not has_arguments
    typed, space = (
        places.range(Span(source, start, offset)),
        " " * source.text.endswith("~", 0, start),
    )
    items = []
    for rank, choice in enumerate(choices):
        snippet = choice.snippet if takes_snippets else None
        items.append(
            lsp.CompletionItem(
                choice.label,
                kind=choice.kind,
                detail=choice.detail or None,
                documentation=_markdown(choice.about) if choice.about else None,
                sort_text=f"{rank:05}",
                insert_text_format=lsp.InsertTextFormat.Snippet if snippet else None,
                text_edit=lsp.TextEdit(typed, space + (snippet or choice.text or choice.label)),
            )
        )
    return items


@_answers(lsp.TEXT_DOCUMENT_SIGNATURE_HELP, lsp.SignatureHelpOptions(["(", ","], ["="]), False)
def _signature(file: OpenFile, places: Places, params: Any, _: Session) -> lsp.SignatureHelp | None:
    revision = file.revision
    call = cursor.call_around(
        revision.source.text, places.offset(params.position), revision.is_spec
    )
    if call is None:
        return None
    shown = []
    for signature in call.signatures:
        parameters, at = [], len(signature.name) + 1
        for name, must in signature.parameters.items():
            about = f"{name}: {must}" if must else None
            parameters.append(lsp.ParameterInformation((at, at + len(name)), about))
            at += len(f"{name}, ")
        active, about_all = cursor.active_parameter(call, signature), _markdown(signature.about)
        shown.append(lsp.SignatureInformation(signature.label, about_all, parameters, active))
    fits = [len({*call.keywords.values()} & {*own.parameters}) for own in call.signatures]
    best = fits.index(max(fits))
    return lsp.SignatureHelp(shown, best, shown[best].active_parameter)


@_answers(lsp.TEXT_DOCUMENT_DEFINITION)
def _define(file: OpenFile, places: Places, params: Any, _: Session) -> list[lsp.Location]:
    return list(
        map(places.location, symbols.definitions(file.revision, places.offset(params.position)))
    )


@_answers(lsp.TEXT_DOCUMENT_REFERENCES, needs_check=False)
def _refer(file: OpenFile, places: Places, params: Any, _: Session) -> list[lsp.Location]:
    same = symbols.symbol_at(file.revision, places.offset(params.position))[1]
    wanted = (own for own in same if own.use != "definition" or params.context.include_declaration)
    return [places.location(own.span) for own in wanted]


@_answers(lsp.TEXT_DOCUMENT_PREPARE_RENAME)
def _prepare_rename(file: OpenFile, places: Places, params: Any, _: Session) -> lsp.Range:
    return places.range(symbols.renamable(file.revision, places.offset(params.position))[0].span)


@_answers(lsp.TEXT_DOCUMENT_RENAME)
def _rename(file: OpenFile, places: Places, params: Any, _: Session) -> lsp.WorkspaceEdit:
    spans = symbols.renaming(file.revision, places.offset(params.position), params.new_name)
    return places.edit(spans, params.new_name)


@_answers(lsp.TEXT_DOCUMENT_DOCUMENT_SYMBOL, needs_check=False)
def _outline(file: OpenFile, places: Places, *_: Any) -> list[lsp.DocumentSymbol]:
    document = file.revision.readable
    return list(places.outline(document.program.data + document.program.model)) if document else []


@_answers(lsp.TEXT_DOCUMENT_FORMATTING, needs_check=False)
def _format(file: OpenFile, places: Places, *_: Any) -> list[lsp.TextEdit] | None:
    source = file.revision.source
    try:
        text = laid_out(source)
    except ModelError:
        return None  # the messages say why, and a save that formats should not be interrupted
    whole = places.range(Span(source, 0, len(source.text)))
    return [] if text == source.text else [lsp.TextEdit(whole, text)]


@_answers(lsp.TEXT_DOCUMENT_CODE_ACTION, lsp.CodeActionOptions([lsp.CodeActionKind.QuickFix]))
def _fix(file: OpenFile, places: Places, params: Any, _: Session) -> list[lsp.CodeAction]:
    revision, source = file.revision, file.revision.source
    start, end = places.offset(params.range.start), places.offset(params.range.end)
    offered: dict[Fix, list[lsp.Diagnostic]] = {}
    placed = [(places.shown_at(said), said) for said in revision.checked.diagnostics]
    # All of the line's, and those under the cursor first.
    for span, said in sorted(placed, key=lambda pair: pair[0].end < start or end < pair[0].start):
        if span.line <= source.line_of(end) and source.line_of(start) <= source.line_of(span.end):
            for fix in actions.fixes(revision, said):
                offered.setdefault(fix, []).append(places.diagnostic(said, revision.is_spec))
    offered |= {fix: [] for fix in actions.priors_at(revision, start, end)}
    return [
        lsp.CodeAction(
            fix.title, lsp.CodeActionKind.QuickFix, mended, edit=places.edit(fix.spans, fix.text)
        )
        for fix, mended in offered.items()
    ]
