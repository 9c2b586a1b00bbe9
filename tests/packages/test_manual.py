"""The examples on the manual's pages for TypeScript, Python and WorkOS, type-checked and run.

A page's blocks that are marked `run` make one program, whose output is the blocks marked `printed`. A block marked with
a file's name is an application. The files in `manual` stand in for the reader's own code, and serve them.
"""

import os
import re
import shutil
import subprocess
import sys
import unittest
from pathlib import Path

from applications import GUNICORN, running
from server import INSTALLED, ROOT, dev, eventually, new_tenant

FOLDER = INSTALLED / "node/manual"
# tests/release/last_manual.sh names the last release's.
MANUAL = Path(os.environ.get("ANNAL_MANUAL", ROOT))
PAGES = ["typescript", "python", "workos"]
SUFFIXES = {"ts": "ts", "python": "py"}
APPLICATIONS = {
    **{name: ["node", FOLDER / "serve.js", name] for name in ["express", "hono", "route"]},
    "FastAPI": ["uvicorn", f"--app-dir={FOLDER}", "--host=127.0.0.1", "--port={port}", "serve:fastapi"],
    **{name: [*GUNICORN, f"--pythonpath={FOLDER}", f"serve:{name}"] for name in ["flask", "django"]},
}


def blocks(page):
    return re.findall(r"```(\w+) ([\w.]+)\n(.*?)```", (MANUAL / f"docs/{page}.md").read_text(), flags=re.DOTALL)


def run(*command, **options):
    ran = subprocess.run(command, cwd=FOLDER, capture_output=True, text=True, check=False, timeout=300, **options)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout


class Manual(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        shutil.rmtree(FOLDER, ignore_errors=True)
        shutil.copytree(Path(__file__).with_name("manual"), FOLDER)
        for page in PAGES:
            for language, mark, code in blocks(page):
                if language in SUFFIXES:
                    with open(FOLDER / (f"on_{page}.{SUFFIXES[language]}" if mark == "run" else mark), "a") as file:
                        file.write(code)
        run(
            "npx",
            "tsc",
            "--strict",
            "--module",
            "nodenext",
            "--target",
            "es2022",
            "--skipLibCheck",
            *FOLDER.glob("*.ts"),
        )

    def test_the_python_examples_have_the_right_types(self):
        examples = [file.name for file in FOLDER.glob("*.py") if file.name not in ["serve.py", "on_workos.py"]]
        self.assertIn("Success", run("mypy", "--strict", f"--cache-dir={INSTALLED}/.mypy_cache", *examples))

    def test_the_types_are_found_under_the_old_resolution_that_next_js_can_choose(self):
        options = ["--noEmit", "--strict", "--skipLibCheck", "--target", "es2022", "--moduleResolution", "node10"]
        self.assertIn("annal/dist/fetch.d.ts", run("npx", "tsc", *options, "--listFiles", "route.ts"))

    def test_the_programs_print_what_the_pages_show(self):
        for page, commands in [
            ("typescript", [["node", "on_typescript.js"]]),
            ("python", [[sys.executable, "on_python.py"]]),
            ("workos", [["node", "on_workos.js"], [sys.executable, "on_workos.py"]]),
        ]:
            printed = "".join(run(*command, env=dev().variables(new_tenant())) for command in commands)
            shown = "".join(text for _, mark, text in blocks(page) if mark == "printed")
            self.assertRegex(printed, f"^{re.escape(shown).replace('…', '.*')}$")

    def test_the_applications_record_a_change(self):
        with running(dev(), commands=APPLICATIONS) as applications:
            for application in applications:
                headers = {"authorization": application.tenant, "content-type": "application/json"}
                self.assertEqual(application.send("PATCH /users/7", headers, b'{"role": "admin"}'), 200, application)
                [entry] = eventually(application.name, lambda tenant=application.tenant: dev().entries(tenant))
                self.assertEqual((entry["action"], entry["actor"]["id"]), ("users.updated", "u_1"))
