"""Serves a virtual instrument on a loopback TCP socket, so that PyVISA can be tested against it."""

import socketserver
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from bench.virtual.scpi.connection import Connection


@contextmanager
def serve(connection_factory: Callable[[], Connection]) -> Iterator[int]:
    """Yield the port on 127.0.0.1. Each client gets its own connection to the instrument."""
    one_at_a_time = threading.Lock()

    class Handler(socketserver.StreamRequestHandler):
        def handle(self) -> None:
            with suppress(ConnectionError):
                connection = connection_factory()
                for line in self.rfile:
                    with one_at_a_time, suppress(TimeoutError):
                        connection.write(line.decode())
                        if b"?" in line:
                            self.wfile.write(connection.read().encode("latin-1") + b"\n")

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        thread = threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.01})
        thread.start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
            thread.join()
