"""An export of `annal dev`, fetched with curl and read by Python's CSV reader."""

import csv
import io
import json
import unittest

from emulator import eventually
from local import annal_dev, curl


class LocalExport(unittest.TestCase):
    def test_the_file_holds_exactly_what_history_lists(self):
        api = self.enterContext(annal_dev()).api
        names = ["Zoë", "Иван", 'a, "b"\r\nc', "🙂"]
        api("/v1/entries/batch", [{"action": "a", "actor": {"label": name}, "after": {"n": name}} for name in names])
        job = api("/v1/exports", {"format": "csv"})
        link = eventually("the export", lambda: api(f"/v1/exports/{job['id']}").get("url"))
        rows = csv.DictReader(io.StringIO(curl(link).decode("utf-8-sig"), newline=""))
        self.assertEqual(
            [(row["id"], row["actor_label"] or None, json.loads(row["changes_json"] or "null")) for row in rows],
            [(e["id"], e["actor"].get("label"), e.get("changes")) for e in api("/v1/entries?order=asc")["items"]],
        )
