"""What `annal dev` streams and exports, judged by other people's code."""

import functools
import json
import os
import secrets
import socket
import subprocess
import tempfile
import unittest
from datetime import datetime
from pathlib import Path

from emulator import eventually, free_port
from jsonschema import Draft202012Validator
from local import annal_dev, curl
from ocsf_json_schema import OcsfJsonSchemaEmbedded, get_ocsf_schema
from webhook import Receiver

# Read at once, since the tests on MiniStack take Annal's variables out of the environment.
SAMPLES = os.environ.get("ANNAL_SAMPLES")

ODD_PARTS = [
    {},
    {"summary": 'Zoë said "да"\n\u2028🙂 </script>', "result": "denied", "project": "alpha"},
    {"actor": {"id": "u_1", "label": "Dana", "email": "dana@example.com", "type": "user"}},
    {"actor": {"email": "zoë@exämple.com"}, "impersonator": {"id": "u_2"}, "result": "failure"},
    {"actor": {"type": "anonymous"}, "context": {"ip": "cloudtrail.amazonaws.com", "user_agent": "x" * 900}},
    {"actor": {"label": "Only a name"}, "context": {"ip": "[2001:db8::1]:443", "endpoint": "POST /a"}},
    {"context": {"ip": "::ffff:203.0.113.9", "correlation_id": "r-1"}, "occurred_at": "1999-12-31T23:59:59.999999Z"},
    {"context": {"ip": "203.0.113.9, 10.0.0.1"}, "target": {"type": "only-a-type"}, "related": [{"id": "t"}]},
    {"target": {"id": "t", "label": "T"}, "before": {"a": [1, "b"]}, "after": {"a": None, "c": 2**63}},
    {"metadata": {"": None, "a.b": [[], {}], "large": "é" * 70_000}},
]
ODD_ACTIONS = ["user.signed_in", "user.logout", "iam.CreateUser", "report.viewed", "a.updated", "a.deleted", "what"]
ODD_ENTRIES = [{"action": action, **parts} for action in ODD_ACTIONS for parts in ODD_PARTS]


def parse_lines(text):
    """Not by `splitlines`, which also splits at U+2028 within a text."""
    return [json.loads(line) for line in text.split("\n") if line]


def feed(dev, count):
    def whole_feed():
        entries = parse_lines(dev.annal("tail", "--start", "earliest", "--once"))
        return entries if len(entries) == count else None

    return eventually("the feed", whole_feed)


def append_odd_entries(dev):
    results = dev.api("/v1/entries/batch", ODD_ENTRIES)["results"]
    assert {result["status"] for result in results} == {201}, results


class StandardWebhooks(unittest.TestCase):
    def test_every_entry_is_verified_and_during_a_rotation_with_either_secret(self):
        dev, receiver = self.enterContext(annal_dev()), self.enterContext(Receiver())
        stream = dev.api("/v1/streams", {"kind": "webhook", "url": receiver.url, "status": "paused"})
        path = f"/v1/streams/{stream['id']}"
        self.assertIn("401", dev.api(f"{path}/test", {})["error"], "the receiver has another secret")

        receiver.secret = stream["secret"]
        append_odd_entries(dev)
        dev.api(path, {"status": "active"}, "PATCH")
        wanted = feed(dev, len(ODD_ENTRIES) + 2)
        eventually("the entries", lambda: len(receiver.entries) >= len(wanted))
        self.assertEqual(receiver.entries, wanted)

        rotated = dev.api(path, {"rotate_secret": True}, "PATCH")
        self.assertNotEqual(rotated["secret"], stream["secret"])
        for receiver.secret in [stream["secret"], rotated["secret"]]:
            self.assertEqual(dev.api(f"{path}/test", {}), {"ok": True})


