"""What the Python applications have in common."""

import json
import os
import time

from annal import Annal, Principal, Recorder, set_outcome, set_principal

IS_AUDITED = os.environ["AUDIT"] != "off"
METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE"]
profiles = {}


def options(headers_of):
    def principal(request):
        headers = headers_of(request)
        if "x-user" not in headers:
            return None
        impersonator = Principal(id=headers["x-impersonator"]) if "x-impersonator" in headers else None
        return Principal(id=headers["x-user"], type="user", tenant=headers.get("x-tenant"), impersonator=impersonator)

    always = {
        "recorder": Recorder(Annal()),
        "principal": principal,
        "exclude": ["/heartbeat", "/internal/*"],
        "reads": ["/files/*"],
        "sign_in": ["/login"],
        "sign_in_tenant": lambda request, _: headers_of(request).get("x-tenant"),
        "snapshots": {"/profiles/{id}": lambda params, _: profiles.get(params["id"])},
    }
    proxies = {"proxies": int(os.environ["PROXIES"])} if "PROXIES" in os.environ else {}
    return always | proxies | ({"flush_within": 60} if os.environ["AUDIT"] == "flush" else {})


def handle(method, path, headers, body):
    """Gives the answer's body, status and headers."""
    if "x-slow" in headers:
        time.sleep(0.3)
    if "x-throws" in headers:
        raise RuntimeError("a fault in the handler")
    if path.startswith("/profiles/") and method == "DELETE":
        del profiles[path.removeprefix("/profiles/")]
    elif path.startswith("/profiles/"):
        profiles.setdefault(path.removeprefix("/profiles/"), {}).update(json.loads(body))
    if "x-says-user" in headers:
        set_principal(Principal(id=headers["x-says-user"]))
    if "x-says-outcome" in headers:
        set_outcome(headers["x-says-outcome"])
    location = {"location": headers["x-location"]} if "x-location" in headers else {}
    given = {"content-type": headers.get("x-type", "text/plain"), **location}
    return headers.get("x-answer", ""), int(headers.get("x-status", 200)), given
