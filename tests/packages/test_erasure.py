"""Erasing a person from what the middleware itself has written, in a stock Django and an Express application."""

import json
import subprocess
import sys
import unittest
from pathlib import Path

from server import BINARIES, INSTALLED, dev, new_tenant

SUBJECT = "2"
PERSONAL = ["new-", "Zoë", "Zo%C3%AB", "O'Neil", "zoe@example.com", "151 0000", "203.0.113.7", "Am Hang", "1990-02-03"]
COLLEAGUES_EMAIL = "mei.zoe@example.com"
OFFICES = {
    "Django": ([sys.executable, Path(__file__).with_name("python") / "django_office.py"], ["admin", "zoe"]),
    "Express": (["node", INSTALLED / "node/out/express-office.js"], ["Admin", "Zoë O'Neil"]),
}


def annal(tenant, *arguments):
    command = [BINARIES / "annal", *arguments]
    ran = subprocess.run(command, env=dev().variables(tenant), capture_output=True, text=True, check=False)
    assert ran.returncode == 0, ran
    return ran.stdout


def texts(value, path=""):
    """Each value that is no list or object, by its dotted path."""
    if not isinstance(value, dict | list):
        return {path[1:]: value}
    members = value.items() if isinstance(value, dict) else enumerate(value)
    return {at: text for name, member in members for at, text in texts(member, f"{path}.{name}").items()}


def is_personal(value):
    return any(text in str(value).replace(COLLEAGUES_EMAIL, "") for text in PERSONAL)


def submitted(entry):
    return entry.get("metadata", {}).get("submitted", {})


def is_subject(party):
    has_their_id = party.get("id") == SUBJECT and party.get("type") in [None, "user", "users"]
    return has_their_id or party.get("label") == "zoe@example.com"


def roles_of_subject(entry):
    roles = [role for role in ["actor", "target"] if is_subject(entry[role])]
    is_own_account = roles == ["actor"] and "/profile" in entry["context"]["endpoint"]
    is_their_creation = entry["action"] == "users.created" and is_personal(submitted(entry))
    return [*roles, "target"] if is_own_account or is_their_creation else roles


def frame(entry, own_roles):
    """What no erasure of a person may change."""
    others = [entry[role] for role in ["actor", "target"] if role not in own_roles]
    access = {name: value for name, value in submitted(entry).items() if name == "role" or name.startswith("is_")}
    return entry["action"], others, list(submitted(entry)), access, entry.get("metadata", {}).get("outcome")


class Erasure(unittest.TestCase):
    def test_the_subject_goes_and_nobody_else_changes(self):
        for name, (command, labels) in OFFICES.items():
            for label in labels:
                with self.subTest(name, label=label):
                    tenant = new_tenant(name)
                    subprocess.run([*command, label], env=dev().variables(tenant), check=True)
                    self.check(tenant)

    def check(self, tenant):
        on_stack = ["--stack", dev().ready["stack"], "--dynamodb-endpoint", dev().ready["dynamodb_endpoint"]]
        key = annal(tenant, "keys", "create", "--role", "eraser", "--all-tenants", *on_stack).strip()
        before = dev().entries(tenant)
        self.assertGreaterEqual(len(before), 11)
        erasure = json.loads(annal(tenant, "erase", "person", SUBJECT, "--reason", "r", "-y", "--json", "--key", key))
        named = {left["id"]: left["paths"] for left in erasure["leftovers"]}

        left, bystanders = [], 0
        for old, new in zip(before, dev().entries(tenant), strict=False):
            own_roles = roles_of_subject(old)
            if not own_roles and not is_personal(old):
                self.assertEqual(new, old)
                bystanders += 1
            self.assertEqual(frame(new, own_roles), frame(old, own_roles))
            for path, value in texts(new).items():
                if is_personal(value):
                    self.assertIn(path, named.get(new["id"], []), new)
                    left.append(value)
        self.assertGreaterEqual(bystanders, 3)
        self.assertTrue(left and all("Her number is" in value for value in left), left)
        self.assertIn("OK", annal(tenant, "verify"))