class Tenzir(unittest.TestCase):
    def start_tenzir(self, token):
        """Gives the URL of its HTTP Event Collector, and the file in which it writes a line for each event."""
        folder, port = Path(self.enterContext(tempfile.TemporaryDirectory())), free_port()
        pipeline = f'accept_splunk "127.0.0.1:{port}", hec_token="{token}" | to_stdout {{ write_ndjson }}'
        # Without this setting it also listens on every interface, for other nodes.
        command = ["tenzir", "--caf.middleman.enable-automatic-connections=false", pipeline]
        with open(folder / "events", "wb") as events:
            tenzir = self.enterContext(subprocess.Popen(command, stdout=events, cwd=folder))
        self.addCleanup(tenzir.kill)

        def is_listening():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        eventually("Tenzir", is_listening)
        return f"http://127.0.0.1:{port}", folder / "events"

    def test_it_takes_the_splunk_stream_with_the_right_token_and_what_it_refuses_is_skipped(self):
        dev, token = self.enterContext(annal_dev()), secrets.token_hex(16)
        url, file = self.start_tenzir(token)
        request = {"kind": "splunk", "url": url, "token": "wrong", "index": "audit", "status": "paused"}
        path = f"/v1/streams/{dev.api('/v1/streams', request)['id']}"
        self.assertIn("token", dev.api(f"{path}/test", {})["error"])

        # Tenzir refuses a whole request for one integer of over 64 bits.
        refused = dev.api("/v1/entries", {"action": "refused", "metadata": {"number": 2**70}})
        append_odd_entries(dev)
        dev.api(path, {"token": token, "status": "active"}, "PATCH")
        # The other three tell of the stream's creation, its change and the skip.
        entries = feed(dev, len(ODD_ENTRIES) + 4)
        entries.remove(refused)
        self.assertEqual(dev.api(path)["skipped"]["refused_ids"], [refused["id"]])

        def all_events():
            whole_lines = file.read_bytes().rpartition(b"\n")[0].decode()
            by_id = {event["event"]["id"]: event for event in parse_lines(whole_lines)}
            return by_id if by_id.keys() >= {entry["id"] for entry in entries} else None

        events = eventually("the events", all_events)
        for entry in entries:
            event = events[entry["id"]]
            self.assertEqual((event["index"], event["sourcetype"]), ("audit", "annal:entry"))
            for name in ["action", "summary", "tenant"]:
                self.assertEqual(event["event"].get(name), entry.get(name))
            early = datetime.fromisoformat(entry["occurred_at"]) - datetime.fromisoformat(event["time"])
            self.assertLess(abs(early.total_seconds()), 0.0011)


@functools.cache
def ocsf_validator(version, class_uid):
    schemas = OcsfJsonSchemaEmbedded(get_ocsf_schema(version=version))
    schema = schemas.get_class_schema(class_name=schemas.lookup_class_name_from_uid(class_uid), profiles=[])
    return Draft202012Validator(schema)


class Ocsf(unittest.TestCase):
    def assert_export_is_valid(self, dev, at_least):
        events = parse_lines(dev.annal("export", "--format", "ocsf", "--output", "-"))
        self.assertGreaterEqual(len(events), at_least)
        for event in events:
            errors = ocsf_validator(event["metadata"]["version"], event["class_uid"]).iter_errors(event)
            self.assertEqual([f"{error.json_path}: {error.message}" for error in errors], [], event)
        return events

    def test_odd_entries_and_the_demo(self):
        dev = self.enterContext(annal_dev("--demo"))
        dev.tenant = "demo"
        append_odd_entries(dev)
        events = self.assert_export_is_valid(dev, 2645 + len(ODD_ENTRIES))
        self.assertEqual({event["class_uid"] for event in events}, {3002, 6003})

    @unittest.skipUnless(SAMPLES, "needs ANNAL_SAMPLES")
    def test_outside_samples(self):
        dev, samples = self.enterContext(annal_dev()), Path(SAMPLES)
        dev.tenant = "default"
        for event in samples.glob("*/eventbridge/*"):
            curl(dev.events_endpoint, "--data-binary", f"@{event}")
        logs = ["cloudtrail-trailscraper/*.json", "aws-lambda-rust/cloudtrail/*.json", "kubernetes-audit/*.ndjson"]
        dev.annal("import", *(str(file) for pattern in logs for file in samples.glob(pattern)))
        groups = json.loads((samples / "slack-audit-actions/actions.json").read_text())["actions"]
        for actions in groups.values():
            dev.api("/v1/entries/batch", [{"action": action, "actor": {"id": "u"}} for action in actions])
        self.assert_export_is_valid(dev, 820)
