"""Gives each of the manual's applications a route. Only the one that is asked for is loaded."""

from types import SimpleNamespace

urlpatterns = []


def __getattr__(name):
    loaders = {"fastapi": load_fastapi, "flask": load_flask, "django": load_django}
    if name not in loaders:
        raise AttributeError(name)
    return loaders[name]()


def load_fastapi():
    from main import app

    app.patch("/users/{id}")(lambda: "")
    return app


def load_flask():
    from app import app

    app.patch("/users/<id>")(lambda id: "")
    return app


def load_django():
    import settings as shown
    from django.conf import settings
    from django.core.wsgi import get_wsgi_application
    from django.http import HttpResponse
    from django.urls import path

    def view(request, id):
        organization = request.headers["authorization"]
        request.user = SimpleNamespace(
            is_authenticated=True, pk="u_1", get_username=lambda: "dana", organization_id=organization
        )
        return HttpResponse()

    urlpatterns.append(path("users/<id>", view))
    settings.configure(
        ALLOWED_HOSTS=["127.0.0.1"],
        SECRET_KEY="unused",
        ROOT_URLCONF=__name__,
        INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes"],
        MIDDLEWARE=shown.MIDDLEWARE,
        ANNAL_AUDIT=shown.ANNAL_AUDIT,
    )
    return get_wsgi_application()
