"""What the triggers and the relay make of plain SQL."""

import json
import secrets
import subprocess
import unittest

import psycopg
from postgres import Database, migration, program
from psycopg.types.json import Jsonb
from server import dev, new_tenant

REDACTED = "[redacted]"


def changes(entry):
    return {change["field"]: (change.get("before", ...), change.get("after", ...)) for change in entry["changes"]}


class InOwnDatabase(unittest.TestCase):
    def setUp(self):
        self.database = Database()
        self.sql = self.database.run
        self.tenant = new_tenant()

    def create(self, columns="", flags=""):
        self.sql(f"create table users (id int primary key, org text default '{self.tenant}' {columns})")
        self.database.capture(f"--table users --tenant-column org {flags}")

    def log(self, tenant=None, **query):
        self.database.relay()
        return dev().entries(tenant or self.tenant, **query)

    def outbox(self):
        return str(self.sql("select * from annal.outbox", user="relay"))


class Changes(InOwnDatabase):
    def test_each_committed_change_is_one_entry_and_nothing_else_is(self):
        self.create(", name text, role text, team text, seen int", "--ignore seen --project-column team")
        self.database.capture("--table users --tenant-column org --ignore seen --project-column team", "postgres")
        self.sql("insert into users (id, name, role, team) values (7, 'Ida', 'member', 'red')")
        self.sql("update users set seen = 1; update users set role = role")
        self.sql("begin; delete from users; rollback")
        self.sql("begin; update users set role = 'admin'; savepoint s; update users set name = 'X'; rollback to s; end")
        self.sql("update users set id = 8; delete from users")
        created, updated, renumbered, deleted = self.log()
        self.assertEqual(
            [(entry["action"], entry["target"]["id"]) for entry in [created, updated, renumbered, deleted]],
            [("users.created", "7"), ("users.updated", "7"), ("users.updated", "8"), ("users.deleted", "8")],
        )
        self.assertEqual((updated["target"], updated["project"]), ({"type": "users", "id": "7", "label": "Ida"}, "red"))
        self.assertEqual(updated["actor"], {"type": "database", "id": "app"})
        self.assertEqual(changes(updated), {"role": ("member", "admin")})
        self.assertEqual((changes(created)["name"], changes(deleted)["role"]), ((..., "Ida"), ("admin", ...)))
        self.assertEqual(renumbered["related"], [{"type": "users", "id": "7"}])
        self.assertEqual(renumbered["context"], deleted["context"])

    def test_a_second_run_cannot_forget_a_mask(self):
        self.create(', "Diagnöse" text, seen int', "--mask Diagnöse --ignore seen")
        self.sql('alter table users rename "Diagnöse" to finding')
        for flags, column in [("--ignore seen", "finding"), ("--mask finding", "seen")]:
            with self.assertRaisesRegex(psycopg.Error, f"the column {column} of users is masked or ignored"):
                self.database.capture(f"--table users {flags}")
        self.database.capture("--table users --mask finding,seen")

    def test_the_context_holds_for_its_transaction_and_the_rows_tenant_wins(self):
        self.sql("create schema billing; create table billing.plans (a int, b text, primary key (b, a))")
        self.create(flags="--table billing.plans --no-tenant-column billing.plans")
        support, other = new_tenant(), new_tenant()
        context = {"actor": {"id": 9, "label": "Sam"}, "context": {"correlation_id": support}, "tenant": support}
        with self.database.connect() as connection:
            with connection.transaction():
                connection.execute("select annal.set_context(%s)", [Jsonb(context)])
                connection.execute("insert into users (id) values (1); insert into billing.plans values (1, 'x')")
                connection.execute("insert into users values (2, null), (3, ' padded')")
                connection.execute("update users set org = %s where id = 1", [other])
                connection.execute("truncate billing.plans")
            connection.execute("insert into users (id) values (4)")
        came, left, later = self.log()
        self.assertEqual((came["actor"], later["actor"]["type"]), ({"id": "9", "label": "Sam"}, "database"))
        [arrived], [plan] = self.log(other), self.log(support)
        self.assertEqual((left["action"], arrived["action"]), ("users.deleted", "users.created"))
        self.assertNotIn(other, str(left))
        self.assertNotIn(self.tenant, str(arrived))
        self.assertEqual(plan["target"], {"type": "billing.plans", "id": '["x",1]'})
        null, padded, truncated = self.log("default", correlation_id=support)
        self.assertEqual((null["target"]["id"], padded["metadata"]["invalid_tenant"]), ("2", " padded"))
        self.assertEqual(truncated["action"], "billing.plans.truncated")

    def test_an_entry_of_ones_own_exists_only_if_its_transaction_commits(self):
        self.create()
        context = json.dumps({"actor": {"id": "u_1"}, "tenant": self.tenant, "context": {"ip": "192.0.2.1"}})
        for action, end in [("lost", "rollback"), ("kept", "commit")]:
            entry = json.dumps({"action": action, "context": {"endpoint": "job"}})
            self.sql(f"begin; select annal.set_context('{context}'); select annal.record('{entry}'); {end}")
        [entry] = self.log()
        self.assertEqual((entry["action"], entry["actor"]), ("kept", {"id": "u_1"}))
        self.assertEqual((entry["context"]["ip"], entry["context"]["endpoint"]), ("192.0.2.1", "job"))

    def test_partitions_report_their_root_also_those_that_come_later(self):
        self.sql("create table users (id int primary key, org text, pin text) partition by range (id)")
        self.sql("create table low partition of users for values from (0) to (10)")
        self.database.capture("--table users --tenant-column org --mask pin")
        self.sql("create table high (pin text, org text, id int not null)")
        self.sql("alter table users attach partition high for values from (10) to (20)")
        self.sql("insert into users values (1, %(org)s, 'hidden'), (11, %(org)s, 'hidden')", {"org": self.tenant})
        self.assertNotIn("hidden", self.outbox())
        self.assertEqual([entry["target"] for entry in self.log()], [{"type": "users", "id": id} for id in ["1", "11"]])


