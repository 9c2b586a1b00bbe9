"""The time that each middleware adds to a request. Run it as `tests/packages/run.sh benchmark.py`.

Each application runs twice, with and without its middleware, and the two take turns. The entries go to a stand-in that
only counts them, since `annal dev` would take the processor from what is measured.
"""

import json
import os
import statistics
import sys
import time
from types import SimpleNamespace

from applications import COMMANDS, running
from server import eventually, serving

ROUNDS, WARM_ROUNDS, REQUESTS = 30, 10, 300
BODY = json.dumps({"name": "Dana Example", "email": "dana@example.com", "role": "admin", "teams": [3, 7, 11]}).encode()
HEADERS = {
    "content-type": "application/json",
    "user-agent": "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0",
    "x-forwarded-for": "203.0.113.9",
    "x-reads-body": "1",
    "x-type": "application/json",
    "x-answer": json.dumps({"id": 3, **json.loads(BODY)}),
    "x-user": "u_42",
}
batch_sizes = []


def take_batch(_, body):
    batch_sizes.append(body.count(b'"action":'))
    return 200, json.dumps({"results": [{"status": 201}] * batch_sizes[-1]}).encode()


def mean_milliseconds(connection):
    started = time.perf_counter()
    for _ in range(REQUESTS):
        connection.request("PATCH", "/api/v1/teams/7/members/3", BODY, HEADERS)
        response = connection.getresponse()
        assert (response.status, response.read()) == (200, HEADERS["x-answer"].encode())
    return (time.perf_counter() - started) * 1000 / REQUESTS


def measure(sink, commands):
    """Gives the median over the rounds of the mean time without the middleware, and of what it adds."""
    batch_sizes.clear()
    with running(sink, "off", commands) as [plain], running(sink, "on", commands) as [audited]:
        connections = [plain.connect(), audited.connect()]
        rounds = [[mean_milliseconds(each) for each in connections] for _ in range(WARM_ROUNDS + ROUNDS)][WARM_ROUNDS:]
        eventually("every entry", lambda: sum(batch_sizes) == (WARM_ROUNDS + ROUNDS) * REQUESTS)
        for connection in connections:
            connection.close()
    return statistics.median(off for off, _ in rounds), statistics.median(on - off for off, on in rounds)


with serving(take_batch) as url:
    sink = SimpleNamespace(
        variables=lambda tenant: os.environ | {"ANNAL_URL": url, "ANNAL_KEY": "k", "ANNAL_TENANT": tenant}
    )
    print("| Application | Without | Added | Ratio |\n|---|---|---|---|")
    for name, command in COMMANDS.items():
        # The tests' build of it is not optimised.
        if name != "axum" and name in (sys.argv[1:] or COMMANDS):
            without, added = measure(sink, {name: command})
            print(f"| {name} | {without:.2f} ms | {added:.2f} ms | {1 + added / without:.2f} |", flush=True)
