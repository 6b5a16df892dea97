"""An editor for the tests: it drives `platelet lsp` over the protocol, and applies its edits.

In a text, `|` marks the cursor.
"""

import asyncio
import re

from lsprotocol import types as lsp


def position(text, offset):
    before = text[:offset].split("\n")
    return lsp.Position(len(before) - 1, len(before[-1].encode("utf-16-le")) // 2)


def offset(text, place):
    lines = text.split("\n")
    before = lines[place.line].encode("utf-16-le")[: 2 * place.character].decode("utf-16-le")
    return sum(len(line) + 1 for line in lines[: place.line]) + len(before)


class Buffer:
    def __init__(self, client, path):
        self.client, self.uri, self.version = client, path.as_uri(), 0
        self.id = lsp.TextDocumentIdentifier(self.uri)
        self.language = "yaml" if path.suffix == ".yaml" else "jags"

    def type(self, marked):
        before, *after = re.split(r"(?<!\|)\|(?!\|)", marked)
        self.text, self.cursor = before + "".join(after), position(before, len(before))
        self.version += 1
        if self.version == 1:
            item = lsp.TextDocumentItem(self.uri, self.language, 1, self.text)
            return self.client.text_document_did_open(lsp.DidOpenTextDocumentParams(item))
        changed = lsp.VersionedTextDocumentIdentifier(self.version, self.uri)
        whole = lsp.TextDocumentContentChangeWholeDocument(self.text)
        return self.client.text_document_did_change(
            lsp.DidChangeTextDocumentParams(changed, [whole])
        )

    async def show(self, marked):
        """Type the text, and give the messages once its whole check is done."""
        self.type(marked)
        return await self.checked()

    async def checked(self):
        async with asyncio.timeout(60):
            while await self.client.checked.get() != (self.uri, self.version):
                pass
        return list(self.client.diagnostics[self.uri])

    async def ask(self, method, params, **more):
        return await self.client.protocol.send_request_async(
            method, params(text_document=self.id, **more)
        )

    async def at_cursor(self, method, params, **more):
        return await self.ask(method, params, position=self.cursor, **more)

    def text_of(self, span):
        return self.text[offset(self.text, span.start) : offset(self.text, span.end)]

    def edited(self, edits):
        text = self.text
        for edit in sorted(edits, key=lambda edit: edit.range.start, reverse=True):
            start, end = (offset(self.text, own) for own in (edit.range.start, edit.range.end))
            text = text[:start] + edit.new_text + text[end:]
        return text
