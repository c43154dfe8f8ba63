"""An HTTP server for one page on loopback. It has a table of routes and reads no file."""

import json
import socketserver
import sys
from collections.abc import Callable, Mapping
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

from eclipse.errors import InputError
from eclipse.views.web.page import json_text

HOST = "127.0.0.1"
USUAL_PORT = 8765

_MOST_BODY_BYTES = 65_536
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
}


class Reply(NamedTuple):
    body: bytes
    content_type: str
    file_name: str | None = None  # makes it a download
    status: HTTPStatus = HTTPStatus.OK


# By method and path; a route takes the query of a GET, or the JSON object of a POST.
Routes = Mapping[tuple[str, str], Callable[[dict[str, Any]], Reply]]


def json_reply(data: Any, status: HTTPStatus = HTTPStatus.OK) -> Reply:
    return Reply(json_text(data).encode(), "application/json", status=status)


class LoopbackServer(socketserver.ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # there it would share a port that is in use
    request_queue_size = 64
    routes: Routes

    @property
    def port(self) -> int:
        return self.server_address[1]

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError | TimeoutError):  # a closed tab
            super().handle_error(request, client_address)


def listen(port: int | None) -> LoopbackServer:
    """On the given port; with None, on the usual one or else any that is free."""
    if port is not None and not 0 <= port <= 65_535:
        raise InputError(f"There is no port {port}. Give one up to 65535, or 0 for any free one.")
    try:
        return LoopbackServer((HOST, USUAL_PORT if port is None else port), _Handler)
    except OSError as error:
        if port is None:
            return listen(0)
        raise InputError(
            f"Cannot listen on port {port}: {error.strerror}. Choose another, or leave it out."
        ) from None


class _Handler(BaseHTTPRequestHandler):
    server: LoopbackServer
    server_version, sys_version = "eclipse-rf", ""
    timeout = 60
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        try:
            reply = self._answer()
        except InputError as error:
            reply = _refusal(HTTPStatus.BAD_REQUEST, str(error))
        except Exception as error:
            self._send(_refusal(HTTPStatus.INTERNAL_SERVER_ERROR, f"The planner failed: {error}"))
            raise
        self._send(reply)

    do_POST = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not news."""

    def _answer(self) -> Reply:
        path, _, query = self.path.partition("?")
        if not self._is_own(path):
            return _refusal(HTTPStatus.FORBIDDEN, "The planner answers only its own page.")
        route = self.server.routes.get((self.command, path))
        if route is None:
            return _refusal(HTTPStatus.NOT_FOUND, "There is nothing here.")
        return route(self._body() if self.command == "POST" else dict(parse_qsl(query)))

    def _is_own(self, path: str) -> bool:
        """Another site could reach loopback through the browser, under our name or its own."""
        hosts, port = self.headers.get_all("Host", []), self.server.port
        host = hosts[0].lower() if len(hosts) == 1 else ""
        if (host if ":" in host else f"{host}:80") not in (f"{HOST}:{port}", f"localhost:{port}"):
            return False
        if self.headers.get("Origin", f"http://{host}") != f"http://{host}":
            return False
        is_link_to_page = path == "/" and self.headers.get("Sec-Fetch-Dest") == "document"
        return is_link_to_page or self.headers.get("Sec-Fetch-Site", "none") in (
            "none",
            "same-origin",
        )

    def _body(self) -> dict[str, Any]:
        advice = f"Send a JSON object of up to {_MOST_BODY_BYTES} bytes, as application/json."
        try:
            length = int(self.headers.get("Content-Length", ""))
            is_json = self.headers.get_content_type() == "application/json"
            body = json.loads(self.rfile.read(length)) if 0 < length <= _MOST_BODY_BYTES else None
        except (ValueError, RecursionError):
            raise InputError(advice) from None
        if not is_json or not isinstance(body, dict):
            raise InputError(advice)
        return body

    def _send(self, reply: Reply) -> None:
        self.send_response(reply.status)
        headers = {"Content-Type": reply.content_type, "Content-Length": len(reply.body)}
        if reply.file_name:
            headers["Content-Disposition"] = f'attachment; filename="{reply.file_name}"'
        for name, value in (headers | _HEADERS).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(reply.body)


def _refusal(status: HTTPStatus, message: str) -> Reply:
    return json_reply({"error": message}, status)
