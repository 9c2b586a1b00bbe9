"""The Python package's clients, its recorder, and what is peculiar to each middleware."""

import asyncio
import dataclasses
import hashlib
import json
import os
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import unittest
import uuid
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path
from unittest import mock
from wsgiref.util import setup_testing_defaults

import httpx
import pydantic
from annal import (
    Annal,
    AnnalError,
    AsyncAnnal,
    Principal,
    Recorder,
    WebhookVerificationError,
    acting_as,
    verify_webhook,
    wsgi,
)
from annal.testing import MemoryRecorder
from applications import COMMANDS, FOLDER, running
from server import dev, new_tenant, relay, serving


def actions(entries):
    return [entry["action"] for entry in entries]


class InOwnTenant(unittest.TestCase):
    def setUp(self):
        self.tenant = new_tenant("Zoë 50%")
        self.annal = dev().client.for_tenant(self.tenant)

    def through(self, url, **options):
        return self.enterContext(Annal(url=url, key=dev().key, tenant=self.tenant, **options))


class Client(InOwnTenant):
    def test_pythons_values_are_written_as_json(self):
        @dataclasses.dataclass
        class Plan:
            price: Decimal

        id = uuid.uuid4()
        metadata = {"day": date(2026, 5, 1), "plan": Plan(Decimal("9.90")), "big": 2**70, "odd": float("nan")}
        time = datetime(2026, 5, 1, 12, tzinfo=UTC)
        entry = self.annal.append({"action": "a", "actor": {"id": id}, "occurred_at": time, "metadata": metadata})
        self.assertEqual(
            entry["metadata"], {"day": "2026-05-01", "plan": {"price": "9.90"}, "big": 2**70, "odd": "NaN"}
        )
        self.assertEqual((entry["tenant"], self.annal.get(entry["id"])), (self.tenant, entry))
        self.assertEqual(list(self.annal.search(actor=id, since=time, until=time.date())), [entry])
        with self.assertRaisesRegex(TypeError, "of the type object"):
            self.annal.append({"action": "a", "metadata": {"thing": object()}})

    def test_another_spelling_of_a_decimal_is_no_change(self):
        class Line(pydantic.BaseModel):
            prices: list[Decimal]

        before = {"price": Decimal("18.50"), "line": Line(prices=["100"]), "tax": Decimal("1.10"), "version": "1.10"}
        after = {"price": Decimal("18.5"), "line": Line(prices=["1E+2"]), "tax": Decimal("1.20"), "version": "1.1"}
        entry = {"action": "a", "before": before, "after": after}
        self.annal.append(entry)
        self.annal.append_batch([entry])
        recorder = Recorder(self.annal)
        recorder.record(entry)
        recorder.flush(60)
        summaries = [stored["summary"] for stored in self.annal.search()]
        self.assertEqual(summaries, ['tax: "1.10" → "1.20"; version: "1.10" → "1.1"'] * 3)

    def test_retries_add_nothing(self):
        with relay(None, (500, b"{}"), (503, b"busy")) as url:
            self.through(url).append({"action": "one"})
        with relay(None) as url:
            results = self.through(url).append_batch([{"action": "two"}, {"action": ""}])
        self.assertEqual([result["status"] for result in results], [200, 400])
        busy = {"status": 503, "error": {"status": 503, "code": "unavailable", "detail": "busy"}}
        with relay((200, json.dumps({"results": [{"status": 201}, busy]}).encode())) as url:
            results = self.through(url).append_batch([{"action": "not sent again"}, {"action": "three"}])
        self.assertEqual([result["status"] for result in results], [201, 201])
        self.assertEqual(actions(dev().entries(self.tenant)), ["one", "two", "three"])

    def test_an_error_names_its_cause(self):
        with self.assertRaisesRegex(AnnalError, "`result`") as raised:
            self.annal.append({"action": "a", "result": "fine"})
        self.assertEqual((raised.exception.status, raised.exception.field), (400, "result"))
        for fault, code in [
            ((200, b"<html>"), "unexpected_answer"),
            ((301, b""), "unexpected_answer"),
            (None, "no_answer"),
        ]:
            with relay(fault) as url, self.assertRaises(AnnalError) as raised:
                self.through(url).start_export("csv")
            self.assertEqual(raised.exception.code, code)
        for options in [{"url": "example.com", "key": "k"}, {"url": dev().url, "key": "two\nlines"}]:
            self.assertRaises(ValueError, Annal, **options)
        self.assertRaises(ValueError, self.annal.for_tenant, None)

    def test_search_pages_and_following_goes_on_from_a_cursor_through_an_outage(self):
        names = [f"a{number:03}" for number in range(230)]
        self.annal.append_batch({"action": name} for name in names)
        self.assertEqual(sorted(actions(self.annal.search())), names)
        first = next(page for page in self.annal.follow(start="earliest", interval=0.05) if page["items"])
        self.annal.append({"action": "later"})
        seen = actions(first["items"])
        with relay(None, (503, b""), None) as url:
            pages = self.through(url, retries=0).follow(start="earliest", cursor=first["cursor"], interval=0.05)
            while len(seen) < 231:
                seen += actions(next(pages)["items"])
        self.assertEqual(sorted(seen), [*names, "later"])
        with relay(None) as url, self.assertRaises(AnnalError):
            next(self.through(url, retries=0).follow())

    def test_the_async_client_does_the_same(self):
        async def use(url):
            async with AsyncAnnal(url=url, key=dev().key) as client:
                annal = client.for_tenant(self.tenant)
                entry = await annal.append({"action": "one", "project": 7})
                await annal.append_batch({"action": "many"} for _ in range(201))
                self.assertEqual(await annal.get(entry["id"]), entry)
                self.assertEqual(len([entry async for entry in annal.search()]), 202)
                async for page in annal.follow(start="earliest", project=7, interval=0.05):
                    if page["items"]:
                        break
                self.assertEqual(page["items"], [entry])
                token = await annal.create_token(role="member", subject=1, projects=[7])
                self.assertTrue(token["viewer_url"].endswith(token["token"]))
                self.assertEqual((await annal.export("ndjson", project=7))["rows"], 1)

        with relay(None) as url:
            asyncio.run(use(url))

    def test_an_exports_link_gives_its_file(self):
        self.annal.append({"action": "exported"})
        export = self.annal.export("csv", action="exported")
        file = httpx.get(export["url"], trust_env=False).content
        self.assertEqual((export["rows"], hashlib.sha256(file).hexdigest()), (1, export["sha256"]))

    def test_a_streams_signature_holds_and_a_changed_request_fails(self):
        requests = queue.Queue()
        with serving(lambda request, body: requests.put((body, request.headers)) or (200, b"")) as url:
            secret = dev().start_webhook(self.tenant, url)
            body, headers = requests.get(timeout=180)
        self.assertEqual(actions(verify_webhook(secret, body, headers)["data"]), ["annal.stream.created"])
        for changed in [
            (body + b" ", headers),
            (b"\xff", headers),
            (body, {}),
            (body, {**headers, "webhook-signature": "x"}),
        ]:
            self.assertRaises(WebhookVerificationError, verify_webhook, secret, *changed)


