"""The same shop in Django and in Express, each on a database whose tables are captured."""

import json
import os
import signal
import subprocess
import sys
import tempfile

import httpx
from applications import FOLDER, Application, wait_until_listening
from postgres import Database
from server import INSTALLED, dev, free_ports, new_tenant

CAPTURE = "--table customers --table invoices --table payments --tenant-column org --no-tenant-column payments"


class Shop:
    """`boss` and `ida` are of the tenant `acme`, `mei` of `globex`, and each of the `more` users has one of their own."""

    def __init__(self, server=None, more=()):
        self.database = Database(server)
        self.acme, self.globex = new_tenant("acme"), new_tenant("globex")
        self.tenants = {"boss": self.acme, "ida": self.acme, "mei": self.globex} | {n: new_tenant(n) for n in more}
        self.emails = {name: f"{name}@{tenant}" for name, tenant in self.tenants.items()}
        self.port = free_ports()
        self.variables = dev().variables("") | {"DATABASE_URL": self.database.url(), "PORT": str(self.port)}
        self.variables["DJANGO_SETTINGS_MODULE"] = "shop.settings"
        self.set_up()
        self.database.run(
            f"insert into customers (org, name, iban, seen) values ('{self.acme}', 'Ann', 'a', 0), "
            f"('{self.globex}', 'Bob', 'b', 0), ('{self.acme}', 'Cy', 'c', 0);"
            "insert into invoices (org, customer_id, amount) "
            "select org, id, 10.25 * n from customers, generate_series(1, 2) n order by id, n"
        )
        self.database.capture(f"{CAPTURE} --mask iban --ignore seen")

    def run(self, *command):
        ran = subprocess.run(command, env=self.variables, cwd=FOLDER, capture_output=True, text=True, check=False)
        assert ran.returncode == 0, ran.stderr
        return ran.stdout

    def start(self):
        with tempfile.TemporaryFile() as log:
            options = {"env": self.variables, "cwd": FOLDER, "stdout": log, "stderr": log, "start_new_session": True}
            self.process = subprocess.Popen(self.command(), **options)
            wait_until_listening(Application(type(self).__name__, self.port, ""), self.process, log)

    def kill(self):
        os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def browser(self):
        return httpx.Client(base_url=f"http://127.0.0.1:{self.port}", trust_env=False, timeout=120)

    def entries(self):
        found = [entry for tenant in set(self.tenants.values()) for entry in dev().entries(tenant)]
        return sorted(found, key=lambda entry: entry["occurred_at"])


class DjangoShop(Shop):
    def set_up(self):
        self.manage("migrate", "--run-syncdb")
        self.users = json.loads(self.manage("add_users", *self.emails.values()))

    def manage(self, *arguments):
        return self.run(sys.executable, "-m", "django", *arguments)

    def command(self):
        application = "django.core.wsgi:get_wsgi_application()"
        return ["gunicorn", "--threads=4", f"--bind=127.0.0.1:{self.port}", application]

    def token(self, name):
        return {"authorization": f"Token {self.users[name]['token']}"}

    def id_of(self, name):
        return self.users[name]["id"]


class ExpressShop(Shop):
    def set_up(self):
        self.database.run(
            "create table customers (id serial primary key, org text, name text unique, iban text, seen int);"
            "create table invoices (id serial primary key, org text, amount numeric(9, 2),"
            "  customer_id int references customers on delete cascade);"
            "create table payments (id serial primary key, payer text)"
        )

    def manage(self, *arguments):
        return self.run(*self.command(), *arguments)

    def command(self):
        return ["node", INSTALLED / "node/out/express-shop.js"]

    def token(self, name):
        return {"authorization": self.emails[name]}

    def id_of(self, name):
        return name
