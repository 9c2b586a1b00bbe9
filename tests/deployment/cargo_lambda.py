"""Stands in for `cargo lambda build`, which `sam build` calls: cargo_lambda.py BINARIES lambda build --bin NAME ..."""

import os
import subprocess
import sys
from pathlib import Path

if __name__ == "__main__":
    binaries, arguments = sys.argv[1], sys.argv[2:]
    name = arguments[arguments.index("--bin") + 1]
    bootstrap = Path(os.environ["CARGO_TARGET_DIR"], "lambda", name, "bootstrap")
    bootstrap.parent.mkdir(parents=True, exist_ok=True)
    if binaries:
        subprocess.run(["strip", "-o", bootstrap, Path(binaries, name)], check=True)
    else:
        bootstrap.write_text("arm64" if "--arm64" in arguments else "x86_64")
