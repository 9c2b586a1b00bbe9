"""MiniStack as a process on 127.0.0.1, and an environment that reaches nothing else."""

import contextlib
import os
import signal
import socket
import subprocess
import time
import urllib.request
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")


def eventually(what: str, look: Callable[[], T | None], seconds: int = 120) -> T:
    """The first answer of `look` that is not empty."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        if found := look():
            return found
        time.sleep(0.3)
    raise TimeoutError(f"gave up waiting for {what}")


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def confine(endpoint: str) -> None:
    """Points every AWS client of this process and its children at `endpoint`, with dummy credentials."""
    for name in [name for name in os.environ if name.startswith(("AWS_", "ANNAL_"))]:
        del os.environ[name]
    os.environ.update(
        AWS_ENDPOINT_URL=endpoint,
        AWS_ACCESS_KEY_ID="test",
        AWS_SECRET_ACCESS_KEY="test",
        AWS_REGION="us-east-1",
        AWS_DEFAULT_REGION="us-east-1",
        AWS_CONFIG_FILE=os.devnull,
        AWS_SHARED_CREDENTIALS_FILE=os.devnull,
        AWS_EC2_METADATA_DISABLED="true",
        SAM_CLI_TELEMETRY="0",
    )


def certify(directory: Path) -> tuple[Path, Path]:
    """A certificate for 127.0.0.1 and its key. This process and its children then trust it, and no other."""
    certificate, key = directory / "certificate.pem", directory / "key.pem"
    command = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "1", "-subj", "/CN=127.0.0.1"]
    extensions = ["-addext", "subjectAltName=IP:127.0.0.1,DNS:localhost", "-addext", "basicConstraints=CA:FALSE"]
    subprocess.run([*command, *extensions, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    for name in ["SSL_CERT_FILE", "AWS_CA_BUNDLE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"]:
        os.environ[name] = str(certificate)
    return certificate, key


@contextlib.contextmanager
def ministack(directory: Path, *, tls: bool) -> Iterator[str]:
    """Runs MiniStack with IAM enforced, and gives its endpoint. Its log is in `directory`."""
    port = free_port()
    endpoint = f"{'https' if tls else 'http'}://127.0.0.1:{port}"
    confine(endpoint)
    settings = {
        "GATEWAY_PORT": str(port),
        "BIND_HOST": "127.0.0.1",
        "MINISTACK_HOST": "127.0.0.1",
        "AUTH": "true",
        "IOT_MTLS_ENABLED": "0",
        "SFTP_ENABLED": "0",
        "TMPDIR": str(directory),
    }
    if tls:
        certificate, key = certify(directory)
        settings |= {"USE_SSL": "1", "MINISTACK_SSL_CERT": str(certificate), "MINISTACK_SSL_KEY": str(key)}

    def is_up() -> bool:
        with contextlib.suppress(OSError):
            return bool(urllib.request.urlopen(f"{endpoint}/_ministack/health", timeout=2).status == 200)
        return False

    with open(directory / "ministack.log", "wb") as log:
        # In a process group of its own, which also holds the function processes that it starts.
        process = subprocess.Popen(
            ["ministack"], env=os.environ | settings, stdout=log, stderr=log, cwd=directory, start_new_session=True
        )
    try:
        eventually("MiniStack", is_up)
        yield endpoint
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
