"""The page that takes a Django or an Express project to a complete log, followed step by step."""

import os
import re
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

from applications import GUNICORN, running
from postgres import Database, program
from server import BINARIES, INSTALLED, Dev, eventually
from test_manual import blocks

OWN_CODE = Path(__file__).with_name("your_app")


class YourApp(unittest.TestCase):
    def setUp(self):
        self.page = {mark: text for _, mark, text in blocks("your-app")}
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory(dir=INSTALLED / "node")))
        self.database = Database()
        self.database.run(
            "create table invoices (id int primary key, org_id text, amount int);"
            "insert into invoices values (1, 'acme', 100)"
        )

    def follow(self, command):
        annal = Dev()
        self.addCleanup(annal.close)
        path = os.pathsep.join([str(BINARIES), str(Path(program("psql")).parent), os.environ["PATH"]])
        variables = annal.variables("demo") | {"ANNAL_DATABASE": self.database.url("admin"), "PATH": path}

        def shell(script):
            return subprocess.check_output(["bash", "-ec", script], cwd=self.folder, env=variables, text=True)

        shell(self.page["capture"])
        with running(annal, commands={"app": command}, tenant="demo", DATABASE_URL=self.database.url()) as [app]:
            self.assertEqual(
                app.send("PATCH /invoices/1", {"content-type": "application/json"}, '{"amount": 120}'), 204
            )
            eventually("the request's entry", lambda: annal.entries("acme"))
        printed = re.sub(" +\n", "\n", shell(self.page["read"]))
        self.assertRegex(printed, f"^{re.escape(self.page['printed']).replace('…', '.*')}$")
        self.assertEqual(len({entry["context"]["correlation_id"] for entry in annal.entries("acme", actor=1)}), 1)

    def test_django(self):
        subprocess.run(["django-admin", "startproject", "project", self.folder], check=True)
        shutil.copy(OWN_CODE / "urls.py", self.folder / "project")
        database = {"ENGINE": "django.db.backends.postgresql", "NAME": self.database.name, "USER": "app"}
        database |= {"HOST": "127.0.0.1", "PORT": self.database.server.port}
        with open(self.folder / "project/settings.py", "a") as settings:
            settings.write(f"DATABASES = {{'default': {database}}}\n{self.page['settings.py']}")
        self.follow([*GUNICORN, f"--pythonpath={self.folder}", "project.wsgi"])

    def test_express(self):
        (self.folder / "app.js").write_text(
            (OWN_CODE / "app.js").read_text().replace("// THE PAGE", self.page["app.js"])
        )
        self.follow(["node", self.folder / "app.js"])
