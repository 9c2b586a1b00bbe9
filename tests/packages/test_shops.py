"""A day's work in a Django and an Express application. The log must tell all that changed, and nothing else."""

import unittest

from server import eventually
from shops import DjangoShop, ExpressShop

TABLES = ["customers", "invoices"]
MASKED, IGNORED = "iban", "seen"


def result_of(entry):
    return entry.get("metadata", {}).get("outcome", entry["result"])


def is_of_database(entry):
    return "database_user" in entry.get("metadata", {}) or entry["action"] == "invoice.settled"


class Day:
    """What both applications are put through."""

    def setUp(self):
        self.shop = self.open_shop()
        self.shop.start()
        self.addCleanup(self.shop.kill)
        self.browser = self.enterContext(self.shop.browser())
        self.first_state = self.state()
        self.expected = {}

    def step(self, who, request, told, rows=0, *, headers=None, **content):
        """`told` is the middleware's entries, as `action result`. `rows` counts those from the database."""
        id = f"{len(self.expected)} {request}"
        headers = {"x-request-id": id, **(self.shop.token(who) if headers is None else headers)}
        self.expected[id] = who, told.split(", ") if told else [], rows
        return self.browser.request(*request.split(), headers=headers, **content)

    def work_with_invoices(self):
        self.step("ida", "POST /api/invoices", "invoices.created failure", json={})
        self.step("ida", "POST /api/invoices/bulk_double", "invoices.bulk_double success", 6)
        self.step("ida", "POST /api/invoices/raw_round", "invoices.raw_round success", 6)
        self.step("ida", "POST /api/invoices/1/roll_back", "invoices.roll_back failure")
        self.step("ida", "POST /api/invoices/1/crash", "invoices.crash failure")
        self.step("ida", "POST /api/invoices/1/refuse", "invoices.refuse unknown")
        self.step("mei", "POST /api/invoices/3/settle", "invoices.settle success", 2)
        self.shop.manage("raise_prices")

    def state(self):
        query = "select to_jsonb(t) - '{}' - '{}' from {} t"
        found = {table: self.shop.database.run(query.format(MASKED, IGNORED, table)) for table in TABLES}
        return {(table, str(row["id"])): row for table, rows in found.items() for [row] in rows}

    def finish(self):
        """Checks the whole log, and gives the middleware's entries by their requests."""
        self.shop.database.relay()
        count = sum(len(told) for _, told, _ in self.expected.values())
        eventually("the requests", lambda: sum(not is_of_database(entry) for entry in self.shop.entries()) >= count)
        entries = self.shop.entries()
        self.assertEqual(self.replayed(filter(is_of_database, entries)), self.state())
        self.assertNotIn("after the job", str(entries))

        by_request = {}
        for entry in entries:
            by_request.setdefault(entry["context"]["correlation_id"], []).append(entry)
        self.assertEqual(
            [entry["actor"] for entry in by_request.pop("job")], [{"type": "job", "id": "raise_prices"}] * 6
        )
        [after_job] = [by_request.pop(id) for id in list(by_request) if id.startswith("transaction-")]
        self.assertEqual([entry["actor"] for entry in after_job], [{"type": "database", "id": "app"}] * 3)
        requests = {}
        for id, (who, told, rows) in self.expected.items():
            with self.subTest(id):
                own = by_request.pop(id, [])
                of_request = [entry for entry in own if not is_of_database(entry)]
                requests[id.partition(" ")[2]] = of_request
                self.assertCountEqual([f"{entry['action']} {result_of(entry)}" for entry in of_request], told)
                self.assertEqual(len(own) - len(of_request), rows)
                self.assertEqual([entry for entry in of_request if "changes" in entry], [])
                self.assertLessEqual({entry["actor"].get("id") for entry in own}, {who and self.shop.id_of(who)})
                self.assertLessEqual({entry["tenant"] for entry in of_request}, {self.shop.tenants[who or "ida"]})
        self.assertEqual(by_request, {})
        return requests

    def replayed(self, entries):
        """Each change must also start from the value that the log has given the row."""
        state = {(*key, row["org"]): dict(row) for key, row in self.first_state.items()}
        for entry in entries:
            table, _, verb = entry["action"].partition(".")
            if table not in TABLES:
                self.assertEqual((entry["action"], entry["summary"]), ("invoice.settled", "100% of $5"))
                continue
            key = table, entry["target"]["id"], entry["tenant"]
            self.assertEqual(key in state, verb != "created", entry)
            row = state.setdefault(key, {})
            for change in entry["changes"]:
                if change["field"] != MASKED:
                    self.assertEqual(row.pop(change["field"], ...), change.get("before", ...), entry)
                    row.update({change["field"]: change["after"]} if "after" in change else {})
            if verb == "deleted":
                self.assertEqual(state.pop(key), {})
        self.assertTrue(all(row["org"] == tenant for (_, _, tenant), row in state.items()))
        return {key[:2]: row for key, row in state.items()}


