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
    but: tuple[str, ...] = ()
    """The applications to which it does not apply."""
    more: tuple[dict, ...] = ()
    """Further entries."""


def as_json(value):
    return "application/json", value if isinstance(value, str) else json.dumps(value)


def as_form(**values):
    return "application/x-www-form-urlencoded", urlencode(values, doseq=True)


def as_parts(*parts):
    """Each is a name, a file's name or `None`, and the content."""
    heads = [f'name="{name}"' + (f'; filename="{file}"' if file else "") for name, file, _ in parts]
    texts = [
        f"--b\r\ncontent-disposition: form-data; {head}\r\n\r\n{part[2]}\r\n"
        for head, part in zip(heads, parts, strict=True)
    ]
    return "multipart/form-data; boundary=b", "".join(texts) + "--b--\r\n"


def answers(value, status=200):
    kind = "text/html; charset=utf-8" if isinstance(value, str) else "application/json"
    return {"x-status": str(status), "x-type": kind, "x-answer": value if isinstance(value, str) else json.dumps(value)}


def redirects(location, status=302):
    return {"x-status": str(status), "x-location": location}


def named(action, kind, id=None, **more):
    return {"action": action, "target.type": kind, "target.id": id, "result": "success", **more}


def submitted(values):
    return {"metadata.submitted": values, "changes": None, "truncated": None}


def all_but(*names):
    return tuple(
        name for name in ["axum", "Express", "Hono", "fetch", "FastAPI", "Flask", "Django"] if name not in names
    )


NOBODY = {"x-user": None}
SUCCESS, DENIED = {"result": "success"}, {"result": "denied"}
FAILURE = {"result": "failure", "metadata.outcome": None}
UNKNOWN = {"result": "failure", "metadata.outcome": "unknown"}
CUT = {"metadata.submitted": None, "truncated": ["metadata.submitted"]}
IDA = as_form(email="ida@example.com", password="hunter2")
AT_IDA = {"action": "auth.sign_in", "target": {"type": "user", "label": "ida@example.com"}, "metadata.submitted": None}
STRANGER = AT_IDA | {"actor": {"type": "anonymous", "label": "ida@example.com"}}
TOKEN = "abcdefghijklmnop"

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
    Case(f"POST /reset/{TOKEN}", {"target.id": "[redacted]", "context.endpoint": "POST /reset/[redacted]"}),
    Case("POST /", named("updated", "root")),
    Case(
        "POST /notes?page=2&password=hunter2",
        {
            "context.user_agent": "Firefox",
            "context.endpoint": "POST /notes?page=2&password=[redacted]",
            "impersonator": {"id": "s_9"},
        },
        {"user-agent": "Firefox", "x-impersonator": "s_9"},
    ),
    # These routes have a pattern, which a plain handler cannot have.
    Case("POST /users/bulk_role", named("users.bulk_role", "users"), but=("fetch",)),
    Case("POST /staff/ida/promote", named("staff.promote", "staff", "ida"), but=("fetch",)),
    Case(f"POST /join/{TOKEN}", {"context.endpoint": "POST /join/[redacted]"}, but=("fetch",)),
]

NEW_IDS = [
    Case("POST /notes", {"target": {"type": "notes", "id": "12", "label": "B"}}, answers({"id": 12, "name": "B"}, 201)),
    Case("POST /notes", {"target.id": "n1"}, answers({"data": {"id": "n1"}})),
    Case("POST /notes", {"target.id": "9007199254740993"}, answers({"id": 9007199254740993})),
    Case("POST /notes", {"target.id": None}, answers({"note": {"id": 1}, "author": {"id": 2}})),
    Case("POST /notes", {"target.id": "plan"}, redirects("https://app.example/notes/plan", 201)),
    Case("POST /notes", {"target.id": "12"}, redirects("/notes/12/?new=1", 303)),
    Case("POST /notes", {"target.id": None}, redirects("/teams/12", 303)),
    Case("POST /sessions", {"target.id": "[redacted]"}, answers({"id": TOKEN}, 201)),
    Case("POST /notes", {"target": {"type": "notes"}}, answers({"id": 12}, 409), as_json({"name": "Taken"})),
    Case("PATCH /notes/7", {"target": {"type": "notes", "id": "7"}}, answers({"id": 8}), as_json({"name": "Asked"})),
]