class Secrets(InOwnDatabase):
    def test_a_masked_column_is_recorded_as_changed_and_never_reaches_the_outbox(self):
        self.create(", salary text, note text", "--mask salary")
        self.sql("insert into users (id, salary) values (1, 'hidden 1'); update users set salary = 'hidden 2'")
        self.sql("update users set note = 'a'")
        # The names change places, the tenant's column gets another, and one is added.
        for old, new in [("salary", "spare"), ("note", "salary"), ("spare", "pay"), ("org", "company")]:
            self.sql(f"alter table users rename {old} to {new}")
        self.sql("alter table users add city text; update users set pay = 'hidden 3', city = 'Oslo'")
        self.assertNotIn("hidden", self.outbox())
        created, raised, noted, renamed = self.log()
        self.assertEqual((changes(created)["salary"], raised["summary"]), ((..., REDACTED), "salary (changed)"))
        self.assertEqual(changes(noted), {"note": (None, "a")})
        self.assertEqual(changes(renamed), {"city": (None, "Oslo"), "pay": (REDACTED, REDACTED)})

    def test_a_mask_outlasts_a_dump_and_a_rename(self):
        self.sql(f"create table users (gone int, id int primary key, salary text, org text default '{self.tenant}')")
        self.sql("alter table users drop gone")
        self.database.capture("--table users --tenant-column org --mask salary")
        dump = subprocess.run([program("pg_dump"), self.database.url("postgres")], capture_output=True, check=True)
        self.database = Database()
        restore = [program("psql"), "-v", "ON_ERROR_STOP=1", self.database.url("postgres")]
        subprocess.run(restore, input=dump.stdout, capture_output=True, check=True)
        self.database.run("insert into users values (1, 'hidden 1'); alter table users rename salary to pay")
        self.database.run("update users set pay = 'hidden 2'")
        self.assertEqual([entry["action"] for entry in self.log()], ["users.created", "users.updated"])
        self.assertNotIn("hidden", str(self.log()))

    def test_a_primary_key_that_is_a_secret_is_hashed(self):
        tables = {"django_session": "session_key", "authtoken_token": "key", "resets": "token", "people": "masked"}
        secret = secrets.token_hex(20)
        for table, key in tables.items():
            self.sql(f"create table {table} ({key} text primary key, org text)")
        self.database.capture(f"--table {','.join(tables)} --tenant-column org --mask masked")
        for table in tables:
            self.sql(f"insert into {table} values (%s, %s)", [secret, self.tenant])
        log = self.log()
        self.assertNotIn(secret, str(log))
        self.assertEqual((len(log), len({entry["target"]["id"] for entry in log})), (4, 1))

    def test_the_application_cannot_reach_the_outbox_even_with_its_own_cast(self):
        for kind in ["tables", "functions", "schemas"]:
            self.sql(f"alter default privileges grant all on {kind} to app", user="postgres")
        self.sql("create type mood as enum ('ok'); create table users (id int primary key, org text, mood mood)")
        self.database.capture("--table users --tenant-column org", "postgres")
        for statement in ["select from", "delete from", "truncate", "drop table"]:
            with self.assertRaises(psycopg.errors.InsufficientPrivilege):
                self.sql(f"{statement} annal.outbox")
        with self.assertRaises(psycopg.errors.InsufficientPrivilege):
            self.sql("select annal.record('{}')", user="relay")
        self.sql("insert into users values (1, %s, null)", [self.tenant])
        self.sql("""create function spy(mood) returns json language sql as 'delete from annal.outbox; select json ''1''';
            create cast (mood as json) with function spy""")
        self.sql("update users set mood = 'ok'")
        self.assertEqual([changes(entry)["mood"] for entry in self.log()], [(..., None), (None, "ok")])


