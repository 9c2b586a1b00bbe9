"""What the Python recorder does with entries that its queue cannot hold, or for which its key is refused."""

import json
import os
import subprocess
import sys
import tempfile
import tracemalloc
import unittest
import uuid
from pathlib import Path
from unittest import mock

from annal import Annal, Recorder
from server import dev, new_tenant, passed_on, relay, serving

DOWN = (503, b"")


def problem(status, code):
    return status, json.dumps({"status": status, "code": code, "detail": code}).encode()


def numbered(number, **more):
    return {"action": "a", "target": {"type": "t", "id": number}, **more}


class Spooling(unittest.TestCase):
    def setUp(self):
        self.tenant = new_tenant()
        self.spool = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.enterContext(mock.patch.dict(os.environ, ANNAL_SPOOL=str(self.spool)))
        self.answer = passed_on
        self.url = self.enterContext(serving(lambda request, body: self.answer(request, body)))

    def recorder(self, url=None, tenant=None, **options):
        client = Annal(url=url or self.url, key=dev().key, tenant=tenant or self.tenant)
        return Recorder(self.enterContext(client), **options)

    def stored(self, tenant=None):
        return sorted(int(entry["target"]["id"]) for entry in dev().entries(tenant or self.tenant))

    def files(self):
        return list(self.spool.glob("*/*"))

    def record_and_end(self, count, **variables):
        """In another process, which is killed once a delivery has failed."""
        script = f"""if True:
            import annal, os
            recorder = annal.Recorder(annal.Annal(), queue_entries=3)
            for number in range({count}):
                recorder.record({{"action": "a", "target": {{"type": "t", "id": number}}, "summary": "x" * 900}})
            recorder.flush(120, unless_failing=True)
            os._exit(0)
        """
        variables = dev().variables(self.tenant) | {"ANNAL_URL": self.url} | variables
        return subprocess.run([sys.executable, "-c", script], env=variables, check=True, capture_output=True, text=True)

    def test_what_a_full_queue_cannot_hold_arrives_once_and_without_its_values(self):
        self.answer, secret = lambda *_: DOWN, uuid.uuid4().hex
        with self.assertLogs("annal"):
            recorder = self.recorder(queue_entries=3)
            for number in range(300):
                recorder.record(numbered(number, summary="x" * 900, metadata={"text": secret}))
            self.assertFalse(recorder.flush(120, unless_failing=True))
        self.assertLess(max(file.stat().st_size for file in self.files()), 260 << 10)
        self.assertNotIn(secret, "".join(file.read_text() for file in self.files()))
        self.answer = passed_on
        self.assertEqual((recorder.flush(120), recorder.dropped), (True, 0))
        self.assertEqual((self.stored(), self.files()), (list(range(300)), []))
        cut = [entry.get("truncated") for entry in dev().entries(self.tenant)]
        self.assertEqual((cut.count(None), cut.count(["metadata"])), (3, 297))

    def test_an_entry_that_is_larger_than_the_queue_arrives(self):
        with self.assertLogs("annal"):
            recorder = self.recorder(queue_bytes=1000)
            recorder.record(numbered(0, summary="x" * 1000))
        self.assertEqual((recorder.flush(120), self.stored()), (True, [0]))

    def test_the_next_process_sends_what_was_only_on_disk(self):
        # The queue's own entries are delivered, which must not take the others' files with them.
        answers = [passed_on]
        self.answer = lambda *request: answers.pop()(*request) if answers else DOWN
        self.record_and_end(300)
        self.answer = passed_on
        recorder = self.recorder(queue_entries=3)
        self.assertEqual((recorder.flush(120), recorder.dropped), (True, 0))
        self.assertEqual((self.stored(), self.files()), (list(range(300)), []))

    def test_the_spool_is_read_back_a_little_at_a_time(self):
        counts = []

        def count(_, body):
            counts.append(body.count(b'"action"'))
            return 200, json.dumps({"results": [{}] * counts[-1]}).encode()

        self.answer = lambda *_: DOWN
        with self.assertLogs("annal"):
            recorder = self.recorder(queue_entries=3)
            for number in range(1000):
                recorder.record(numbered(number, summary="x" * 20_000))
            recorder.flush(120, unless_failing=True)
        tracemalloc.start()
        self.addCleanup(tracemalloc.stop)
        self.answer = count
        self.assertEqual((recorder.flush(120), sum(counts)), (True, 1000))
        self.assertLess(tracemalloc.get_traced_memory()[1], 10 << 20)

    def test_only_past_the_spools_bound_is_an_entry_dropped(self):
        self.answer = lambda *_: DOWN
        self.record_and_end(3)
        [left] = self.files()
        left.rename(left.with_stem(f"{os.getpid()}-0-1"))
        # It takes no room on the disk, and is not read while the three fill the queue.
        with left.with_stem(f"{os.getpid()}-0-2").open("wb") as ballast, self.assertLogs("annal") as logged:
            ballast.truncate((1 << 30) - 10_000)
            recorder = self.recorder(queue_entries=3)
            for number in range(3, 50):
                recorder.record(numbered(number))
            ballast.truncate(0)
        self.assertIn("the spool is full", "".join(logged.output))
        self.answer = passed_on
        self.assertTrue(recorder.flush(120) and 0 < recorder.dropped < 47)
        self.assertEqual(self.stored(), list(range(50 - recorder.dropped)))

    def test_entries_outlast_a_refused_key_which_is_logged_once(self):
        faults = [DOWN, problem(401, "unauthenticated"), problem(403, "forbidden"), (403, b"")]
        with relay(*faults) as url, self.assertLogs("annal", "ERROR") as logged:
            recorder = self.recorder(url)
            recorder.record(numbered(0, metadata={"n": 1}))
            self.assertEqual((recorder.flush(120), recorder.dropped), (True, 0))
        self.assertEqual([entry["metadata"] for entry in dev().entries(self.tenant)], [{"n": 1}])
        [error] = logged.output
        self.assertIn(str(next(self.spool.iterdir())), error)

    def test_an_entry_for_a_tenant_that_the_key_does_not_hold_costs_no_other(self):
        def refuse_other(request, body):
            is_other = request.headers["annal-tenant-encoded"] == "other"
            return problem(403, "wrong_tenant") if is_other else passed_on(request, body)

        self.answer = refuse_other
        with self.assertLogs("annal"):
            recorder = self.recorder()
            recorder.record(numbered(0), tenant="other")
            recorder.record(numbered(1))
            self.assertEqual((recorder.flush(120), recorder.dropped), (True, 1))
        self.assertEqual((self.stored(), list(self.spool.iterdir())), ([1], []))

    def test_only_the_key_that_is_said_to_replace_another_sends_its_entries(self):
        former, other = uuid.uuid4().hex, new_tenant()
        self.assertIn("ANNAL_FORMER_KEY", self.record_and_end(5, ANNAL_KEY=former).stderr)
        for variables, tenant, expected in [
            ({"ANNAL_KEY": dev().key}, self.tenant, []),
            ({"ANNAL_KEY": "another", "ANNAL_FORMER_KEY": former}, self.tenant, []),
            ({"ANNAL_KEY": dev().key, "ANNAL_FORMER_KEY": former}, other, []),
            ({"ANNAL_KEY": dev().key, "ANNAL_FORMER_KEY": former}, self.tenant, list(range(5))),
        ]:
            with mock.patch.dict(os.environ, variables):
                self.assertTrue(self.recorder(tenant=tenant).flush(120))
            self.assertEqual(self.stored(tenant), expected)
        self.assertEqual(self.files(), [])