SPELLINGS = [
    Case("PATCH /API/USERS/7", named("users.updated", "users", "7"), but=all_but("Express")),
    Case("POST /STAFF/Ida/Promote", named("staff.promote", "staff", "Ida"), but=all_but("Express")),
    Case("POST /Internal/12", None, but=all_but("Express")),
    Case("POST /LOGIN", {"action": "auth.sign_in"}, {"x-status": "401"}, but=all_but("Express")),
    # Where another spelling is another route, it must not escape the log.
    Case("POST /Internal/12", {"action": "Internal.updated"}, but=("Express",)),
    Case("POST /%69nternal/12", {"result": "success"}, but=all_but("Express", "axum")),
    Case("POST /%69nternal/12", None, but=("Express", "axum")),
    Case("PATCH /%75sers/7", named("users.updated", "users", "7"), but=("Express", "axum")),
    Case("POST /%6cogin", {"action": "auth.sign_in"}, {"x-status": "401"}, but=("Express", "axum")),
]

# The socket's address is private here.
ADDRESSES = [
    Case("POST /notes", {"context.ip": "127.0.0.1"}, but=("fetch",)),
    Case("POST /notes", {"context.ip": "127.0.0.1"}, {"x-forwarded-for": "not an ip"}, but=("fetch",)),
    Case("POST /notes", {"context.ip": None}, {"x-forwarded-for": "not an ip"}, but=all_but("fetch")),
    *(
        Case("POST /notes", {"context.ip": address}, {"x-forwarded-for": header})
        for header, address in [
            ("203.0.113.1, 198.51.100.7", "198.51.100.7"),
            ("198.51.100.7:4711", "198.51.100.7"),
            ("::ffff:198.51.100.7", "198.51.100.7"),
            ("[2001:db8::7]:4711", "2001:db8::7"),
        ]
    ),
]

WHAT_COUNTS = [
    Case("GET /users/7", None),
    Case("POST /heartbeat", None),
    Case("POST /heartbeat", None, {"x-says-outcome": "denied"}),
    Case("POST /internal/jobs/7", None),
    Case("POST /heartbeat/now", {"action": "heartbeat.now"}),
    Case("POST /notes", None, NOBODY),
    Case("POST /notes", None, NOBODY | {"x-status": "401"}),
    Case("POST /notes", None, NOBODY | {"x-throws": "1"}),
    Case("POST /notes", {"actor.id": "u_9"}, NOBODY | {"x-says-user": "u_9"}),
    *(Case("POST /notes", None, {"x-status": status}) for status in ["307", "404", "405"]),
    Case("GET /files/7/download", named("files.download", "files", "7")),
    Case("GET /files/7", named("files.viewed", "files", "7"), answers("<p>")),
    Case("GET /files/7", DENIED, {"x-status": "403"}),
    Case("GET /files/7", DENIED, redirects("/login?next=/files/7")),
    Case("GET /files/7", None, NOBODY),
    Case("GET /users/7", {"action": "users.viewed"} | DENIED, {"x-status": "404", "x-says-outcome": "denied"}),
]

