"""The same small application in each framework.

It excludes `/heartbeat` and `/internal/*`, signs in at `/login`, records reads of `/files/*`, and has snapshots of
`/profiles/{id}`, into which it merges a JSON body. Its router knows the patterns `/users/bulk_role`,
`/staff/{name}/promote` and `/join/{invitation}`. The variable `AUDIT` is `on`, `off`, or `flush` to deliver before each
answer, and `PROXIES` is that option. Headers say what happens:

- `x-user`, `x-impersonator` and `x-tenant`: who is signed in.
- `x-status`, `x-type`, `x-location` and `x-answer`: the handler's answer.
- `x-throws`: it fails. `x-slow`: it first takes 0.3 seconds.
- `x-says-user` and `x-says-outcome`: what it tells the middleware.
"""

import contextlib
import http.client
import socket
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from server import BINARIES, INSTALLED, eventually, free_ports, new_tenant

FOLDER = Path(__file__).with_name("python")
# With `--preload`, the recorder is made before the worker is forked.
GUNICORN = ["gunicorn", "--preload", "--threads=2", "--bind=127.0.0.1:{port}"]
UVICORN = ["uvicorn", "--no-access-log", "--no-proxy-headers", "--host=127.0.0.1", "--port={port}"]
COMMANDS = {
    "axum": [BINARIES / "audited-app"],
    "Express": ["node", INSTALLED / "node/out/express-app.js"],
    "Hono": ["node", INSTALLED / "node/out/hono-app.js"],
    "fetch": ["node", INSTALLED / "node/out/fetch-app.js"],
    "FastAPI": [*UVICORN, "fastapi_app:app"],
    "Flask": [*GUNICORN, "flask_app:app"],
    "Django": [*GUNICORN, "django_app:app"],
}


@dataclass
class Application:
    name: str
    port: int
    tenant: str

    def connect(self):
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)

    def send(self, request, headers, body=None):
        """Gives the status, or `None` if the application hangs up."""
        with contextlib.closing(self.connect()) as connection:
            connection.request(*request.split(), body, headers)
            with contextlib.suppress(ConnectionError):
                response = connection.getresponse()
                assert response.read().decode() == headers.get("x-answer") or "x-answer" not in headers, self.name
                return response.status


@contextlib.contextmanager
def running(server, audit="on", commands=COMMANDS, tenant=None, **more):
    with contextlib.ExitStack() as cleanup:
        started = []
        for name, command in commands.items():
            application = Application(name, free_ports(), tenant or new_tenant(name))
            variables = server.variables(application.tenant) | {"PORT": str(application.port), "AUDIT": audit} | more
            log = cleanup.enter_context(tempfile.TemporaryFile())
            command = [str(word).format(port=application.port) for word in command]
            process = subprocess.Popen(command, env=variables, cwd=FOLDER, stdout=log, stderr=log)
            cleanup.callback(process.wait)
            cleanup.callback(process.terminate)
            started.append((application, process, log))
        for application, process, log in started:
            wait_until_listening(application, process, log)
        yield [application for application, _, _ in started]


def wait_until_listening(application, process, log):
    def is_listening():
        log.seek(0)
        assert process.poll() is None, log.read().decode()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", application.port)) == 0

    eventually(application.name, is_listening)
