"""Each language's middleware, in real applications."""

import contextlib
import itertools
import tempfile
import time
import unittest
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cases
from applications import COMMANDS, running
from server import dev, eventually, new_tenant, passed_on, serving


def value_at(value, path):
    for step in path.split("."):
        members = dict(enumerate(value)) if isinstance(value, list) else value or {}
        value = members.get(int(step) if step.isdigit() else step)
    return value


def request_ids(entries):
    return [entry["context"]["correlation_id"] for entry in entries]


def cases_for(application):
    return [(number, case) for number, case in enumerate(cases.ALL) if application.name not in case.but]


class Middleware(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.applications = cls.enterClassContext(running(dev()))

    def recorded(self, application, tenant):
        """Entries are delivered in order, so all are there once a last one is."""
        application.send("POST /last", {"x-user": "u", "x-tenant": tenant})
        eventually(f"{application.name}'s entries", lambda: dev().entries(tenant, action="last"))
        return [entry for entry in dev().entries(tenant) if entry["action"] != "last"]

    def send_case(self, application, number, case):
        headers = {"x-user": "u_1", "x-request-id": str(number)} | case.headers
        headers = {name: value for name, value in headers.items() if value is not None}
        if case.body:
            headers["content-type"] = case.body[0]
        status = application.send(case.request, headers, case.body and case.body[1].encode())
        expected = [500, None] if "x-throws" in headers else [int(headers.get("x-status", 200))]
        self.assertIn(status, expected, f"{application.name}, case {number}")

    def test_the_table_of_cases(self):
        for application in self.applications:
            for number, case in cases_for(application):
                self.send_case(application, number, case)
        for application in self.applications:
            entries = self.recorded(application, application.tenant)
            for number, case in cases_for(application):
                with self.subTest(application.name, number=number, request=case.request[:40]):
                    found = [entry for entry in entries if request_ids([entry]) == [str(number)]]
                    expected = [case.entry, *case.more] if case.entry else []
                    self.assertEqual(len(found), len(expected), found)
                    shown = [
                        {path: value_at(one, path) for path in paths}
                        for one, paths in zip(found, expected, strict=True)
                    ]
                    self.assertEqual(shown, expected)
            self.assertNotIn("hunter2", str(entries))

    def test_each_entry_goes_to_its_principals_tenant(self):
        for application in self.applications:
            tenants = [new_tenant("50%"), new_tenant()]
            for tenant in tenants * 2:
                application.send("POST /notes", {"x-user": "u", "x-tenant": tenant, "x-request-id": tenant})
                application.send("POST /login", {"x-status": "401", "x-tenant": tenant, "x-request-id": tenant})
            for tenant in tenants:
                eventually("all four", lambda tenant=tenant: len(dev().entries(tenant)) >= 4)
                self.assertEqual(request_ids(self.recorded(application, tenant)), [tenant] * 4, application.name)

    def test_a_client_that_hangs_up_leaves_an_entry(self):
        tenant = new_tenant()
        with contextlib.ExitStack() as connections:
            for application in self.applications:
                headers = {"x-user": "u", "x-tenant": tenant, "x-slow": "1", "x-request-id": application.name}
                connection = connections.enter_context(contextlib.closing(application.connect()))
                connection.request("DELETE", "/users/7", headers=headers)
            # By its answer to a later request, an application has begun with the first.
            for application in self.applications:
                application.send("GET /", {})
        eventually("the entries", lambda: len(dev().entries(tenant)) >= len(self.applications))
        self.assertCountEqual(request_ids(dev().entries(tenant)), [app.name for app in self.applications])

    def test_with_annal_killed_and_restarted_each_entry_is_there_once(self):
        is_over = False

        def send_until_over(application, tenant):
            for number in itertools.count():
                headers = {"x-user": "u", "x-tenant": tenant, "x-request-id": str(number)}
                self.assertEqual(application.send("POST /notes", headers), 200)
                if is_over:
                    return number + 1
                time.sleep(0.05)

        tenants = [new_tenant() for _ in self.applications]
        with ThreadPoolExecutor(len(tenants)) as pool:
            counts = pool.map(send_until_over, self.applications, tenants)
            try:
                for _ in range(3):
                    time.sleep(0.6)
                    dev().kill()
                    time.sleep(0.3)
                    dev().start()
            finally:
                is_over = True
        for application, tenant, count in zip(self.applications, tenants, counts, strict=True):
            eventually(application.name, lambda tenant=tenant, count=count: len(dev().entries(tenant)) >= count)
            numbers = sorted(map(int, request_ids(self.recorded(application, tenant))))
            self.assertEqual(numbers, list(range(count)), application.name)


class WithOtherSettings(unittest.TestCase):
    def test_only_as_many_proxies_are_believed_as_there_are(self):
        for proxies, address in [("2", "198.51.100.2"), ("0", "127.0.0.1")]:
            with running(dev(), "flush", PROXIES=proxies) as applications:
                for application in applications:
                    hops = "198.51.100.1, 198.51.100.2, 198.51.100.3"
                    application.send("POST /notes", {"x-user": "u", "x-forwarded-for": hops})
                    [entry] = dev().entries(application.tenant)
                    has_no_socket = (application.name, proxies) == ("fetch", "0")
                    self.assertEqual(entry["context"].get("ip"), None if has_no_socket else address, application.name)

    def test_what_waits_when_an_application_ends_is_sent_by_the_next_without_its_values(self):
        spool, tenant, is_up = Path(self.enterContext(tempfile.TemporaryDirectory())), new_tenant(), False

        def while_down(request, body):
            return passed_on(request, body) if is_up else (503, b"")

        def spooled():
            return "".join(file.read_text() for file in spool.glob("*/*"))

        with serving(while_down) as url:
            settings = {"tenant": tenant, "ANNAL_URL": url, "ANNAL_SPOOL": str(spool)}
            with running(dev(), **settings) as applications:
                for application, number in itertools.product(applications, range(5)):
                    headers = {"x-user": "u", "x-request-id": f"{application.name} {number}", "x-status": "503"}
                    headers["content-type"] = "application/json"
                    application.send("PUT /notes/7?q=hidden", headers, b'{"text": "hidden"}')
                eventually("the spool", lambda: spooled().count("\n") == 5 * len(applications))
            self.assertNotIn("hidden", spooled())
            self.assertEqual({path.stat().st_mode & 0o077 for path in spool.rglob("*")}, {0})
            is_up = True
            with running(dev(), **settings):
                eventually("an empty spool", lambda: not spooled())
        entries = dev().entries(tenant)
        self.assertCountEqual(request_ids(entries), [f"{app.name} {n}" for app in applications for n in range(5)])
        for entry in entries:
            self.assertEqual((entry["metadata"]["outcome"], "metadata" in entry["truncated"]), ("unknown", True))
            self.assertIn("spool", entry["metadata"]["annal_note"])

    def test_what_waits_for_a_refused_key_is_sent_once_a_new_one_is_said_to_replace_it(self):
        spool, tenant, former = Path(self.enterContext(tempfile.TemporaryDirectory())), new_tenant(), uuid.uuid4().hex

        def spooled():
            return "".join(file.read_text() for file in spool.glob("*/*")).count("\n")

        settings = {"tenant": tenant, "ANNAL_SPOOL": str(spool)}
        with running(dev(), ANNAL_KEY=former, **settings) as applications:
            for application in applications:
                application.send("POST /notes", {"x-user": "u", "x-request-id": application.name})
            eventually("the spool", lambda: spooled() == len(applications))
        # Each by itself, so that every language is seen to take files over.
        files = {file: file.read_bytes() for file in spool.glob("*/*")}
        for name in ["axum", "Express", "FastAPI"]:
            for file, content in files.items():
                file.write_bytes(content)
            with running(dev(), commands={name: COMMANDS[name]}, ANNAL_FORMER_KEY=former, **settings):
                eventually(f"{name} to empty the spool", lambda: not any(spool.glob("*/*")))
            self.assertCountEqual(request_ids(dev().entries(tenant)), COMMANDS, name)


class OnLambda(unittest.TestCase):
    def test_by_default_the_answer_waits_for_the_delivery(self):
        delivered = []

        def take_slowly(_, body):
            time.sleep(0.2)
            delivered.append(body)
            return 200, b'{"results": [{"status": 201}]}'

        with serving(take_slowly) as url, running(dev(), ANNAL_URL=url, AWS_LAMBDA_FUNCTION_NAME="f") as applications:
            for count, application in enumerate(applications, 1):
                application.send("POST /notes", {"x-user": "u"})
                self.assertEqual(len(delivered), count, application.name)

    def test_the_entry_is_stored_before_the_answer_and_an_outage_fails_no_request(self):
        with running(dev(), "flush") as applications:
            for application in applications:
                self.assertEqual(application.send("POST /notes", {"x-user": "u", "x-status": "201"}), 201)
                self.assertEqual(len(dev().entries(application.tenant)), 1, application.name)
            dev().kill()
            try:
                statuses = [application.send("POST /notes", {"x-user": "u"}) for application in applications]
            finally:
                dev().start()
            self.assertEqual(set(statuses), {200})
            eventually("the rest", lambda: all(len(dev().entries(app.tenant)) == 2 for app in applications))
