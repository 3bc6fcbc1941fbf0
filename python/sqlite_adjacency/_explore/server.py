"""Serving the page on the loopback address, to one user.

Any web page can make a browser send requests here. So each must have a secret in its path, a `Host`
that is this machine, which defeats DNS rebinding, and no `Origin` but our own.
"""

from __future__ import annotations

import json
import re
import secrets
import select
import socket
import sqlite3
import sys
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from . import page, queries
from .answers import QUESTIONS, Answers
from .database import Database

#: Any port will do, as a tunnel may have another.
_OUR_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")
_LONGEST_REQUEST = 1 << 22
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Server(ThreadingHTTPServer):
    # Closing waits for them, so that no connection is closed in the middle of a query.
    daemon_threads = False
    # On Windows, it would let another program take the port.
    allow_reuse_address = sys.platform != "win32"

    def __init__(self, database: Database, port: int = 0) -> None:
        self.database, self.secret = database, secrets.token_urlsafe(24)
        self.page = page.html(None).encode()
        self.clients: set[socket.socket] = set()
        super().__init__(("127.0.0.1", port), _Handler)

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.server_port}/{self.secret}/"

    def process_request(self, request: Any, client_address: Any) -> None:
        self.clients.add(request)
        super().process_request(request, client_address)

    def close_request(self, request: Any) -> None:
        self.clients.discard(request)
        super().close_request(request)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exc_info()[1], ConnectionError):
            super().handle_error(request, client_address)

    def server_close(self) -> None:
        """Hang up on every client, which stops its query."""
        for client in list(self.clients):
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)
        super().server_close()


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 30

    def do_GET(self) -> None:
        if self._admitted({""}) is not None:
            self._send(HTTPStatus.OK, "text/html", self.server.page)

    def do_POST(self) -> None:
        if (question := self._admitted({"overview", *QUESTIONS})) is None:
            return
        length = self.headers.get("Content-Length", "")
        is_short = re.fullmatch("[0-9]{1,9}", length) and int(length) <= _LONGEST_REQUEST
        if not is_short or self.headers.get_content_type() != "application/json":
            self._refuse(HTTPStatus.BAD_REQUEST, "send JSON, and at most 4 MB of it")
            return
        try:
            answer = self._answer(question, json.loads(self.rfile.read(int(length))))
        except (sqlite3.Error, sqlite3.Warning, ValueError, MemoryError) as error:
            self._refuse(HTTPStatus.BAD_REQUEST, str(error) or "it ran out of memory")
        except (LookupError, TypeError, AttributeError, RecursionError):
            self._refuse(HTTPStatus.BAD_REQUEST, "the request is malformed; reload the page")
        else:
            self._send(HTTPStatus.OK, "application/json", page.as_json(answer).encode())

    def _answer(self, question: str, request: dict[str, Any]) -> Any:
        database = self.server.database
        if question == "overview":
            database.refresh()
            survey, version = database.latest
            return survey.overview | {"version": version, "examples": queries.examples(survey)}
        survey, version = database.latest
        if request["version"] != version:
            raise ValueError("the graph has changed since this page was opened; reload it")
        with database.reader(self._has_hung_up) as conn:
            return QUESTIONS[question](Answers(conn, survey), **request["given"])

    def _has_hung_up(self) -> bool:
        """A browser sends nothing more while it waits, so anything to read is the end."""
        return bool(select.select([self.connection], [], [], 0)[0])

    def _admitted(self, names: set[str]) -> str | None:
        """Which of `names` the request is for, or None once it has been refused."""
        host = self.headers.get("Host", "")
        secret, slash, name = self.path.removeprefix("/").partition("/")
        if (
            not _OUR_HOST.fullmatch(host)
            or self.headers.get("Origin", f"http://{host}") != f"http://{host}"
            or not secrets.compare_digest(secret.encode(), self.server.secret.encode())
        ):
            self._refuse(HTTPStatus.FORBIDDEN, "open the whole address that the command printed")
        elif not slash or name not in names:
            self._refuse(HTTPStatus.NOT_FOUND, "there is no such page; the address ends in a slash")
        else:
            return name
        return None

    def _refuse(self, status: HTTPStatus, message: str) -> None:
        self._send(status, "text/plain", message.encode(errors="replace"))

    def _send(self, status: HTTPStatus, kind: str, body: bytes) -> None:
        self.send_response(status)
        about = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (_HEADERS | about).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Nothing is logged, as each path has the secret."""
