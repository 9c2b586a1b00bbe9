"""What the middleware of every language records for a request. See `applications.py` for the headers."""

import json
from dataclasses import dataclass, field
from urllib.parse import urlencode


@dataclass
class Case:
    request: str
    entry: dict | None
    """Values by their dotted paths, with `None` for an absent one. Or `None` if nothing is recorded."""
    headers: dict = field(default_factory=dict)
    """Besides `x-user: u_1`, which `None` takes away."""
    body: tuple[str, str] | None = None


def as_json(value):
    return "application/json", value if isinstance(value, str) else json.dumps(value)


def as_form(**values):
    return "application/x-www-form-urlencoded", urlencode(values)


def named(action, kind, id=None, **more):
    return {"action": action, "target.type": kind, "target.id": id, "result": "success", **more}


NOBODY = {"x-user": None}
UNKNOWN = {"result": "failure", "metadata.outcome": "unknown"}
IDA = as_form(email="ida@example.com", password="hunter2")
STRANGER = {"action": "auth.sign_in", "actor": {"type": "anonymous", "label": "ida@example.com"}, "changes": None}

NAMING = [
    Case("POST /api/v1/webhooks", named("webhooks.created", "webhooks", actor={"type": "user", "id": "u_1"})),
    Case("PATCH /users/7", named("users.updated", "users", "7", related=None)),
    Case("PUT /users/7/", named("users.updated", "users", "7")),
    Case("POST /users/7/deactivate", named("users.deactivate", "users", "7")),
    Case("DELETE /policies/leave", named("policies.deleted", "policies", "leave")),
    Case("POST /teams/7/members", named("teams.members.created", "members", related=[{"type": "teams", "id": "7"}])),
    Case("DELETE /teams/7/members/3", named("teams.members.deleted", "members", "3", **{"related.0.id": "7"})),
    Case("PUT /user/a%40example.com", named("user.updated", "user", "a@example.com")),
    Case("PUT /files/Zo%C3%AB%201+1", {"target.id": "Zoë 1+1", "context.endpoint": "PUT /files/Zo%C3%AB%201+1"}),
    Case("POST /reset/abcdefghijklmnop", {"target.id": "[redacted]", "context.endpoint": "POST /reset/[redacted]"}),
    Case("POST /", named("updated", "root")),
    Case(
        "POST /notes?page=2&password=hunter2",
        {
            "context.ip": "198.51.100.7",
            "context.user_agent": "Firefox",
            "context.endpoint": "POST /notes?page=2&password=[redacted]",
            "impersonator": {"id": "s_9"},
        },
        {"x-forwarded-for": "10.0.0.1, 198.51.100.7", "user-agent": "Firefox", "x-impersonator": "s_9"},
    ),
]

WHAT_COUNTS = [
    Case("GET /users/7", None),
    Case("POST /heartbeat", None),
    Case("POST /internal/jobs/7", None),
    Case("POST /heartbeat/now", {"action": "heartbeat.now"}),
    Case("POST /notes", None, NOBODY),
    Case("POST /notes", {"actor.id": "u_9"}, NOBODY | {"x-says-user": "u_9"}),
    *(Case("POST /notes", {"result": "success"}, {"x-status": status}) for status in ["201", "204", "302", "303"]),
    *(Case("POST /notes", None, {"x-status": status}) for status in ["307", "403", "422", "503"]),
    Case("POST /notes", {"result": "denied"}, {"x-status": "403", "x-says-outcome": "denied"}),
    Case("POST /notes", {"result": "failure", "metadata": None}, {"x-says-outcome": "failure"}),
    Case("POST /notes", UNKNOWN | {"changes.0.field": "force"}, {"x-throws": "1"}, as_json({"force": True})),
    Case("POST /notes", None, NOBODY | {"x-throws": "1"}),
]

