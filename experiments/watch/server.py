"""The watch's HTTP server. It controls a root process, so every request is checked.

It listens on loopback (see ``listening_address``) and requires its own random token. It checks the
Host header against DNS rebinding, and the Origin header against cross-site requests.
"""

import json
import os
import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

from linktomo.base.errors import InputError, MachineError
from linktomo.base.wording import quote
from linktomo.experiments.link_change import LinkChange, read_change
from linktomo.experiments.watch.dashboard import FORMAT_VERSION, SPANS_S, Dashboard
from linktomo.experiments.watch.metrics import CONTENT_TYPE, metrics_text
from linktomo.experiments.watch.registry import ADDRESS, page_url
from linktomo.experiments.watch.view import View
from linktomo.storage.documents import Document
from linktomo.topologies.model import Topology

MAX_BODY_BYTES = 65_536  # room for two names of the greatest length, however escaped
_PUBLISHED_PORT = "LINKTOMO_PUBLISHED_PORT"  # an environment variable
_EVERY_ADDRESS = "0.0.0.0"
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",  # the page's address holds the token
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


class Site(NamedTuple):
    page: str
    topology: Topology
    board: Dashboard
    # A real network has neither of these, and a scenario takes no changes.
    submit: Callable[[LinkChange], int] | None = None
    testbed: Document | None = None  # for `linktomo shell`
    view: View = View()


class Server(ThreadingHTTPServer):
    request_queue_size = 64
    site: Site

    def __init__(self, port: int, token: str | None = None) -> None:
        address, port = listening_address(port)
        try:
            super().__init__((address, port), _Handler)
        except OSError as error:
            cause = f"cannot listen on port {port}: {error.strerror}; choose another --port"
            raise MachineError(cause) from None
        self.token = token or secrets.token_urlsafe(24)
        self.url = page_url(self.server_port, self.token)
        self.hosts = {f"{name}:{self.server_port}" for name in (ADDRESS, "localhost")}

    @contextmanager
    def serving(self, site: Site) -> Iterator[None]:
        self.site = site
        Thread(target=self.serve_forever, args=[0.1], daemon=True).start()
        try:
            yield
        finally:
            self.shutdown()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exc_info()[1], OSError):  # ignore clients that disconnect
            super().handle_error(request, client_address)


class _Refusal(Exception):
    """A refused request. Its arguments are the HTTP status and the message."""


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 10

    def do_GET(self) -> None:
        self._answer(self._get)

    def do_POST(self) -> None:
        self._answer(self._post)

    def log_message(self, format: str, *args: Any) -> None:
        """Log nothing, since URLs contain the token."""

    def _answer(self, respond: Callable[[str, dict[str, str]], tuple[str, str]]) -> None:
        path, _, query = self.path.partition("?")
        parameters = dict(parse_qsl(query))
        try:
            self._authorise(parameters)
            status, (kind, text) = HTTPStatus.OK, respond(path, parameters)
        except _Refusal as refusal:
            status, (kind, text) = refusal.args[0], _json(error=refusal.args[1])
        except InputError as error:
            status, (kind, text) = HTTPStatus.BAD_REQUEST, _json(error=str(error))
        except MachineError as error:
            status, (kind, text) = HTTPStatus.SERVICE_UNAVAILABLE, _json(error=str(error))
        body = text.encode(errors="backslashreplace")
        self.send_response(status)
        for name, value in {"Content-Type": kind, "Content-Length": len(body), **_HEADERS}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def _authorise(self, parameters: dict[str, str]) -> None:
        hosts, own = self.headers.get_all("Host", []), self.server.hosts
        if len(hosts) != 1 or hosts[0] not in own:
            raise _Refusal(HTTPStatus.FORBIDDEN, f"the Host must be {' or '.join(sorted(own))}")
        if any(origin != f"http://{hosts[0]}" for origin in self.headers.get_all("Origin", [])):
            raise _Refusal(HTTPStatus.FORBIDDEN, "requests from other pages are refused")
        token = self.headers.get("Authorization", "").removeprefix("Bearer ")
        if not token and self.command == "GET":  # a POST needs the header, which no form can set
            token = parameters.get("token", "")
        if not secrets.compare_digest(token.encode(errors="replace"), self.server.token.encode()):
            cause = "the token is missing or wrong; use the address that `linktomo watch` printed"
            raise _Refusal(HTTPStatus.UNAUTHORIZED, cause)

    def _get(self, path: str, parameters: dict[str, str]) -> tuple[str, str]:
        site, reveal = self.server.site, parameters.get("reveal") != "0"
        state = site.view.state(site.board.state, reveal)
        match path:
            case "/":
                return "text/html; charset=utf-8", site.page
            case "/state":
                return _json(**state)
            case "/metrics":
                return CONTENT_TYPE, metrics_text(state)
            case "/testbed":
                if site.testbed is None:
                    raise InputError("this watch measures a real network, and has no shell in it")
                return _json(**site.testbed)
            case "/history":
                link, span_s = parameters.get("link", ""), parameters.get("span_s", str(SPANS_S[0]))
                links = len(site.topology.links)
                if link not in map(str, range(links)) or span_s not in map(str, SPANS_S):
                    raise InputError(f"link must be 0 to {links - 1}, and span_s one of {SPANS_S}")
                points = site.board.history.chart(int(link), int(span_s))
                return _json(points=[site.view.values(point, reveal) for point in points])
        raise _Refusal(HTTPStatus.NOT_FOUND, "there is no such page")

    def _post(self, path: str, _: dict[str, str]) -> tuple[str, str]:
        if path != "/link":
            raise _Refusal(HTTPStatus.NOT_FOUND, "changes go to /link")
        try:
            length = int(self.headers.get("Content-Length", ""))
            if not 0 <= length <= MAX_BODY_BYTES:
                raise ValueError
            document = json.loads(self.rfile.read(length))
        except (ValueError, RecursionError):
            raise InputError(f"send JSON of at most {MAX_BODY_BYTES:,} bytes") from None
        site = self.server.site
        if site.submit is None:
            cause = "measures a real network" if site.testbed is None else "plays a scenario"
            raise InputError(f"this watch {cause}, and you cannot change its links")
        return _json(event=site.view.submit(site.submit, read_change(document, site.topology)))


def _json(**fields: object) -> tuple[str, str]:
    document = {"format_version": FORMAT_VERSION, **fields}
    return "application/json", json.dumps(document, allow_nan=False)


def listening_address(port: int) -> tuple[str, int]:
    """The address and port to listen on, given ``--port`` (0 for any).

    A container engine delivers a published port's connections to the container's network interface,
    not to its loopback, so that one port is opened on every address. The Host header must still
    name the loopback address, which is then that of the container's host.
    """
    if not (named := os.environ.get(_PUBLISHED_PORT)):
        return ADDRESS, port
    if not (named.isdecimal() and len(named) <= 5 and 0 < int(named) < 2**16):
        raise InputError(f"{_PUBLISHED_PORT} is {quote(named)}, and must be a port from 1 to 65535")
    return (_EVERY_ADDRESS, int(named)) if port in (0, int(named)) else (ADDRESS, port)
