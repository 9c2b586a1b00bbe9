"""`annal relay` when something is wrong."""

import json
import secrets
import shutil
import subprocess

from postgres import OWNER, Database, Postgres, private_folder
from server import dev, relay
from test_capture import InOwnDatabase


class Relay(InOwnDatabase):
    def status(self):
        return json.loads(self.database.try_relay("--status", "--json", ANNAL_KEY="").stdout)

    def test_a_refused_row_is_set_aside_reported_and_resent(self):
        self.create()
        self.sql("select annal.record(%s)", [json.dumps({"acton": "typo", "tenant": self.tenant})])
        self.sql("select annal.record('{'); insert into users (id) values (1)")
        self.assertEqual((self.status()["waiting"], bool(self.status()["oldest"])), (3, True))
        ran = self.database.try_relay("--once")
        self.assertEqual((ran.returncode, ran.stdout), (1, "1 sent, 0 waiting, 2 set aside.\n"))
        self.assertRegex(ran.stderr, "row 1 is set aside: .*acton")
        self.sql("update annal.set_aside set new_row = replace(new_row, 'acton', 'action')", user="relay")
        self.sql("delete from annal.set_aside where id = 2", user="relay")
        self.assertEqual(self.database.try_relay("--once", "--resend").returncode, 0)
        self.assertEqual([entry["action"] for entry in self.log()], ["typo", "users.created"])

    def test_a_wrong_key_or_address_stops_it_and_an_outage_or_a_lost_answer_does_not(self):
        self.create()
        self.sql("insert into users (id) values (1)")
        for variables in [{"ANNAL_KEY": "wrong"}, {"ANNAL_URL": dev().url + "/elsewhere"}]:
            ran = self.database.try_relay(**variables)
            self.assertEqual((ran.returncode, self.status()["waiting"]), (1, 1), ran)
        with relay((503, b""), None, (500, b"")) as url:
            self.assertEqual(self.database.try_relay("--once", ANNAL_URL=url).returncode, 0)
        self.assertEqual(len(self.log()), 1)

    def test_a_missing_outbox_or_right_is_named(self):
        self.assertIn("run the SQL that `annal postgres sql` prints", self.database.try_relay().stderr)
        self.create()
        self.sql("revoke all on annal.outbox from annal_relay", user="postgres")
        self.assertRegex(self.database.try_relay().stderr, "grant annal_relay.*permission denied for table outbox")

    def test_over_tls_it_trusts_only_the_authority_that_is_named(self):
        folder = self.enterContext(private_folder())
        make = ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-noenc"]
        leaf = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "subjectAltName=IP:127.0.0.1"]
        for name, more in [("ca", []), ("server", [*leaf, "-addext", "basicConstraints=CA:FALSE"])]:
            command = [*make, "-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.pem", *more]
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
        if OWNER:
            shutil.chown(f"{folder}/server.key", OWNER)
        with open(f"{folder}/hba", "w") as rules:
            rules.write("hostssl all relay 127.0.0.1/32 scram-sha-256\nhost all postgres,admin,app 127.0.0.1/32 trust")
        files = [f"ssl_cert_file={folder}/server.pem", f"ssl_key_file={folder}/server.key", f"hba_file={folder}/hba"]
        plain, server = self.database, Postgres("ssl=on", *files)
        self.addCleanup(server.close)
        password = secrets.token_hex()
        server.run(f"alter role relay password '{password}'")
        self.database = Database(server)
        self.sql = self.database.run
        self.create()

        def attempt(database, query, password=password):
            command = [*database.relay_command()[:-1], f"{database.url('relay')}?{query}", "--status"]
            ran = subprocess.run(command, env={"PGPASSWORD": password}, capture_output=True, text=True, check=False)
            return ran.stdout + ran.stderr

        trusted = f"sslmode=verify-full&sslrootcert={folder}/ca.pem"
        self.assertIn("0 waiting", attempt(self.database, trusted))
        self.assertIn("password authentication failed", attempt(self.database, trusted, "wrong"))
        self.assertRegex(attempt(self.database, "sslmode=require"), "^annal: cannot trust .*UnknownIssuer")
        self.assertRegex(attempt(plain, trusted), "^annal: cannot trust .*does not support TLS")
