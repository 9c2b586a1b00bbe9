"""`annal dev` on a port that it keeps across a kill, and a server in front of it that misbehaves."""

import atexit
import contextlib
import functools
import json
import os
import socket
import subprocess
import tempfile
import threading
import time
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import quote

import httpx
from annal import Annal

ROOT = Path(__file__).resolve().parents[2]
BINARIES = (ROOT / os.environ.get("CARGO_TARGET_DIR", "target")) / os.environ.get("ANNAL_PROFILE", "debug")
INSTALLED = Path(os.environ["ANNAL_INSTALLED"])
# What a test leaves undelivered is not for the next run.
os.environ["ANNAL_SPOOL"] = str(INSTALLED / "spool" / uuid.uuid4().hex)


def eventually(what, look):
    """The deadline only ends a test that would otherwise hang."""
    deadline = time.monotonic() + 180
    while not (found := look()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return found


def free_ports(count=1):
    """The first of so many in a row. They lie below the ports that the system hands out, so they stay free."""
    while True:
        first = 20_000 + uuid.uuid4().int % 10_000
        with contextlib.ExitStack() as sockets, contextlib.suppress(OSError):
            for port in range(first, first + count):
                sockets.enter_context(socket.socket()).bind(("127.0.0.1", port))
            return first


class Dev:
    def __init__(self):
        self.data = tempfile.TemporaryDirectory()
        self.port = free_ports(4)
        self.url = f"http://127.0.0.1:{self.port}"
        self.key = self.start()["service_key"]
        self.client = Annal(url=self.url, key=self.key)

    def start(self):
        command = [BINARIES / "annal", "dev", "--json", "--port", str(self.port), "--data", self.data.name]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE)
        self.ready = json.loads(self.process.stdout.readline())
        return self.ready

    def kill(self):
        self.process.kill()
        self.process.communicate()

    def close(self):
        self.client.close()
        self.kill()
        self.data.cleanup()

    def variables(self, tenant):
        return os.environ | {"ANNAL_URL": self.url, "ANNAL_KEY": self.key, "ANNAL_TENANT": tenant}

    def post(self, tenant, path, body):
        headers = {"authorization": f"Bearer {self.key}", "annal-tenant-encoded": quote(tenant)}
        return httpx.post(self.url + path, json=body, headers=headers, trust_env=False).raise_for_status().json()

    def start_webhook(self, tenant, url):
        """Gives its secret."""
        return self.post(tenant, "/v1/streams", {"kind": "webhook", "url": url, "start": "earliest"})["secret"]

    def entries(self, tenant, **query):
        return list(self.client.for_tenant(tenant).search(order="asc", **query))


@functools.cache
def dev():
    """All tests share one, each with tenants of its own."""
    server = Dev()
    atexit.register(server.close)
    return server


def new_tenant(stem="t"):
    return f"{stem}-{uuid.uuid4().hex[:8]}"


@contextlib.contextmanager
def serving(answer):
    """Gives the address of a server. `answer` takes a request and its body, and gives a status and a body, or `None`
    to hang up."""

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_POST(self):
            answered = answer(self, self.rfile.read(int(self.headers.get("content-length", 0))))
            self.close_connection = answered is None
            if answered:
                self.send_response(answered[0])
                self.send_header("content-length", str(len(answered[1])))
                self.end_headers()
                self.wfile.write(answered[1])

        do_GET = do_POST

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def passed_on(request, body):
    url = dev().url + request.path
    passed = httpx.request(request.command, url, content=body, headers=dict(request.headers), trust_env=False)
    return passed.status_code, passed.content


def relay(*faults):
    """Passes requests on to Annal. For the first ones it drops the answer (`None`), or gives one of its own."""
    faults = list(faults)

    def answer(request, body):
        if faults and faults[0] is not None:
            return faults.pop(0)
        passed = passed_on(request, body)
        return faults.pop(0) if faults else passed

    return serving(answer)
