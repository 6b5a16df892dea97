"""One page on the loopback interface, with the diagram and the messages of a file as it is saved.

The page asks for itself again a few times a second, and gets 304 until a file has changed.
"""

from __future__ import annotations

import base64
import hashlib
import re
import threading
from collections.abc import Callable
from contextlib import suppress
from html import escape
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from socketserver import TCPServer
from string import Template
from typing import Any

from platelet import limits
from platelet.diagnostics import Diagnostic, ModelError
from platelet.diagram import Options
from platelet.editor.picture import picture
from platelet.editor.revision import Context, Revision, Stamp, stamp
from platelet.files import read_source

# A site that points its own name at 127.0.0.1 still sends that name. Any port will do, since a
# tunnel may bring the page to another.
_LOOPBACK = re.compile(r"(?:127\.0\.0\.1|localhost|\[::1\])(?::\d{1,5})?", re.IGNORECASE)
_PAGE = files("platelet.editor").joinpath("page.html").read_text(encoding="utf-8")
_SCRIPT = _PAGE.partition("<script>")[2].partition("</script>")[0]
_POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; connect-src 'self'; img-src data:; "
    f"script-src 'sha256-{base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()}'"
)


class Page:
    """The HTML for the files as they are now."""

    def __init__(self, path: str, context: Context, options: Options) -> None:
        self.path, self.context, self.options = path, context, options
        self._lock = threading.Lock()
        self._stamp: Stamp = None
        self._revision: Revision | None = None
        self._svg, self._html = "", b""

    def html(self) -> bytes:
        with self._lock:
            now, revision = stamp(self.path), self._revision
            if not self._html or now != self._stamp or (revision and revision.is_outdated):
                self._stamp, self._html = now, self._made().encode(errors="replace")
            return self._html

    def _made(self) -> str:
        try:
            self._revision = Revision(read_source(self.path, limits.MODEL_BYTES), self.context)
            said = self._revision.checked.diagnostics
            svg, reason = picture(self._revision, self.options)
        except ModelError as fault:  # some editors take the file away for a moment as they save
            self._revision, said, svg, reason = None, fault.diagnostics, None, ""
        self._svg = svg or self._svg
        return Template(_PAGE).substitute(
            name=escape(self.path), verdict=_verdict(said), messages="\n".join(map(_message, said)),
            diagram=self._svg, state="current" if svg else "stale", reason=escape(reason),
        )  # fmt: skip


def _verdict(said: list[Diagnostic]) -> str:
    counts = {kind: sum(own.severity == kind for own in said) for kind in ("error", "warning")}
    parts = [f"{count} {kind}{'s' * (count > 1)}" for kind, count in counts.items() if count]
    return ", ".join(["no errors"] * (not counts["error"]) + parts)


def _message(said: Diagnostic) -> str:
    """As in a terminal, but only the quoted lines keep their width."""
    lines = str(said).split("\n")[1:]
    excerpt = "\n".join(lines[: len(lines) - (said.hint.count("\n") + 1 if said.hint else 0)])
    return (
        f'<li class="{said.severity}"><p><b>{said.severity}</b> {escape(said.message)} '
        f"<small>{said.code}</small></p>"
        + f"<pre>{escape(excerpt)}</pre>" * bool(excerpt)
        + f'<p class="hint">{escape(said.hint or "")}</p>' * bool(said.hint)
        + "</li>"
    )


class PageServer(ThreadingHTTPServer):
    def __init__(self, page: Callable[[], bytes], port: int) -> None:
        limits.allow_deep_trees()
        threading.stack_size(limits.THREAD_STACK_BYTES)
        self.page = page
        super().__init__(("127.0.0.1", port), _Handler)

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer would look up its own name, which can take seconds

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.server_address[1]}/"


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    timeout = 30  # seconds that a client may stay silent

    def do_GET(self) -> None:
        hosts = self.headers.get_all("Host") or []
        if len(hosts) != 1 or not _LOOPBACK.fullmatch(hosts[0]):
            return self.send_error(HTTPStatus.FORBIDDEN, explain="Open the page as 127.0.0.1")
        if self.path.partition("?")[0] != "/":  # RStudio's viewer adds a query
            return self.send_error(HTTPStatus.NOT_FOUND)
        html = self.server.page()
        tag = f'"{hashlib.sha256(html).hexdigest()}"'
        is_known = self.headers.get("If-None-Match") == tag
        self.send_response(HTTPStatus.NOT_MODIFIED if is_known else HTTPStatus.OK)
        headers = {
            "Content-Type": "text/html; charset=utf-8", "Content-Length": str(len(html)),
            "ETag": tag, "Cache-Control": "no-store", "Content-Security-Policy": _POLICY,
            "X-Content-Type-Options": "nosniff", "Cross-Origin-Resource-Policy": "same-origin",
        }  # fmt: skip
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        if not is_known and self.command == "GET":
            self.wfile.write(html)
        return None

    do_HEAD = do_GET

    def handle(self) -> None:
        with suppress(ConnectionError):  # a tab that closes while it waits
            super().handle()

    def log_message(self, *_: Any, **__: Any) -> None:
        """Several requests a second would bury the terminal."""
