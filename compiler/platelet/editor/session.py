"""The open files of a language server, each checked again when it or its data change."""

from __future__ import annotations

import asyncio
import re
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from lsprotocol import types as lsp
from pygls.lsp.server import LanguageServer
from pygls.uris import to_fs_path

from platelet import limits
from platelet.diagnostics import Diagnostic, Source, error
from platelet.editor.first_look import first_look
from platelet.editor.protocol import Places
from platelet.editor.revision import Context, Revision
from platelet.version import __version__

Result = TypeVar("Result")
_DATA_POLL = 1.0  # seconds; not every editor can report a change of a file that is not open
# An editor sends every YAML file, and few of them are specs.
_MODEL_KEY = re.compile(r"""^["']?model["']?\s*:""", re.MULTILINE)
_STATEMENT = re.compile(r"""(?:~|\bdist["']?:)\s*["']?[A-Za-z][\w.]*\(|:\s+["']?= ?\S""")


@dataclass
class OpenFile:
    revision: Revision
    version: int
    is_model: bool
    settled: Revision | None = None  # the last one that could be read, and has had its whole check
    following: asyncio.Task[None] | None = None


class Session(LanguageServer):
    """Work runs in three threads, so that neither a long check nor a diagram holds up the typing.

    Each edit cancels what still waits for them on behalf of the edit before.
    """

    def __init__(self) -> None:
        super().__init__("platelet", __version__, lsp.TextDocumentSyncKind.Full)
        limits.allow_deep_trees()
        threading.stack_size(limits.THREAD_STACK_BYTES)
        self.files: dict[str, OpenFile] = {}
        self.reading, self.checking, self.drawing = (ThreadPoolExecutor(1) for _ in range(3))

    async def run(self, thread: ThreadPoolExecutor, work: Callable[[], Result]) -> Result:
        return await asyncio.get_running_loop().run_in_executor(thread, work)

    def places(self, uri: str, revision: Revision) -> Places:
        return Places(uri, revision.source, self.workspace.position_codec)

    def update(self, uri: str) -> None:
        """Take the text that the editor has now."""
        typed, earlier = self.workspace.get_text_document(uri), self.files.get(uri)
        path = to_fs_path(uri) if uri.startswith("file:") else None
        folder = Path(path).parent if path else Path(self.workspace.root_path or ".")
        text = re.sub(r"\r\n?", "\n", typed.source)
        context = earlier.revision.context if earlier else Context(folder)
        revision = Revision(Source(path or uri, text), context)
        is_yaml = typed.language_id == "yaml" or uri.endswith((".yaml", ".yml"))
        is_model = not is_yaml or bool(_MODEL_KEY.search(text) and _STATEMENT.search(text))
        file = OpenFile(
            revision, typed.version or 0, is_model or bool(earlier and earlier.is_model)
        )
        self.forget(uri)
        self.files[uri] = file
        if file.is_model:
            file.settled = earlier.settled if earlier else None
            file.following = asyncio.ensure_future(self._follow(uri, file))

    def forget(self, uri: str) -> None:
        if (file := self.files.pop(uri, None)) and file.following:
            file.following.cancel()

    async def _follow(self, uri: str, file: OpenFile) -> None:
        revision, earlier = file.revision, file.settled
        if len(revision.source.text) > limits.MODEL_BYTES:
            message = f"this file is larger than the limit of {limits.MODEL_BYTES:,} bytes"
            return self._publish(uri, file, [error("too-large", message)])
        if await self.run(self.reading, lambda: revision.document):
            if earlier and earlier.source.text != revision.source.text:
                early = await self.run(self.reading, lambda: first_look(revision, earlier))
                if early is not None:
                    self._publish(uri, file, early)
            await self.run(self.checking, lambda: revision.checked)
            file.settled = revision
        self._publish(uri, file, revision.checked.diagnostics)
        self.protocol.notify("platelet/checked", {"uri": uri, "version": file.version})
        while not revision.is_outdated:
            await asyncio.sleep(_DATA_POLL)
        return self.update(uri)

    def _publish(self, uri: str, file: OpenFile, diagnostics: list[Diagnostic]) -> None:
        revision, places = file.revision, self.places(uri, file.revision)
        shown = [
            places.diagnostic(said, revision.is_spec)
            for said in diagnostics
            if revision.source.text.strip()  # a new file is no mistake
            if (said.code, said.severity) != ("data-comment", "note")  # the comment says as much
        ]
        self.text_document_publish_diagnostics(
            lsp.PublishDiagnosticsParams(uri, shown, file.version)
        )
