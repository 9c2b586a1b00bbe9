from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.http import HttpResponse
from django.urls import re_path
from handler import IS_AUDITED, handle, options


def answer(request):
    return HttpResponse(status=handle(request.method, request.path, request.headers, request.body))


settings.configure(
    ALLOWED_HOSTS=["127.0.0.1"],
    APPEND_SLASH=False,
    ROOT_URLCONF=__name__,
    MIDDLEWARE=["django.middleware.common.CommonMiddleware"] + ["annal.django.AuditMiddleware"] * IS_AUDITED,
    ANNAL_AUDIT=options(lambda request: request.headers),
)
urlpatterns = [re_path("", answer)]
app = get_wsgi_application()
