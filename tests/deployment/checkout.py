"""A copy of the project in which the manual's commands run as they stand."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve()
BUILDS_FOR_REAL = bool(os.environ.get("ANNAL_REAL_BUILD"))


def commands(page: str, mark: str) -> list[str]:
    """The lines of the page's shell blocks that are marked `sh <mark>`."""
    blocks = re.findall(rf"```sh {mark}\n(.*?)```", (ROOT / page).read_text(), flags=re.DOTALL)
    assert blocks, f"{page} has no block marked {mark}"
    return "".join(blocks).splitlines()


def stored_entries(tenant: str) -> list[str]:
    """What the manual's program prints for the tenant, which reads the table with none of Annal's code."""
    [program] = re.findall(r"```python rows\n(.*?)```", (ROOT / "docs/operation.md").read_text(), flags=re.DOTALL)
    command = [sys.executable, "-X", "utf8", "-c", program.replace('"acme"', repr(tenant))]
    return subprocess.check_output(command, cwd=ROOT, encoding="utf-8").splitlines()


def released(directory: Path) -> Path:
    """The last release's tree, in a new folder of `directory`."""
    source = directory / "released"
    source.mkdir()
    subprocess.check_call([ROOT / "tests/release/last_tree.sh", source])
    return source


class Checkout:
    """`sam build` runs here, but takes each function from `binaries` instead of compiling it for 15 minutes.

    Without `binaries`, a function is a text that names the architecture it was built for, which deploys quickly.
    """

    def __init__(self, directory: Path, binaries: Path | None, source: Path = ROOT) -> None:
        self.path = directory / "annal"
        shutil.copytree(source, self.path, ignore=shutil.ignore_patterns(".*", "target", "node_modules"))
        tools = directory / "tools"
        tools.mkdir()
        (tools / "annal").symlink_to((binaries or TARGET / "debug") / "annal")
        self.environment = {"PIP_NO_INDEX": "1", "CARGO_TARGET_DIR": str(self.path / "target")}
        # Once a week, SAM asks the internet for its newest version.
        (tools / "metadata.json").write_text(json.dumps({"lastVersionCheck": time.time() + 86_400}))
        self.environment["__SAM_CLI_APP_DIR"] = str(tools)
        if BUILDS_FOR_REAL and binaries == TARGET / "debug":
            self.environment["CARGO_TARGET_DIR"] = str(TARGET)
        else:
            stand_in = Path(__file__).with_name("cargo_lambda.py")
            (tools / "cargo-lambda").write_text(
                f'#!/bin/sh\nexec "{sys.executable}" "{stand_in}" "{binaries or ""}" "$@"\n'
            )
            (tools / "cargo-lambda").chmod(0o755)
        self.environment["PATH"] = f"{tools}:{os.environ['PATH']}"

    def set_parameters(self, parameters: str) -> None:
        """Edits the line of samconfig.toml, as the manual says to."""
        config = self.path / "samconfig.toml"
        text, count = re.subn(r'(?m)^(parameter_overrides = )".*"$', rf'\1"{parameters}"', config.read_text())
        assert count == 1
        config.write_text(text)

    def attempt(self, *lines: str, **variables: str) -> subprocess.CompletedProcess[str]:
        """Runs the lines in one shell. Every question gets Enter for an answer."""
        return subprocess.run(
            ["bash", "-euo", "pipefail", "-c", "\n".join(lines)],
            cwd=self.path,
            env=os.environ | self.environment | variables,
            input="\n" * 200,
            capture_output=True,
            text=True,
            check=False,
            timeout=3600 if BUILDS_FOR_REAL else 600,
        )

    def run(self, *lines: str, **variables: str) -> str:
        ran = self.attempt(*lines, **variables)
        assert ran.returncode == 0, ran.stdout[-5000:] + ran.stderr[-5000:]
        return ran.stdout

    def deploy(self) -> None:
        self.run(*commands("README.md", "deploy"))
