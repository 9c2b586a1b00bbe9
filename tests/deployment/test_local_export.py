"""An export of `annal dev`, fetched with curl and read by Python's CSV reader."""

import csv
import io
import json
import subprocess
import tempfile
import unittest

from checkout import TARGET
from emulator import eventually


class LocalExport(unittest.TestCase):
    def test_the_file_holds_exactly_what_history_lists(self):
        data = self.enterContext(tempfile.TemporaryDirectory())
        command = [TARGET / "debug/annal", "dev", "--port", "0", "--json", "--data", data]
        dev = self.enterContext(subprocess.Popen(command, stdout=subprocess.PIPE))
        self.addCleanup(dev.kill)
        ready = json.loads(dev.stdout.readline())

        def curl(*arguments):
            return subprocess.check_output(["curl", "--silent", "--fail", *arguments])

        def api(path, body=None):
            headers = ["-H", f"Authorization: Bearer {ready['service_key']}", "-H", "Annal-Tenant: acme"]
            return json.loads(curl(ready["url"] + path, *headers, *(["-d", json.dumps(body)] if body else [])))

        names = ["Zoë", "Иван", 'a, "b"\r\nc', "🙂"]
        api("/v1/entries/batch", [{"action": "a", "actor": {"label": name}, "after": {"n": name}} for name in names])
        job = api("/v1/exports", {"format": "csv"})
        link = eventually("the export", lambda: api(f"/v1/exports/{job['id']}").get("url"))
        rows = csv.DictReader(io.StringIO(curl(link).decode("utf-8-sig"), newline=""))
        self.assertEqual(
            [(row["id"], row["actor_label"] or None, json.loads(row["changes_json"] or "null")) for row in rows],
            [(e["id"], e["actor"].get("label"), e.get("changes")) for e in api("/v1/entries?order=asc")["items"]],
        )