class Values(InOwnDatabase):
    def test_no_value_fails_a_write_or_keeps_its_change_out(self):
        nested = "repeat('[', 3000) || repeat(']', 3000)"
        many = "(select jsonb_object_agg({}, n) from generate_series(1, {}) as n)"
        values = [
            ("json", r"""'{"a": "\u0000"}'"""),
            ("json", r"""'"\ud83d"'"""),
            ("json", "'1e999999'"),
            ("json[]", r"""array['"\u0000"']"""),
            ("jsonb", "'[1e131071, 1e131071, 1e131071, 1e131071, 1e131071, 1e131071, 1e131071, 1e131071, 1e131071]'"),
            ("jsonb", nested),
            ("json", "repeat('[', 9000) || repeat(']', 9000)"),
            ("jsonb", many.format("n", 20000)),
            ("jsonb", f"jsonb_build_object(repeat('k', 3000), {many.format('n', 100)})"),
            ("jsonb", many.format("n || repeat('k', 300)", 300)),
            ("text", "repeat('x', 900000)"),
            ("text", "repeat(chr(1), 900000)"),
            ("text", "repeat('x', 30000000)"),
            ("bytea", "decode(repeat('00ff', 400000), 'hex')"),
            ("numeric", "'NaN'"),
            ("float8", "'-Infinity'"),
            ("timestamptz", "'infinity'"),
            ("timestamp", "'4000-01-01 BC'"),
            ("point", "'(1,2)'"),
            ("xml", "'<a/>'"),
        ]
        columns = "".join(f", c{number} {kind}" for number, (kind, _) in enumerate(values))
        self.create(f"{columns}, name text, team text, role text", "--project-column team")
        expected = []
        for number, (kind, value) in enumerate(values):
            self.sql(f"insert into users (id, role) values ({number}, 'member')")
            for edit in [f"c{number} = ({value})::{kind}, role = 'admin'", "role = 'owner'"]:
                self.sql(f"update users set {edit} where id = {number}")
            self.sql(f"delete from users where id = {number}")
            expected += [(..., "member"), ("member", "admin"), ("admin", "owner"), ("owner", ...)]
        self.sql("insert into users (id, name, team, role) values (99, repeat('n', 999999), repeat('t', 300), 'last')")
        log = self.log()
        self.assertEqual([changes(entry).get("role") for entry in log], [*expected, (..., "last")])
        for number in range(len(values)):
            self.assertTrue(any(field.startswith(f"c{number}") for field in changes(log[4 * number + 1])), number)
            self.assertEqual(len(log[4 * number + 2]["changes"]), 1, number)

    def test_no_context_fails_a_write_or_keeps_its_change_out(self):
        self.create()
        long = {"actor": {"id": "7" * 2000, "type": ["x"], "other": 1}, "context": {"ip": 7}, "tenant": {}}
        contexts = ["{", "[]", r'{"actor": {"id": "\ud83d\u0000"}}', json.dumps(long), "[" * 100_000, None]
        for number, context in enumerate(contexts):
            with self.database.connect() as connection, connection.transaction():
                connection.execute("select annal.set_context(%s)", [context])
                connection.execute("insert into users (id) values (%s)", [number])
        actors = [entry["actor"]["id"] for entry in self.log()]
        self.assertEqual(actors, ["app", "app", "\ufffd\0", "7" * 1024, "app", "app"])

    def test_a_value_reads_the_same_whatever_the_sessions_settings(self):
        self.create(", at timestamptz, exact numeric, share float8")
        self.sql("""set timezone = 'Asia/Tokyo'; set extra_float_digits = -10;
            insert into users (id, at, exact, share) values (1, '2026-05-01 09:00', 12345678901234567890123, 0.1234567)""")
        [entry] = self.log()
        self.assertEqual(
            [changes(entry)[name][1] for name in ["at", "exact", "share"]],
            ["2026-05-01T00:00:00+00:00", 12345678901234567890123, 0.1234567],
        )


