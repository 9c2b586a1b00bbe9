"""What capture adds to a transaction, and how fast the relay is. The performance page says how to run it."""

import json
import os
import statistics
import subprocess
import sys
import time
import uuid

from applications import FOLDER
from postgres import Database
from server import dev

ROUNDS, WARM_ROUNDS, TRANSACTIONS = 30, 5, 200
# The table in which each kind records, which shows that it did.
KINDS = {
    "No capture": None,
    "Annal": "annal.outbox",
    "django-pghistory": "timed_accountevent",
    "django-auditlog": "auditlog_logentry",
}
ROWS = int(os.environ.get("ANNAL_BENCHMARK_ENTRIES", "1000000"))
PAIRS, TURN_ROWS, BATCH = 5, 5000, 500
CONTEXT = {
    "actor": {"id": "u_42", "label": "Dana Example"},
    "context": {"ip": "203.0.113.9", "endpoint": "POST /invoices/recalculate", "correlation_id": "r1"},
}


def compare_transactions():
    databases, workers = {kind: Database() for kind in KINDS}, {}
    for kind, database in databases.items():
        command = [sys.executable, "-m", "timed.turns", kind, database.name, str(database.server.port)]
        workers[kind] = subprocess.Popen(command, cwd=FOLDER, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        assert workers[kind].stdout.readline() == "ready\n"
    databases["Annal"].capture("--table accounts --tenant-column org")

    def recorded(kind):
        return databases[kind].run(f"select count(*) from {KINDS[kind]}", user="postgres")[0][0]

    at_start = {kind: recorded(kind) for kind, table in KINDS.items() if table}

    def turn(worker):
        print(TRANSACTIONS, file=worker.stdin, flush=True)
        return float(worker.stdout.readline())

    rounds = [{kind: turn(worker) for kind, worker in workers.items()} for _ in range(WARM_ROUNDS + ROUNDS)]
    print("| One row, with | Time, ms | Ratio |\n|---|---|---|")
    for kind, table in KINDS.items():
        workers[kind].communicate()
        assert not table or recorded(kind) - at_start[kind] == len(rounds) * TRANSACTIONS, kind
        time_ms = statistics.median(times[kind] for times in rounds[WARM_ROUNDS:])
        ratio = statistics.median(times[kind] / times["No capture"] for times in rounds[WARM_ROUNDS:])
        print(f"| {kind} | {time_ms:.2f} | {ratio:.2f} |", flush=True)


def change(database, rows):
    statement = f"update invoices set amount = amount + 1 where id <= {rows}"
    database.run(f"select annal.set_context('{json.dumps(CONTEXT)}'); {statement}")


def drain(database, rows):
    """Gives the rows each second, and the relay's peak memory in MiB."""
    started = time.perf_counter()
    # A child of this process would count this one's memory as its own.
    command = ["/usr/bin/time", "--format=%M", *database.relay_command("--once", "--json")]
    ran = subprocess.run(command, env=dev().variables(""), capture_output=True, text=True, check=True)
    assert json.loads(ran.stdout.splitlines()[-1])["sent"] == rows
    return rows / (time.perf_counter() - started), int(ran.stderr.split()[-1]) / 1024


def append_batches():
    """Gives the entries each second. They are like the relay's."""
    entries = [
        {"key": str(uuid.uuid4()), "action": "invoices.updated", "before": {"amount": n}, "after": {"amount": n + 1}}
        | {"target": {"type": "invoices", "id": n, "label": f"Invoice {n}"}, "metadata": {"database_user": "app"}}
        | CONTEXT
        for n in range(TURN_ROWS)
    ]
    started = time.perf_counter()
    for first in range(0, TURN_ROWS, BATCH):
        dev().post("acme", "/v1/entries/batch", entries[first : first + BATCH])
    return TURN_ROWS / (time.perf_counter() - started)


def measure_relay():
    database = Database()
    database.run(
        "create table invoices (id int primary key, org text, title text, amount int, due date, notes text);"
        "insert into invoices select n, 'acme', 'Invoice ' || n, n, current_date, repeat('Net thirty days. ', 8) "
        f"from generate_series(1, {max(ROWS, TURN_ROWS)}) n"
    )
    database.capture("--table invoices --tenant-column org")
    pairs = []
    for _ in range(PAIRS):
        change(database, TURN_ROWS)
        pairs.append((drain(database, TURN_ROWS)[0], append_batches()))
    relayed, appended = map(statistics.median, zip(*pairs, strict=True))
    print(f"Each second: {relayed:.0f} relayed, {appended:.0f} appended, ratio {relayed / appended:.2f}", flush=True)
    started = time.perf_counter()
    change(database, ROWS)
    print(f"An update of {ROWS} rows: {(time.perf_counter() - started) * 1e6 / ROWS:.0f} µs a row", flush=True)
    rate, memory = drain(database, ROWS)
    print(f"Draining them: {rate:.0f} each second, in {memory:.0f} MiB")


for name, part in {"transactions": compare_transactions, "relay": measure_relay}.items():
    if name in (sys.argv[1:] or [name]):
        part()
