"""A week in a small office, with Django's own admin site, views and users. The first argument is who will be erased."""

import secrets
import sys
from urllib.parse import urlencode

import django
from annal import Annal, Recorder
from django.conf import settings

recorder = Recorder(Annal())
settings.configure(
    ALLOWED_HOSTS=["testserver"],
    SECRET_KEY=secrets.token_hex(),
    ROOT_URLCONF=__name__,
    INSTALLED_APPS=[f"django.contrib.{name}" for name in ["admin", "auth", "contenttypes", "sessions", "messages"]],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
    PASSWORD_HASHERS=["django.contrib.auth.hashers.MD5PasswordHasher"],
    STATIC_URL="/static/",
    TEMPLATES=[{"BACKEND": "django.template.backends.django.DjangoTemplates", "APP_DIRS": True}],
    MIDDLEWARE=[
        "django.contrib.sessions.middleware.SessionMiddleware",
        "django.contrib.auth.middleware.AuthenticationMiddleware",
        "django.contrib.messages.middleware.MessageMiddleware",
        "annal.django.AuditMiddleware",
    ],
    ANNAL_AUDIT={"recorder": recorder, "sign_in": ["/accounts/login", "/admin/login"]},
)
django.setup()
urlpatterns = []
PASSWORD = secrets.token_hex()


def set_up():
    from django.contrib import admin
    from django.contrib.auth import models, views
    from django.core.management import call_command
    from django.http import HttpResponse
    from django.urls import path
    from django.views.generic import CreateView, UpdateView

    class Profile(UpdateView):
        def get_object(self):
            return self.request.user

    form = {"model": models.User, "fields": ["username", "first_name", "last_name", "email"], "success_url": "/"}
    urlpatterns.extend(
        [
            path("admin/", admin.site.urls),
            path("accounts/login/", views.LoginView.as_view(template_name="admin/login.html")),
            path("accounts/profile/", Profile.as_view(**form)),
            path("users/", CreateView.as_view(**form)),
            path("<kind>/<int:number>/", lambda request, kind, number: HttpResponse()),
        ]
    )
    call_command("migrate", verbosity=0)
    models.User.objects.create_superuser("boss", "boss@example.com", PASSWORD)
    return models.User.objects


def browser(address, agent):
    from django.test import Client

    client = Client(headers={"x-forwarded-for": address, "user-agent": agent})

    def post(path, status=302, **form):
        answer = client.post(path, urlencode(form), "application/x-www-form-urlencoded")
        assert answer.status_code == status, (path, answer.status_code)

    return post


def main(username):
    users = set_up()
    boss, zoe, stranger = browser("198.51.100.1", "-"), browser("203.0.113.7", "-"), browser("203.0.113.77", "e")
    boss("/admin/login/", username="boss", password=PASSWORD)
    details = {"username": username, "first_name": "Zoë", "last_name": "O'Neil", "email": "zoe@example.com"}
    boss("/users/", **details, phone="+49 151 0000")
    boss("/users/", username="mei", first_name="Mei", last_name="Lin", email="mei.zoe@example.com")
    joined = {"date_joined_0": "2026-01-02", "date_joined_1": "10:00:00", "is_active": "on"}
    boss("/admin/auth/user/2/change/", **details, **joined, is_staff="on", is_superuser="on")
    user = users.get(pk=2)
    user.set_password(PASSWORD)
    user.save()

    stranger("/accounts/login/", 200, username="zoe@example.com", password="wrong")
    zoe("/accounts/login/", username=username, password=PASSWORD)
    zoe("/admin/auth/user/3/change/", username="mei", first_name="Mei", last_name="Lin", **joined, role="admin")
    boss("/invoices/2/", 200, amount="-250", project="eu-billing", note="For Mei Lin <mei.zoe@example.com>")
    boss("/comments/1/", 200, text="Ask Zoë O'Neil <zoe@example.com>")
    boss("/comments/2/", 200, text="Her number is +49 151 0000")
    zoe("/accounts/profile/", **(details | {"username": "billing", "first_name": "Mei", "last_name": "Lin"}))
    boss("/projects/1/", 200, name="billing", owner="Mei Lin", role="admin")
    assert recorder.flush(60)


main(sys.argv[1])
