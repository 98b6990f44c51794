"""A TCP relay on loopback in front of PostgreSQL, whose open connections can be made to go silent."""

import contextlib
import select
import socket
import socketserver
import threading
from urllib.parse import urlsplit


class Handler(socketserver.BaseRequestHandler):
    def handle(self):
        client, generation = self.request, self.server.generation
        if self.server.tls:
            # PostgreSQL's request for TLS, and its assent.
            client.recv(8)
            client.sendall(b"S")
            client = self.server.tls.wrap_socket(client, server_side=True)
        with client, socket.create_connection(self.server.target) as database, contextlib.suppress(OSError):
            other = {client: database, database: client}
            for end in other:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                [end, *_] = select.select(list(other), [], [])[0]
                if generation != self.server.generation:
                    # Neither side hears any more of the other, not even that it has closed.
                    while client.recv(1 << 16):
                        pass
                    self.server.closed.wait(self.server.linger)
                    return
                if not (data := end.recv(1 << 16)):
                    return
                other[end].sendall(data)


class Relay(socketserver.ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, database, tls=None, linger=20):
        """The server keeps a silent connection, and any lock that it holds, for `linger` seconds."""
        super().__init__(("127.0.0.1", 0), Handler)
        parts = urlsplit(database)
        self.target, self.tls, self.linger = (parts.hostname, parts.port), tls, linger
        self.url = database.replace(f":{parts.port}/", f":{self.server_address[1]}/")
        self.generation, self.closed = 0, threading.Event()
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def silence(self):
        """As after a failover: new connections work."""
        self.generation += 1

    def handle_error(self, *_):
        """A client may refuse the certificate."""

    def __exit__(self, *_):
        self.closed.set()
        self.shutdown()
        self.server_close()
