"""Each language's middleware, in real applications."""

import contextlib
import itertools
import time
import unittest
from concurrent.futures import ThreadPoolExecutor

import cases
from applications import running
from server import dev, eventually, new_tenant


def value_at(value, path):
    for step in path.split("."):
        members = dict(enumerate(value)) if isinstance(value, list) else value or {}
        value = members.get(int(step) if step.isdigit() else step)
    return value


def request_ids(entries):
    return [entry["context"]["correlation_id"] for entry in entries]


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
            for number, case in enumerate(cases.ALL):
                self.send_case(application, number, case)
        for application in self.applications:
            entries = self.recorded(application, application.tenant)
            for number, case in enumerate(cases.ALL):
                with self.subTest(application.name, number=number, request=case.request[:40]):
                    found = [entry for entry in entries if request_ids([entry]) == [str(number)]]
                    shown = [{path: value_at(entry, path) for path in case.entry or {}} for entry in found]
                    self.assertEqual(shown, [case.entry] if case.entry else [])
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


class OnLambda(unittest.TestCase):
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