RESULTS = [
    Case("POST /notes/7", result, headers)
    for result, headers in [
        *((SUCCESS, {"x-status": status}) for status in ["200", "201", "204"]),
        *((DENIED, {"x-status": status}) for status in ["401", "403"]),
        *((FAILURE, {"x-status": status}) for status in ["400", "409", "422", "429"]),
        *((UNKNOWN, {"x-status": status}) for status in ["500", "503"]),
        (UNKNOWN, {"x-throws": "1"}),
        (SUCCESS, redirects("/notes/", 303)),
        (DENIED, redirects("/login?next=/notes/7")),
        (DENIED, redirects("https://id.example/users/sign_in")),
        (UNKNOWN, redirects("/notes/7?error=1")),
        (UNKNOWN, redirects("/notes/7/edit") | {"referer": "https://app.example/notes/7/edit"}),
        (FAILURE, answers('<form><ul class="errorlist"><li>Required</ul></form>')),
        (FAILURE, answers('<form><input aria-invalid="true"></form>')),
        (UNKNOWN, answers("<h1>Are you sure?</h1>")),
        (SUCCESS, answers("ok")),
        (FAILURE, answers({"errors": {"name": "required"}})),
        (FAILURE, answers({"ok": False})),
        (DENIED, answers({"error": {"code": "forbidden"}})),
        (SUCCESS, answers({"errors": [], "error": None, "ok": True})),
        (SUCCESS, answers({"errors": {}})),
        (SUCCESS, answers({"id": 7, "error": "a field of the note"})),
        (SUCCESS, answers("<h1>Saved</h1>") | {"x-says-outcome": "success"}),
        (DENIED, {"x-status": "404", "x-says-outcome": "denied"}),
        (FAILURE, {"x-says-outcome": "failure"}),
    ]
]

VALUES = [
    Case(
        "POST /notes",
        {"target.label": "Plan"} | submitted({"title": "Plan", "password": "[redacted]"}),
        body=as_json({"title": "Plan", "password": "hunter2"}),
    ),
    Case("POST /notes", submitted({"text": "a b&ü"}), body=as_form(text="a b&ü")),
    Case("POST /notes", submitted({"id": ["4", "5"]}), body=as_form(id=[4, 5], csrfmiddlewaretoken=TOKEN)),
    Case("POST /notes", submitted({"csrf_check": "off"}), body=as_json({"csrf_check": "off", "_csrf": TOKEN})),
    Case("POST /users", submitted({"password1": "[redacted]"}), body=as_form(password1="hunter2")),
    Case("POST /notes", submitted({"body": [1, 2]}), body=as_json([1, 2])),
    Case(
        "POST /notes",
        submitted({"tag": ["a", "ü"], "scan": {"filename": "scan.pdf", "size": 6}}),
        body=as_parts(("tag", None, "a"), ("tag", None, "ü"), ("scan", "scan.pdf", "%PDFü")),
    ),
    Case("POST /notes", CUT, body=("text/plain", '{"a": 1}')),
    Case("POST /notes", CUT, body=as_json({"text": "x" * 300_000})),
    Case("POST /notes", UNKNOWN | submitted({"force": True}), {"x-throws": "1"}, as_json({"force": True})),
    Case("POST /notes", DENIED | submitted({"force": True}), {"x-status": "403"}, as_json({"force": True})),
    Case("PUT /profiles/1", {"changes.1.after": "member"}, body=as_json({"name": "Sam", "role": "member"})),
    Case(
        "PATCH /profiles/1",
        {"target.label": "Sam", "changes": [{"field": "role", "before": "member", "after": "admin"}]} | SUCCESS,
        answers("<h1>Saved</h1>"),
        as_json({"role": "admin"}),
    ),
    Case("PATCH /profiles/1", {"changes": [], "metadata.submitted.role": "admin"}, body=as_json({"role": "admin"})),
    Case("PATCH /profiles/1", UNKNOWN | {"changes": None}, answers("<form>"), as_json({"role": "admin"})),
    Case("DELETE /profiles/1", {"target.label": "Sam", "changes.1": {"field": "role", "before": "admin"}}),
]

