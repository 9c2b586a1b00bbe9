from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.http import HttpResponse
from django.urls import path, re_path
from handler import IS_AUDITED, handle, options


def answer(request, **_):
    body, status, headers = handle(request.method, request.path, request.headers, request.body)
    return HttpResponse(body, status=status, headers=headers)


settings.configure(
    ALLOWED_HOSTS=["127.0.0.1"],
    APPEND_SLASH=False,
    ROOT_URLCONF=__name__,
    MIDDLEWARE=["django.middleware.common.CommonMiddleware"] + ["annal.django.AuditMiddleware"] * IS_AUDITED,
    ANNAL_AUDIT=options(lambda request: request.headers),
)
urlpatterns = [
    path("users/bulk_role", answer),
    path("staff/<str:name>/promote", answer),
    re_path(r"^join/(?P<invitation>[^/]+)/?$", answer),
    re_path("", answer),
]
app = get_wsgi_application()