VALUES = [
    Case(
        "POST /notes",
        {
            "target.label": "Plan",
            "changes": [{"field": "password", "after": "[redacted]"}, {"field": "title", "after": "Plan"}],
        },
        body=as_json({"title": "Plan", "password": "hunter2"}),
    ),
    Case("POST /notes", {"changes": [{"field": "text", "after": "a b&ü"}]}, body=as_form(text="a b&ü")),
    Case("POST /notes", {"changes": [{"field": "body", "after": [1, 2]}]}, body=as_json([1, 2])),
    Case("POST /notes", {"changes": None}, body=("text/plain", '{"a": 1}')),
    Case("POST /notes", {"changes": None}, body=as_json({"text": "x" * 300_000})),
    Case("PUT /profiles/1", {"changes.1.after": "member"}, body=as_json({"name": "Sam", "role": "member"})),
    Case(
        "PATCH /profiles/1",
        {"target.label": "Sam", "changes": [{"field": "role", "before": "member", "after": "admin"}]},
        body=as_json({"role": "admin"}),
    ),
    Case("PATCH /profiles/1", {"changes": []}, body=as_json({"role": "admin"})),
    Case("DELETE /profiles/1", {"target.label": "Sam", "changes.1": {"field": "role", "before": "admin"}}),
]

NOTHING_KEEPS_AN_ENTRY_OUT = [
    Case(
        "POST /notes",
        {"changes.1": {"field": "role", "after": "admin"}},
        body=as_form(role="admin", name="\0" * 80_000),
    ),
    Case("POST /notes", {"result": "success"}, body=(as_form()[0], "role=admin&name=" + "\0" * 200_000)),
    Case("POST /notes", {"result": "success"}, body=as_form(**{f"f{n}": 1 for n in range(20_000)})),
    Case("POST /notes", {"result": "success"}, body=as_json("[" * 120 + "1" + "]" * 120)),
    Case("POST /notes", {"result": "success"}, body=as_json("[" * 50_000 + "]" * 50_000)),
    Case("POST /notes", {"target.label": "half \ufffd"}, body=as_json(r'{"name": "half \ud83d"}')),
    Case("POST /notes", {"result": "success"}, body=as_json('{"n": 1e999, "__proto__": {"a": 1}, "toJSON": 1}')),
    Case("POST /notes", {"actor.id": "7" * 1024, "truncated": ["actor.id"]}, {"x-user": "7" * 2000}),
    Case("POST /users/" + "7" * 2000 + "/items/1" * 60, {"related.0.id": "7" * 1024, "related.50": None}),
]

SIGN_INS = [
    Case(
        "POST /login",
        {"action": "auth.sign_in", "actor": {"id": "u_9"}, "result": "success", "changes": None},
        NOBODY | {"x-says-user": "u_9", "x-status": "303"},
        IDA,
    ),
    Case("POST /login", STRANGER | {"result": "denied"}, NOBODY | {"x-status": "401"}, IDA),
    Case("POST /login/", STRANGER | {"result": "denied"}, NOBODY | {"x-says-outcome": "denied"}, IDA),
    Case("POST /login", STRANGER | {"result": "failure", "metadata": None}, NOBODY | {"x-status": "503"}, IDA),
    Case("POST /login", STRANGER | UNKNOWN, NOBODY | {"x-status": "302"}, IDA),
    Case("POST /login", STRANGER | UNKNOWN, NOBODY | {"x-throws": "1"}, IDA),
    Case("POST /login", {"actor.label": "ida"}, NOBODY | {"x-status": "401"}, as_json({"username": "ida"})),
    Case("POST /login", {"actor.label": "unknown"}, NOBODY | {"x-status": "401"}),
    Case("GET /login", None, NOBODY),
    Case("GET /login", {"actor.id": "u_9", "result": "success"}, NOBODY | {"x-says-user": "u_9"}),
]

ALL = NAMING + WHAT_COUNTS + VALUES + NOTHING_KEEPS_AN_ENTRY_OUT + SIGN_INS