NOTHING_KEEPS_AN_ENTRY_OUT = [
    Case("POST /notes", {"metadata.submitted.role": "admin"}, body=as_form(role="admin", name="\0" * 80_000)),
    Case("POST /notes", {"metadata.submitted.role": "admin"}, body=(as_form()[0], "role=admin&name=" + "\0" * 200_000)),
    Case("POST /notes", UNKNOWN, {"x-status": "503"}, as_form(**{f"f{n}": 1 for n in range(20_000)})),
    Case("POST /notes", SUCCESS, body=as_json("[" * 120 + "1" + "]" * 120)),
    Case("POST /notes", UNKNOWN, {"x-status": "503"}, as_json("[" * 120 + "1" + "]" * 120)),
    Case("POST /notes", SUCCESS, body=as_json("[" * 50_000 + "]" * 50_000)),
    Case("POST /notes", {"target.label": "half \ufffd"}, body=as_json(r'{"name": "half \ud83d"}')),
    Case("POST /notes", SUCCESS, body=as_json('{"n": 1e999, "__proto__": {"a": 1}, "toJSON": 1}')),
    Case("POST /notes", {"actor.id": "7" * 1024, "truncated": ["actor.id"]}, {"x-user": "7" * 2000}),
    Case("POST /users/" + "7" * 2000 + "/items/1" * 60, {"related.0.id": "7" * 1024, "related.50": None}),
    Case("POST /graphql", {"action": "graphql"}, body=as_json({"query": "mutation {a(b:" + "[" * 50_000})),
    Case("POST /graphql", {"action": "graphql"}, body=as_json({"query": "mutation {" + "... {" * 40_000})),
    Case("POST /graphql", {"action": "graphql.a"}, answers({"errors": 7}), as_json({"query": "mutation {a}"})),
]

SIGN_INS = [
    Case(
        "POST /login",
        {"action": "auth.sign_in", "actor": {"id": "u_9"}, "target": {"type": "user", "id": "u_9"}} | SUCCESS,
        NOBODY | {"x-says-user": "u_9", "x-status": "303"},
        IDA,
    ),
    Case("POST /login", STRANGER | DENIED, NOBODY | {"x-status": "401"}, IDA),
    Case("POST /login", AT_IDA | DENIED | {"actor.id": "u_1"}, {"x-status": "401"}, IDA),
    Case("POST /login", AT_IDA | UNKNOWN, {"x-status": "302"}, IDA),
    Case("POST /login/", STRANGER | DENIED, NOBODY | {"x-says-outcome": "denied"}, IDA),
    Case("POST /login", STRANGER | FAILURE, NOBODY | {"x-status": "503"}, IDA),
    Case("POST /login", STRANGER | UNKNOWN, NOBODY | {"x-status": "302"}, IDA),
    Case("POST /login", STRANGER | DENIED, NOBODY | redirects("/login?failed=1"), IDA),
    Case("POST /login", STRANGER | UNKNOWN, NOBODY | {"x-throws": "1"}, IDA),
    Case("POST /login", {"actor.label": "ida"}, NOBODY | {"x-status": "401"}, as_json({"username": "ida"})),
    Case("POST /login", {"actor.label": "unknown"}, NOBODY | {"x-status": "401"}),
    Case("GET /login", None, NOBODY),
    Case("GET /login", None),
    Case("GET /login", {"actor.id": "u_9"} | SUCCESS, NOBODY | {"x-says-user": "u_9"}),
]

