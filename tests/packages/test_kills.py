"""Many users at once behind pgbouncer, while the applications, two relays, PostgreSQL and Annal are killed."""

import contextlib
import os
import random
import subprocess
import threading
import time
import unittest
from concurrent.futures import ThreadPoolExecutor

import httpx
from postgres import Postgres, pgbouncer
from server import dev, eventually
from shops import DjangoShop, ExpressShop
from test_shops import is_of_database

SEED, ROUNDS = int(os.environ.get("ANNAL_KILL_SEED", "1")), int(os.environ.get("ANNAL_KILL_ROUNDS", "2"))
USERS = [f"u{number}" for number in range(6)]


class Relay:
    def __init__(self, database, port):
        self.command = database.relay_command(port=port)

    def start(self):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self.process = subprocess.Popen(self.command, env=dev().variables(""), **quiet)

    def kill(self):
        has_ended = self.process.poll() is not None
        self.process.kill()
        self.process.wait()
        assert not has_ended, "a relay has given up"


def pay_until(is_over, shop, user):
    choices = random.Random(f"{SEED} {user}")
    with shop.browser() as browser:
        while not is_over.wait(0.02):
            with contextlib.suppress(httpx.TransportError):
                browser.post("/api/payments", headers=shop.token(user), json={"way": choices.randrange(3)})


def count_payments(shop):
    return shop.database.run("select count(*) from payments")[0][0]


class Kills(unittest.TestCase):
    def test_each_committed_change_is_there_once_with_its_own_actor_and_tenant(self):
        server = Postgres()
        self.addCleanup(server.close)
        pooler = self.enterContext(pgbouncer(server))
        shops = [DjangoShop(server, USERS), ExpressShop(server, USERS)]
        for shop in shops:
            shop.variables["DATABASE_URL"] = shop.database.url(port=pooler)
        relays = [Relay(shop.database, port) for shop in shops for port in [None, pooler]]
        for program in shops + relays:
            program.start()
            self.addCleanup(program.kill)

        is_over, choices = threading.Event(), random.Random(SEED)
        with ThreadPoolExecutor(len(shops) * len(USERS)) as pool:
            users = [pool.submit(pay_until, is_over, shop, user) for shop in shops for user in USERS]
            try:
                victims = [*shops, *relays, server, dev()] * ROUNDS
                for victim in choices.sample(victims, len(victims)):
                    counts = {shop: count_payments(shop) for shop in shops}
                    eventually("work", lambda counts=counts: all(count_payments(s) > n + 5 for s, n in counts.items()))
                    time.sleep(choices.random() / 5)
                    victim.kill()
                    victim.start()
            finally:
                is_over.set()
        for user in users:
            user.result()

        for shop in shops:
            self.check(shop)

    def check(self, shop):
        eventually("the relays", lambda: not shop.database.run("select 1 from annal.outbox limit 1", user="relay"))
        rows = shop.database.run("select id::text, payer from payments")
        expected = [("payments.created", id, shop.id_of(payer), shop.tenants[payer]) for id, payer in rows]
        entries = filter(is_of_database, shop.entries())
        logged = [(entry["action"], entry["target"]["id"], entry["actor"]["id"], entry["tenant"]) for entry in entries]
        self.assertCountEqual(logged, expected)
        self.assertEqual({payer for _, payer in rows}, set(USERS))
