"""A PostgreSQL server and a pgbouncer on loopback, each with its files in a temporary folder."""

import atexit
import contextlib
import functools
import json
import os
import secrets
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import psycopg
from server import BINARIES, dev, eventually, free_ports

# Neither program runs as root.
OWNER = "postgres" if os.geteuid() == 0 else None
SEARCHED = os.pathsep.join([os.environ["PATH"], "/usr/sbin", *map(str, Path("/usr/lib/postgresql").glob("*/bin"))])


def program(name):
    found = shutil.which(name, path=SEARCHED)
    assert found, f"these tests need {name}, from Debian's postgresql and pgbouncer"
    return found


def private_folder():
    folder = tempfile.TemporaryDirectory()
    if OWNER:
        shutil.chown(folder.name, OWNER)
    return folder


def answers(url):
    with contextlib.suppress(psycopg.OperationalError), psycopg.connect(url, connect_timeout=5):
        return True


class Postgres:
    def __init__(self, *settings):
        self.folder = private_folder()
        self.path = Path(self.folder.name)
        self.port = free_ports()
        self.settings = ["listen_addresses=127.0.0.1", "unix_socket_directories=", f"port={self.port}", *settings]
        initdb = [program("initdb"), "--no-sync", "-A", "trust", "-U", "postgres", "-E", "UTF8", "--no-locale", "data"]
        subprocess.run(initdb, user=OWNER, cwd=self.path, check=True, capture_output=True)
        self.start()
        # As on RDS, the administrator is no superuser.
        self.run("create role admin login createrole createdb; create role app login; create role relay login")
        self.run("grant app to admin")

    def url(self, user="postgres", database="postgres", port=None):
        return f"postgres://{user}@127.0.0.1:{port or self.port}/{database}"

    def run(self, statement):
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(statement)

    def start(self):
        command = [program("postgres"), "-D", "data", *(f"--{setting}" for setting in self.settings)]
        self.process = None

        def is_up():
            # It refuses to start until the last process of a server that was killed has gone.
            if self.process is None or self.process.poll() is not None:
                self.process = subprocess.Popen(command, user=OWNER, cwd=self.path, stderr=subprocess.DEVNULL)
            return answers(self.url())

        eventually("PostgreSQL", is_up)

    def kill(self):
        """Its processes end at once and write nothing, so the next start recovers as after a crash."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()

    def close(self):
        self.kill()
        self.folder.cleanup()


@functools.cache
def postgres():
    """All tests share one, each with a database of its own."""
    server = Postgres()
    atexit.register(server.close)
    return server


@contextlib.contextmanager
def pgbouncer(server):
    """Gives the port of a pooler that lends three connections for a transaction at a time."""
    with private_folder() as folder:
        port = free_ports()
        Path(folder, "users").write_text('"app" ""\n"relay" ""\n')
        Path(folder, "ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={server.port}\n[pgbouncer]\nlisten_addr = 127.0.0.1\n"
            f"listen_port = {port}\nunix_socket_dir =\nauth_type = trust\nauth_file = users\n"
            "pool_mode = transaction\ndefault_pool_size = 3\nserver_login_retry = 1\n"
        )
        process = subprocess.Popen([program("pgbouncer"), "ini"], user=OWNER, cwd=folder, stderr=subprocess.DEVNULL)
        try:
            eventually("pgbouncer", lambda: answers(server.url("app", port=port)))
            yield port
        finally:
            process.kill()
            process.wait()


def migration(flags):
    command = [BINARIES / "annal", "postgres", "sql", *(flags.split() if isinstance(flags, str) else flags)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


class Database:
    """One that the role `app` owns."""

    def __init__(self, server=None):
        self.server = server or postgres()
        self.name = f"d{secrets.token_hex(4)}"
        self.server.run(f"create database {self.name} owner app")

    def url(self, user="app", port=None):
        return self.server.url(user, self.name, port)

    def connect(self, user="app"):
        return psycopg.connect(self.url(user), autocommit=True)

    def run(self, statement, values=None, user="app"):
        with self.connect(user) as connection:
            cursor = connection.execute(statement, values)
            return cursor.fetchall() if cursor.description else None

    def capture(self, flags, user="admin"):
        self.run(migration(flags), user=user)
        self.run("grant annal_relay to relay", user="postgres")

    def relay_command(self, *flags, port=None):
        return [BINARIES / "annal", "relay", "--database", self.url("relay", port), *flags]

    def try_relay(self, *flags, **variables):
        variables = dev().variables("not-for-the-relay") | variables
        return subprocess.run(self.relay_command(*flags), env=variables, capture_output=True, text=True, check=False)

    def relay(self):
        ran = self.try_relay("--once", "--json")
        assert ran.returncode == 0 and json.loads(ran.stdout)["waiting"] == 0, ran
        return json.loads(ran.stdout)["sent"]
