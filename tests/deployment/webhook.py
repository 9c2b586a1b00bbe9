"""A webhook's receiver on 127.0.0.1. It takes only what the package `standardwebhooks` verifies."""

import ssl
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from standardwebhooks import Webhook, WebhookVerificationError


class Handler(BaseHTTPRequestHandler):
    server: "Receiver"

    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers["content-length"]))
        try:
            self.server.entries += Webhook(self.server.secret).verify(body, dict(self.headers))["data"]
            self.send_response(self.server.status)
        except WebhookVerificationError:
            self.send_response(401)
        self.end_headers()

    def log_message(self, *_: Any) -> None:
        pass


class Receiver(ThreadingHTTPServer):
    """With a `folder` that has `certificate.pem` and `key.pem`, it speaks HTTPS."""

    def __init__(self, folder: Path | None = None) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        self.secret = "whsec_" + "A" * 32
        self.status = 204
        self.entries: list[Any] = []
        self.url = f"{'https' if folder else 'http'}://127.0.0.1:{self.server_port}/annal"
        if folder:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(folder / "certificate.pem", folder / "key.pem")
            self.socket = context.wrap_socket(self.socket, server_side=True)
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()
