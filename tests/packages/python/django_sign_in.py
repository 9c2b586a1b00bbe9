"""Signs in wrongly, rightly, and out again, with Django's own views and users."""

import secrets

import django
from django.conf import settings

settings.configure(
    ALLOWED_HOSTS=["testserver"],
    SECRET_KEY=secrets.token_hex(),
    ROOT_URLCONF=__name__,
    INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes", "django.contrib.sessions"],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
    PASSWORD_HASHERS=["django.contrib.auth.hashers.MD5PasswordHasher"],
    TEMPLATES=[
        {
            "BACKEND": "django.template.backends.django.DjangoTemplates",
            "OPTIONS": {"loaders": [("django.template.loaders.locmem.Loader", {"registration/login.html": "form"})]},
        }
    ],
    MIDDLEWARE=[
        "django.contrib.sessions.middleware.SessionMiddleware",
        "django.contrib.auth.middleware.AuthenticationMiddleware",
        "annal.django.AuditMiddleware",
    ],
    ANNAL_AUDIT={},
)
django.setup()
urlpatterns = []


def main():
    from django.contrib.auth import models, views
    from django.core.management import call_command
    from django.test import Client
    from django.urls import path

    urlpatterns.append(path("login/", views.LoginView.as_view()))
    urlpatterns.append(path("logout/", views.LogoutView.as_view(next_page="/login/")))
    call_command("migrate", verbosity=0)
    models.User.objects.create_user("ida", "ida@example.com", "right")
    browser = Client()
    for password, status in [("wrong", 200), ("right", 302)]:
        form = f"username=ida&password={password}"
        assert browser.post("/login/", form, "application/x-www-form-urlencoded").status_code == status
    assert browser.post("/logout/").status_code == 302


main()
