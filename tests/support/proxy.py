"""A proxy on loopback before one of the tests' own servers, which fails when a client says a certain thing."""

import socket
import threading
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit


class _Proxy:
    def __init__(self, port, trigger, reply, lasting):
        self._port, self._trigger, self._reply, self._lasting = port, trigger, reply, lasting
        self.has_failed = False
        self.sockets = []

    def accept(self, listener):
        with suppress(OSError):
            while True:
                client, server = listener.accept()[0], socket.create_connection(("127.0.0.1", self._port))
                self.sockets += [client, server]
                threading.Thread(target=self._pass_requests, args=(client, server), daemon=True).start()
                threading.Thread(target=self._pass_answers, args=(client, server), daemon=True).start()

    def _fails_on(self, request):
        if self.has_failed:
            return self._lasting
        self.has_failed = self._trigger in request
        return self.has_failed

    def _pass_requests(self, client, server):
        with suppress(OSError):
            while request := client.recv(65536):
                if not self._fails_on(request):
                    server.sendall(request)
                elif self._reply:
                    client.sendall(self._reply)
            server.shutdown(socket.SHUT_RDWR)

    def _pass_answers(self, client, server):
        with suppress(OSError):
            while answer := server.recv(65536):
                client.sendall(answer)
            client.shutdown(socket.SHUT_RDWR)


@contextmanager
def failing_proxy(url, trigger, reply=None, lasting=True):
    """The address through the proxy. A request that holds `trigger` gets `reply`, or silence.

    If the failure is `lasting`, so does every request after it.
    """
    port = urlsplit(url).port
    proxy = _Proxy(port, trigger, reply, lasting)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=proxy.accept, args=(listener,), daemon=True).start()
        try:
            yield url.replace(f":{port}/", f":{listener.getsockname()[1]}/")
        finally:
            for each in [listener, *proxy.sockets]:
                with suppress(OSError):
                    each.shutdown(socket.SHUT_RDWR)
                each.close()
    assert proxy.has_failed, f"No request held {trigger}."


def http_reply(status, body):
    head = f"HTTP/1.1 {status} -\r\nContent-Type: application/json\r\nContent-Length: {len(body)}\r\nConnection: close"
    return f"{head}\r\n\r\n{body}".encode()