class Recording(InOwnTenant):
    def test_drops_are_counted_and_logged_and_nothing_is_raised(self):
        # With a file in the way of the spool, a full queue has no way out.
        self.enterContext(mock.patch.dict(os.environ, ANNAL_SPOOL=__file__))
        is_up = threading.Event()
        with serving(lambda *_: is_up.wait() and (400, b"{}")) as url, self.assertLogs("annal") as logged:
            recorder = Recorder(self.through(url), queue_entries=3)
            for entry in [*[{"action": "a"}] * 5, None]:
                recorder.record(entry)
            self.assertEqual((recorder.dropped, recorder.flush(0.01)), (3, False))
            is_up.set()
            self.assertEqual((recorder.flush(120), recorder.dropped), (True, 6))
        self.assertIn("dropped, 1 so far: the queue is full", "".join(logged.output))
        small = Recorder(self.annal, queue_bytes=1000)
        with self.assertLogs("annal"):
            small.record({"action": "a", "summary": "x" * 1000})
        self.assertEqual(small.dropped, 1)

    def test_no_value_costs_its_entry_and_a_lost_answer_adds_nothing(self):
        circle = {}
        circle["self"] = circle
        changing = {"role": "member"}
        with relay(None) as url, self.assertLogs("annal", "WARNING"):
            recorder = Recorder(self.through(url))
            recorder.record({"action": "a", "metadata": circle})
            recorder.record(
                {"action": "b", "before": {"file": "x" * 2**20, "n": 1}, "after": {"file": "y" * 2**20, "n": 2}}
            )
            recorder.record({"action": "c", "metadata": {"thing": object()}, "after": changing})
            changing["role"] = "admin"
            self.assertTrue(asyncio.run(recorder.aflush(120)))
        a, b, c = dev().entries(self.tenant)
        self.assertIn("annal_note", a["metadata"])
        self.assertEqual((b["changes"][1], b["truncated"]), ({"field": "n", "before": 1, "after": 2}, ["changes"]))
        self.assertEqual((c["metadata"], c["changes"][0]["after"]), ({"thing": "[object]"}, "member"))

    def test_a_process_and_its_fork_each_deliver_before_they_end(self):
        script = """if True:
            import annal, os
            recorder = annal.Recorder(annal.Annal())
            recorder.record({"action": "before"})
            recorder.flush(120)
            is_parent = os.fork()
            recorder.record({"action": "parent" if is_parent else "child"})
            is_parent and os.wait()
        """
        subprocess.run([sys.executable, "-c", script], env=dev().variables(self.tenant), check=True)
        self.assertCountEqual(actions(dev().entries(self.tenant)), ["before", "parent", "child"])

    def test_the_children_of_multiprocessing_deliver_before_they_end(self):
        script = """if True:
            import annal, multiprocessing
            recorder = annal.Recorder(annal.Annal())
            def work(action):
                recorder.record({"action": action})
            child = multiprocessing.Process(target=work, args=["child"])
            child.start()
            child.join()
            with multiprocessing.Pool(2) as pool:
                pool.map(work, ["pooled"] * 10)
        """
        subprocess.run([sys.executable, "-c", script], env=dev().variables(self.tenant), check=True)
        self.assertCountEqual(actions(dev().entries(self.tenant)), ["child", *["pooled"] * 10])

    def test_a_script_that_is_stopped_delivers_and_still_ends(self):
        script = """if True:
            import annal, signal
            recorder = annal.Recorder(annal.Annal())
            recorder.record({"action": "a"})
            signal.raise_signal(signal.SIGTERM)
        """
        ran = subprocess.run([sys.executable, "-c", script], env=dev().variables(self.tenant), check=False)
        self.assertEqual((ran.returncode, actions(dev().entries(self.tenant))), (-signal.SIGTERM, ["a"]))

    def test_a_spool_folder_that_others_can_write_to_is_not_used(self):
        spool = self.enterContext(tempfile.TemporaryDirectory())
        self.enterContext(mock.patch.dict(os.environ, ANNAL_SPOOL=spool))
        with relay((503, b"")) as url, self.assertLogs("annal") as logged:
            first = Recorder(self.through(url))
            first.record({"action": "own"})
            first.flush(120)
            [folder] = Path(spool).iterdir()
            folder.chmod(0o777)
            line = {"tenant": None, "or_default_tenant": False, "entry": {"action": "forged"}}
            (folder / f"{os.getpid()}-earlier.ndjson").write_text(json.dumps(line))
            Recorder(self.through(url)).flush(120)
        self.assertEqual(actions(dev().entries(self.tenant)), ["own"])
        self.assertIn("not this user's alone", logged.output[-1])

    def test_a_job_names_the_actor_of_entries_that_have_none(self):
        recorder = MemoryRecorder()
        with acting_as(Principal(type="job", id="nightly", tenant="acme"), correlation_id="run"):
            recorder.record({"action": "a"})
            recorder.record({"action": "b", "actor": {"id": 1}}, tenant="globex")
        recorder.record({"action": "c"})
        shown = [(entry.get("actor"), entry["tenant"], entry.get("context")) for entry in recorder.entries]
        run = {"correlation_id": "run"}
        expected = [({"type": "job", "id": "nightly"}, "acme", run), ({"id": 1}, "globex", run), (None, "test", None)]
        self.assertEqual(shown, expected)