class Django(Day, unittest.TestCase):
    open_shop = DjangoShop

    def form(self, who, path, told, rows=0, **fields):
        if "csrftoken" not in self.browser.cookies:
            self.browser.get("/admin/login/")
        fields["csrfmiddlewaretoken"] = self.browser.cookies["csrftoken"]
        return self.step(who, f"POST {path}", told, rows, headers={}, data=fields)

    def test_the_log_replays(self):
        shop, customer = self.shop, "admin.shop.customer"
        self.work_with_invoices()
        self.step("ida", "POST /api/invoices", "invoices.created success", 1, json={"customer": 1, "amount": "7.50"})
        self.step("ida", "PATCH /api/invoices/1", "invoices.updated success", 1, json={"amount": 1, "org": "ignored"})
        self.step("ida", "DELETE /api/invoices/1", "invoices.deleted denied")

        self.form(None, "/api/enter", "")
        self.form(None, "/api/enter", "auth.sign_in denied", account="ida")
        self.form(None, "/api/token", "auth.sign_in denied", username="ida", password="wrong")
        self.form("mei", "/api/token", "auth.sign_in success", username="mei", password=shop.emails["mei"])
        # Which of two names the view has gone by cannot be told.
        self.form(None, "/api/token", "auth.sign_in unknown", username="mei", password=shop.emails["mei"], email="ida")
        self.form(None, "/admin/login/", "auth.sign_in denied", username="ida", password="wrong")
        self.form("boss", "/admin/login/", "auth.sign_in success", username="boss", password=shop.emails["boss"])
        dee = {"org": shop.acme, "name": "Dee", "iban": "d", "seen": 0}
        self.form("boss", "/admin/shop/customer/add/", f"{customer}.add failure", **dee | {"name": "Ann"})
        self.form("boss", "/admin/shop/customer/add/", f"{customer}.add success", 1, **dee)
        self.form(
            "boss", "/admin/shop/customer/4/change/", f"{customer}.change success", 2, **dee | {"org": shop.globex}
        )
        selection = {"action": "delete_selected", "_selected_action": [1, 2]}
        self.form("boss", "/admin/shop/customer/", "", **selection, index=0)
        self.form("boss", "/admin/shop/customer/", f"{customer}.delete_selected success", 7, **selection, post="yes")
        # The cookie is still the boss's.
        self.step("mei", "PUT /api/invoices/5", "invoices.updated success", 1, json={"customer": 3, "amount": 2})
        self.form("boss", "/admin/logout/", "auth.sign_out success")
        self.form("boss", "/admin/login/", "auth.sign_in success", username="boss", password=shop.emails["boss"])
        self.form("boss", f"/users/{shop.id_of('mei')}/impersonate", "users.impersonate success")
        self.step("mei", "DELETE /api/users/me", "users.deleted success")

        form = self.browser.get(shop.users["ida"]["link"]).headers["location"]
        passwords = {"new_password1": shop.acme, "new_password2": shop.acme}
        self.form("ida", form, "auth.password_reset success", **passwords)

        requests = self.finish()
        self.assertEqual(requests["POST /api/invoices"][0]["target"], {"type": "invoices", "id": "7"})
        self.assertEqual(requests["POST /admin/shop/customer/add/"][0]["target"]["id"], "4")
        self.assertEqual(
            requests["POST /admin/shop/customer/"][0]["metadata"]["submitted"]["_selected_action"], ["1", "2"]
        )
        self.assertEqual(
            requests["PATCH /api/invoices/1"][0]["metadata"], {"submitted": {"amount": 1, "org": "ignored"}}
        )


class Express(Day, unittest.TestCase):
    open_shop = ExpressShop

    def test_the_log_replays(self):
        shop = self.shop
        self.work_with_invoices()
        invoice = {"org": shop.acme, "customer_id": 1, "amount": "7.50"}
        self.step("ida", "POST /api/invoices", "invoices.created success", 1, json=invoice)
        self.step("ida", "POST /API/Invoices", "invoices.created failure", json=invoice | {"customer_id": 99})
        self.step("ida", "PATCH /api/customers/1", "customers.updated success", 1, json={"iban": "x"})
        self.step("mei", "PATCH /api/customers/2", "customers.updated success", 1, json={"iban": "y"})
        self.step("boss", "PATCH /api/customers/3", "customers.updated success", 2, json={"org": shop.globex})
        self.step("ida", "DELETE /api/customers/1", "customers.deleted denied")

        def graphql(query, told, rows=0):
            self.step("ida", "POST /graphql", told, rows, json={"query": query})

        graphql("{ count }", "")
        graphql('mutation { setAmount(id: 1, amount: "many") { id } }', "graphql.setAmount failure")
        graphql('mutation { setAmount(id: 99, amount: "1") { id } }', "graphql.setAmount unknown")
        both = "graphql.setAmount success, graphql.shred denied"
        graphql('mutation { setAmount(id: 1, amount: "3") { id __typename } shred(id: 2) }', both, 1)

        batch, both = (
            "POST /trpc/invoice.set,invoice.shred?batch=1",
            "trpc.invoice.set success, trpc.invoice.shred denied",
        )
        self.step("ida", "POST /trpc/invoice.set", "trpc.invoice.set failure", json={"id": 1, "amount": "many"})
        self.step("ida", batch, both, 1, json={0: {"id": 1, "amount": "4"}, 1: {"id": 2}})
        streamed = shop.token("ida") | {"trpc-accept": "application/jsonl"}
        self.step("ida", batch, both, 1, headers=streamed, json={0: {"id": 1, "amount": "5"}, 1: {"id": 2}})
        self.step("boss", "DELETE /api/customers/1", "customers.deleted success", 4)

        requests = self.finish()
        self.assertEqual(requests["POST /api/invoices"][0]["target"], {"type": "invoices", "id": "7"})
        self.assertIn({"type": "Invoice", "id": "1"}, [entry["target"] for entry in requests["POST /graphql"]])
        self.assertIn({"submitted": {"id": 1, "amount": "5"}}, [entry["metadata"] for entry in requests[batch]])