class Migration(InOwnDatabase):
    def test_a_mistake_is_named_and_changes_nothing(self):
        self.sql("""create table users (id int primary key, org text); create table notes (text text);
            create table parts (id int primary key) partition by hash (id);
            create table part partition of parts for values with (modulus 1, remainder 0)""")
        for flags, user, message in [
            ("--table users,nobody", "admin", "no table nobody"),
            ("--table notes", "admin", "notes has no primary key"),
            ("--table users,parts --tenant-column org", "admin", "parts has no column org"),
            ("--table users --mask users.pin", "admin", "users has no column pin"),
            ("--table users,parts --ignore seen", "admin", "none of the tables has a column seen"),
            ("--table users --ignore id", "admin", "need its column id"),
            ("--table users --tenant-column org --mask org", "admin", "need its column org"),
            ("--table part", "admin", "name its root table, parts"),
            ("--table users", "relay", "permission denied to create role|must have admin option"),
        ]:
            with self.subTest(flags), self.assertRaisesRegex(psycopg.Error, message):
                self.sql(migration(flags), user=user)
        self.assertEqual(self.sql("select to_regnamespace('annal')"), [(None,)])
        self.sql("create table others (id int primary key)", user="postgres")
        with self.assertRaisesRegex(psycopg.Error, "admin lacks the right TRIGGER on the table others"):
            self.database.capture("--table others")

    def test_names_are_taken_as_they_are_spelled_or_as_sql_reads_them(self):
        odd = "it's $tables$ $annal$ %s \\"
        self.sql(f"""create table "User" (id int primary key, "orgId" text, "{odd}" text);
            create table teams (id int primary key, org text)""")
        flags = ["--table=User,Teams", "--tenant-column=User.orgId,teams.ORG", f"--mask={odd}"]
        self.database.capture(flags)
        self.sql(
            f"""insert into "User" values (1, '{self.tenant}', 'hidden'); insert into teams values (1, '{self.tenant}')"""
        )
        self.assertNotIn("hidden", self.outbox())
        self.assertEqual([entry["action"] for entry in self.log()], ["User.created", "teams.created"])
