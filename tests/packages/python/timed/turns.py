"""For each line that it reads, prints the mean milliseconds of so many transactions that each change one row."""

import contextlib
import random
import sys
import time

import django
from django.conf import settings
from django.db import connection, transaction

KIND, DATABASE, PORT = sys.argv[1:]
APPS = {"Annal": ["annal.django"], "django-pghistory": ["pghistory", "pgtrigger"], "django-auditlog": ["auditlog"]}
settings.configure(
    DATABASES={
        "default": {
            "ENGINE": "django.db.backends.postgresql",
            "NAME": DATABASE,
            "USER": "app",
            "HOST": "127.0.0.1",
            "PORT": PORT,
        }
    },
    INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes", "timed", *APPS.get(KIND, [])],
    DEFAULT_AUTO_FIELD="django.db.models.BigAutoField",
)
django.setup()


def set_up():
    """Gives the rows, and what names the actor."""
    from django.contrib.auth.models import User
    from django.core.management import call_command

    from timed.models import Account

    if KIND == "django-pghistory":
        import pghistory

        pghistory.track()(Account)
    call_command("migrate", run_syncdb=True, verbosity=0)
    values = {"org": "acme", "role": "member", "notes": "Met at the spring fair. " * 4, "balance": 0}
    values["settings"] = {"language": "en", "digest": "weekly", "teams": [3, 7, 11]}
    rows = [Account(name=f"Person {n}", email=f"person{n}@example.com", **values) for n in range(10_000)]
    return Account.objects.bulk_create(rows), naming(User.objects.create_user("dana", "dana@example.com"), Account)


def naming(user, model):
    if KIND == "Annal":
        import annal

        return lambda: annal.acting_as(annal.Principal(id=user.pk, label=user.username, email=user.email))
    if KIND == "django-pghistory":
        import pghistory
        import pgtrigger

        pgtrigger.install()
        return lambda: pghistory.context(user=user.pk)
    if KIND == "django-auditlog":
        from auditlog.context import set_actor
        from auditlog.registry import auditlog

        auditlog.register(model)
        return lambda: set_actor(user)
    return contextlib.nullcontext


accounts, acting = set_up()
connection.cursor().execute("analyze accounts")
print("ready", flush=True)
choices = random.Random(1)
for line in sys.stdin:
    started = time.perf_counter()
    for account in choices.sample(accounts, int(line)):
        with acting(), transaction.atomic():
            account.balance += 1
            account.save()
    print((time.perf_counter() - started) * 1000 / int(line), flush=True)
