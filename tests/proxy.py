"""An HTTP proxy on loopback, which spreads requests over coordinators, and mistreats those that it is told to."""

import collections
import contextlib
import http.client
import http.server
import itertools
import socket
import threading
import time


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def forward(self, body):
        with contextlib.closing(http.client.HTTPConnection(next(self.server.targets), timeout=60)) as onward:
            self.server.open.add(onward)
            headers = {name: value for name, value in self.headers.items() if name.lower() != "content-length"}
            try:
                onward.request(self.command, self.path, body, headers)
                response = onward.getresponse()
                return response, response.read()
            finally:
                self.server.open.discard(onward)

    def relay(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        fault = self.server.next_fault() if self.path.endswith("/outcome") else None
        try:
            if fault == "late":
                self.server.cut_heartbeats.add(self.path.replace("/outcome", "/heartbeat"))
                time.sleep(self.server.lateness)
            if self.path in self.server.cut_heartbeats or self.server.withholds(self.path):
                raise ConnectionResetError
            if fault == "repeated":
                self.forward(body)
            damaged = {"truncated": body[: len(body) // 2], "misshapen": b'{"outcome":{"value":7},"compute_seconds":1}'}
            response, content = self.forward(damaged.get(fault, body))
            if fault:
                self.server.answers[fault].append(response.status)
            if fault == "unacknowledged":
                raise ConnectionResetError
            self.send_response(response.status)
            for name in ("Content-Type", "Location", "Set-Cookie"):
                if value := response.getheader(name):
                    self.send_header(name, value)
            self.send_header("Content-Length", len(content))
            self.end_headers()
            self.wfile.write(content)
        except (OSError, http.client.HTTPException):
            self.close_connection = True

    do_GET = do_POST = do_PUT = do_DELETE = relay

    def log_message(self, *_):
        pass


class Proxy(http.server.ThreadingHTTPServer):
    def __init__(self, targets, tls=None, lateness=0):
        super().__init__(("127.0.0.1", 0), Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        self.targets, self.lateness = itertools.cycle(targets), lateness
        self.faults, self.answers = collections.deque(), collections.defaultdict(list)
        self.open, self.cut_heartbeats = set(), set()
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def withholds(self, _path):
        return False

    def next_fault(self):
        with contextlib.suppress(IndexError):
            return self.faults.popleft()

    def cut(self):
        """Breaks every request that is under way."""
        for onward in list(self.open):
            with contextlib.suppress(OSError, AttributeError):
                onward.sock.shutdown(socket.SHUT_RDWR)

    def handle_error(self, *_):
        """A killed process resets its connections."""

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
