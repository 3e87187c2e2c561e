"""An HTTP client for a watch that is running on this machine."""

import json
import os
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException

from linktomo.base.errors import InputError, MachineError
from linktomo.experiments.watch import registry
from linktomo.storage.documents import Document

_TIMEOUT_S = 90  # longer than the server itself waits for a change to be made


class Client:
    def __init__(self, port: int | None = None) -> None:
        """Without a port, there must be just one watch."""
        tokens = registry.running()
        if not tokens:
            hint = "" if os.geteuid() == 0 else "; if it runs under sudo, so must this command"
            raise InputError(f"no watch is running: start `linktomo watch TOPOLOGY` first{hint}")
        if port not in tokens and (port or len(tokens) > 1):
            ports = " or ".join(map(str, tokens))
            raise InputError(f"say which watch is meant, with --port {ports}")
        self.port = port or next(iter(tokens))
        self._token = tokens[self.port]
        self.url = registry.page_url(self.port, self._token)

    def state(self, reveal: bool = False) -> Document:
        """``reveal`` asks a hidden watch for its estimates and findings."""
        return self._request("GET", f"/state?reveal={reveal:d}")

    def testbed(self) -> Document:
        return self._request("GET", "/testbed")

    def change(self, source: str, target: str, **change: object) -> int | None:
        """Change a link, wait until that has taken effect, and return the event's number.

        A hidden watch gives no number.
        """
        body = json.dumps({"source": source, "target": target, **change})
        number: int | None = self._request("POST", "/link", body)["event"]
        return number

    def _request(self, method: str, path: str, body: str | None = None) -> Document:
        connection = HTTPConnection(registry.ADDRESS, self.port, timeout=_TIMEOUT_S)
        try:
            connection.request(method, path, body, {"Authorization": f"Bearer {self._token}"})
            response = connection.getresponse()
            document: Document = json.load(response)
        except (OSError, HTTPException):
            raise MachineError(
                f"the watch on port {self.port} does not answer: it has stopped, or this is a "
                "shell inside its testbed"
            ) from None
        finally:
            connection.close()
        if response.status != HTTPStatus.OK:
            bad_input = response.status == HTTPStatus.BAD_REQUEST
            raise (InputError if bad_input else MachineError)(document["error"])
        return document