class Middleware(InOwnTenant):
    def call(self, app, **options):
        recorder = Recorder(self.annal)
        environ = {"REQUEST_METHOD": "POST", "PATH_INFO": "/notes"}
        setup_testing_defaults(environ)
        response = wsgi.AuditMiddleware(app, recorder=recorder, **options)(environ, mock.Mock())
        self.assertEqual(list(response), [b"a", b"b"])
        self.assertTrue(recorder.flush(120))
        return recorder.dropped, dev().entries(self.tenant)

    @staticmethod
    def generator(_, start_response):
        start_response("201 Created", [])
        yield from [b"a", b"b"]

    def test_a_failing_function_of_the_application_fails_no_request(self):
        failing = mock.Mock(side_effect=OSError("no database"))
        with self.assertLogs("annal") as logged:
            self.assertEqual(self.call(self.generator, principal=failing), (1, []))
            dropped, [entry] = self.call(self.generator, principal=lambda _: Principal(id=1), snapshots={"/*": failing})
        self.assertEqual((dropped, entry["result"], len(logged.output)), (0, "success", 2))

    def test_only_a_private_peer_is_taken_for_a_proxy(self):
        for peer, address in [("203.0.113.9", "203.0.113.9"), ("100.64.0.1", "198.51.100.7"), ("", "198.51.100.7")]:
            recorder = MemoryRecorder()
            environ = {"REQUEST_METHOD": "POST", "REMOTE_ADDR": peer, "HTTP_X_FORWARDED_FOR": "198.51.100.7"}
            wsgi.AuditMiddleware(self.generator, recorder=recorder, principal=lambda _: Principal(id=1))(
                environ, mock.Mock()
            )
            self.assertEqual(recorder.entries[0]["context"]["ip"], address)

    def test_under_mangum_a_server_that_hangs_costs_one_wait(self):
        script = """if True:
            import fastapi_app, mangum
            event = {"version": "2.0", "headers": {"x-user": "u"}}
            event["requestContext"] = {"http": {"method": "POST", "path": "/notes", "sourceIp": "203.0.113.9"}}
            assert all(mangum.Mangum(fastapi_app.app)(event, None)["statusCode"] == 200 for _ in range(200))
        """
        is_over = threading.Event()
        with serving(lambda *_: is_over.wait() and None) as url:
            variables = dev().variables(self.tenant) | {
                "ANNAL_URL": url,
                "AUDIT": "on",
                "AWS_LAMBDA_FUNCTION_NAME": "f",
            }
            try:
                # A wait for each request would take far longer.
                options = {"cwd": FOLDER, "env": variables, "capture_output": True, "timeout": 180}
                subprocess.run([sys.executable, "-c", script], check=True, **options)
            finally:
                is_over.set()

    def test_django_needs_a_tenant_to_start_and_no_address_to_be_checked(self):
        def run(code, **variables):
            variables |= {"DJANGO_SETTINGS_MODULE": "shop.settings", "DATABASE_URL": "postgres://127.0.0.1/unused"}
            variables = {name: value for name, value in os.environ.items() if "ANNAL" not in name} | variables
            command = [sys.executable, "-c", f"import django, shop.settings; {code}"]
            ran = subprocess.run(command, cwd=FOLDER, env=variables, capture_output=True, text=True, check=False)
            return ran.stdout + ran.stderr

        check = "from django.core.management import execute_from_command_line as run; run(['', 'check'])"
        self.assertIn("no issues", run(check))
        start = "from django.core.wsgi import get_wsgi_application as start; start(); print('started')"
        address = {"ANNAL_URL": dev().url, "ANNAL_KEY": "k"}
        self.assertEqual(run(start, **address), "started\n")
        as_test = "from django.test.utils import setup_test_environment as test; test()"
        self.assertEqual(run(f"{as_test}; {start}"), "started\n")
        self.assertIn('Give ANNAL_AUDIT a "tenant"', run(f"shop.settings.ANNAL_AUDIT = {{}}; {start}", **address))

    def test_a_wrong_option_is_refused_at_the_start(self):
        for options in [{"signin": ["/login"]}, {"exclude": "/heartbeat"}, {"recorder": self.annal}]:
            with self.assertRaises(TypeError):
                wsgi.AuditMiddleware(self.generator, **{"recorder": Recorder(self.annal)} | options)

    def test_a_server_that_is_stopped_delivers_first(self):
        for name in ["FastAPI", "Flask"]:
            # The first deliveries fail, so the entry is still waiting when the server is stopped.
            with relay(*[(503, b"")] * 3) as url:
                shaky = mock.Mock(variables=lambda tenant, url=url: dev().variables(tenant) | {"ANNAL_URL": url})
                with running(shaky, commands={name: COMMANDS[name]}) as [application]:
                    application.send("POST /notes", {"x-user": "u"})
            self.assertEqual(actions(dev().entries(application.tenant)), ["notes.created"], name)

    def test_djangos_own_users_and_sign_in_view_need_no_code(self):
        script = FOLDER / "django_sign_in.py"
        subprocess.run([sys.executable, script], env=dev().variables(self.tenant), check=True)
        shown = [(entry["action"], entry["result"], entry["actor"]) for entry in dev().entries(self.tenant)]
        ida = {"type": "user", "id": "1", "label": "ida", "email": "ida@example.com"}
        stranger = {"type": "anonymous", "label": "ida"}
        self.assertEqual(
            shown,
            [("auth.sign_in", "denied", stranger), ("auth.sign_in", "success", ida), ("auth.sign_out", "success", ida)],
        )
