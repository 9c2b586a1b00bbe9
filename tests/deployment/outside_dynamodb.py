"""Runs a command with ANNAL_DYNAMODB_ENDPOINT set to a fresh MiniStack, as one would for any outside DynamoDB."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from emulator import ministack

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory, ministack(Path(directory), tls=False) as endpoint:
        sys.exit(subprocess.call(sys.argv[1:], env=os.environ | {"ANNAL_DYNAMODB_ENDPOINT": endpoint}))
