"""A loopback relay in front of the tests' Neo4j, which can fall silent as a frozen server does."""

import socket
import threading
from contextlib import suppress


class Relay:
    def __init__(self, address, port=0):
        self._server = "127.0.0.1", int(address.rpartition(":")[2])
        self._listener = socket.create_server(("127.0.0.1", port))
        self.port = self._listener.getsockname()[1]
        self.address = f"bolt://127.0.0.1:{self.port}"
        self.freeze_at = None
        """Bytes. Once a client sends them, nothing passes in either direction, on any connection."""
        self.cut_once_sent = self.cut_after = None
        """Bytes. A client that sends the first and then the second loses the reply, and its connection."""
        self._cut = None
        self.frozen, self._thawed = threading.Event(), threading.Event()
        self._sockets = [self._listener]
        threading.Thread(target=self._accept, daemon=True).start()

    def thaw(self):
        self._thawed.set()

    def close(self):
        for end in self._sockets:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
            end.close()
        self.thaw()

    def _accept(self):
        with suppress(OSError):
            while True:
                ends = self._listener.accept()[0], socket.create_connection(self._server)
                self._sockets += ends
                for pair in (ends, ends[::-1]):
                    pair[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._forward, args=pair, daemon=True).start()

    def _forward(self, source, target):
        with suppress(OSError):
            while data := source.recv(1 << 16):
                if self.freeze_at and self.freeze_at in data:
                    self.frozen.set()
                if self.frozen.is_set():
                    self._thawed.wait()
                if target is self._cut:
                    break
                if self.cut_once_sent and self.cut_once_sent in data:
                    self.cut_once_sent = None
                elif self.cut_after and not self.cut_once_sent and self.cut_after in data:
                    self.cut_after, self._cut = None, source
                target.sendall(data)
            target.shutdown(socket.SHUT_WR)