ACCOUNTS = [
    Case("POST /accounts/logout/", named("auth.sign_out", "user", "u_1"), redirects("/login")),
    Case("GET /sign_out", named("auth.sign_out", "user", "u_1"), redirects("/")),
    Case("GET /logout", None, answers("<h1>Are you sure?</h1>")),
    Case("POST /users/7/logout", named("users.logout", "users", "7")),
    Case(
        "POST /change-password",
        named("auth.password_changed", "user", "u_1", metadata=None),
        redirects("/login"),
        as_form(old_password="hunter2", new_password1="hunter2"),
    ),
    Case("POST /change-password", {"action": "auth.password_changed"}, body=as_form(old="hunter2", new="hunter2")),
    Case("PUT /users/7/password", named("users.password.updated", "users", "7"), body=as_form(next="hunter2")),
    Case("PUT /password-policy", submitted({"length": "12"}), body=as_form(length=12)),
    Case("POST /users", {"metadata.submitted.confirm": "[redacted]"}, body=as_form(password="a", confirm="hunter2")),
    Case(f"POST /reset/{TOKEN}", {"action": "auth.password_reset"}, NOBODY, as_form(new="hunter2", confirm="hunter2")),
    Case(
        "POST /password/forgot",
        {"action": "auth.password_reset_requested", "target.label": "ida@example.com", "actor.type": "anonymous"},
        NOBODY,
        as_form(email="ida@example.com"),
    ),
    Case(
        f"POST /reset/{TOKEN}",
        named("auth.password_reset", "user", "u_9", **{"context.endpoint": "POST /reset/[redacted]"}),
        NOBODY | {"x-says-user": "u_9"},
        as_form(password="hunter2"),
    ),
    Case(
        "POST /password/reset",
        {"action": "auth.password_reset", "metadata": None} | FAILURE,
        NOBODY | {"x-status": "400"},
        as_json({"code": "hunter2", "password": "hunter2"}),
    ),
]


def graphql(query, answer, entry, *more, **request):
    return Case("POST /graphql", entry, answers(answer), as_json({"query": query, **request}), more=more)


REFUSED = {"message": "no", "path": ["b"], "extensions": {"code": "FORBIDDEN"}}
GRAPHQL = [
    graphql("{ users { id } }", {"data": {}}, None),
    graphql('# mutation\nquery Q($a: String = "mutation {") { a }', {"data": {}}, None),
    graphql("query A { a } mutation B { b }", {"data": {}}, None, operationName="A"),
    graphql(
        "mutation M($x: String!, $y: Int) { setPin(id: 7, password: $x, y: $y, to: {tags: [A, 1.5]}) @log { id } }",
        {"data": {"setPin": {"id": 8, "__typename": "User"}}},
        named("graphql.setPin", "User", "7")
        | submitted({"id": 7, "password": "[redacted]", "to": {"tags": ["A", 1.5]}}),
        variables={"x": "hunter2"},
    ),
    graphql(
        "mutation { a: addNote { id } ...F } fragment F on Mutation { ... on Mutation { b: drop(id: 3) } }",
        {"data": {"a": {"id": "n1"}, "b": None}, "errors": [REFUSED]},
        named("graphql.addNote", "addNote", "n1"),
        {"action": "graphql.drop", "target.id": "3"} | DENIED,
    ),
    graphql("mutation { a }", {"errors": [{"message": "no such field"}]}, FAILURE),
    graphql("mutation { a { userErrors } }", {"data": {"a": {"userErrors": ["taken"]}}}, FAILURE),
    graphql("mutation { a }", {"data": {"a": False}}, UNKNOWN),
    graphql("mutation { a b }", {"data": None, "errors": [REFUSED]}, UNKNOWN, DENIED),
    graphql(None, {"errors": [{}]}, {"action": "graphql"} | FAILURE | CUT, variables={"x": "hunter2"}),
    Case(
        "POST /api/graphql",
        {"action": "graphql.b"} | SUCCESS,
        answers([{"data": {"a": 1}}, {"data": {"b": 1}}]),
        as_json([{"query": "{ a }"}, {"query": "mutation { b }"}]),
    ),
]

ALL = [
    *NAMING,
    *NEW_IDS,
    *SPELLINGS,
    *ADDRESSES,
    *WHAT_COUNTS,
    *RESULTS,
    *VALUES,
    *NOTHING_KEEPS_AN_ENTRY_OUT,
    *SIGN_INS,
    *ACCOUNTS,
    *GRAPHQL,
]
