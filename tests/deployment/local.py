"""`annal dev` as a process, called with plain curl."""

import contextlib
import json
import os
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from checkout import TARGET


def curl(*arguments: str, body: bytes | None = None) -> bytes:
    return subprocess.check_output(["curl", "--silent", "--fail-with-body", *arguments], input=body)


@dataclass
class Local:
    url: str
    key: str
    events_endpoint: str
    tenant: str = "acme"

    def api(self, path: str, body: object = None, method: str = "POST") -> Any:
        headers = ["-H", f"Authorization: Bearer {self.key}", "-H", f"Annal-Tenant: {self.tenant}"]
        if body is None:
            return json.loads(curl(self.url + path, *headers))
        sending = ["-X", method, "--data-binary", "@-"]
        return json.loads(curl(self.url + path, *headers, *sending, body=json.dumps(body).encode()))

    def annal(self, *arguments: str) -> str:
        variables = {"ANNAL_URL": self.url, "ANNAL_KEY": self.key, "ANNAL_TENANT": self.tenant}
        command = [TARGET / "debug/annal", *arguments]
        ran = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True, check=False)
        assert ran.returncode == 0, ran
        return ran.stdout


@contextlib.contextmanager
def annal_dev(*flags: str) -> Iterator[Local]:
    with tempfile.TemporaryDirectory() as data:
        command = [TARGET / "debug/annal", "dev", "--port", "0", "--json", "--data", data, *flags]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            try:
                ready = json.loads(process.stdout.readline())
                yield Local(ready["url"], ready["service_key"], ready["events_endpoint"])
            finally:
                process.kill()
