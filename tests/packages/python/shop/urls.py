import contextlib

from annal.django import record
from django.contrib import admin
from django.contrib.auth import authenticate, login, views
from django.contrib.auth.models import User
from django.db import IntegrityError, connection, transaction
from django.db.models import F
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import include, path
from django.views.decorators.csrf import csrf_exempt
from rest_framework import routers, serializers, viewsets
from rest_framework.authtoken.views import obtain_auth_token
from rest_framework.decorators import action, api_view
from rest_framework.exceptions import PermissionDenied
from rest_framework.response import Response

from .models import Customer, Invoice, Payment

admin.site.register([Customer, Invoice])


class InvoiceSerializer(serializers.ModelSerializer):
    class Meta:
        model = Invoice
        fields = ("id", "org", "customer", "amount")
        read_only_fields = ("org",)


class Invoices(viewsets.ModelViewSet):
    serializer_class = InvoiceSerializer
    queryset = Invoice.objects.all()

    def perform_create(self, serializer):
        serializer.save(org=serializer.validated_data["customer"].org)

    def perform_destroy(self, instance):
        if not self.request.user.is_staff:
            raise PermissionDenied
        instance.delete()

    @action(["post"], detail=False)
    def bulk_double(self, _):
        return Response({"count": self.queryset.update(amount=F("amount") * 2)})

    @action(["post"], detail=False)
    def raw_round(self, _):
        with connection.cursor() as cursor:
            cursor.execute("update invoices set amount = round(amount) + %s where org like '%%'", [1])
            cursor.executemany("update customers set seen = seen + %s", [[1], [2]])
        return Response()

    @action(["post"], detail=True)
    def roll_back(self, *_, pk):
        with transaction.atomic():
            self.queryset.filter(pk=pk).delete()
            record({"action": "invoice.shredded"})
            transaction.set_rollback(True)
        return Response()

    @action(["post"], detail=True)
    @transaction.atomic
    def crash(self, *_, pk):
        self.queryset.filter(pk=pk).delete()
        raise RuntimeError("a fault in the view")

    @action(["post"], detail=True)
    def refuse(self, *_, pk):
        return redirect("/")

    @action(["post"], detail=True)
    @transaction.atomic
    def settle(self, *_, pk):
        self.queryset.filter(pk=pk).update(amount=0)
        with contextlib.suppress(IntegrityError), transaction.atomic():
            self.queryset.all().delete()
            Customer.objects.update(name="the same for all")
        record({"action": "invoice.settled", "summary": "100% of $5"})
        return Response()


def impersonate(request, id):
    login(request, User.objects.get(pk=id))
    return HttpResponse(status=204)


@csrf_exempt
def own_sign_in(request):
    if "account" not in request.POST:
        return HttpResponse(status=204 if authenticate(request) else 400)
    return HttpResponse(status=204 if authenticate(username=request.POST["account"], password="wrong") else 400)


@api_view(["DELETE"])
def leave(request):
    request.user.delete()
    return Response(status=204)


@api_view(["POST"])
def pay(request):
    """`way` is 0 for one statement, 1 for a transaction, and 2 for one that is rolled back."""
    way = request.data["way"]
    with transaction.atomic() if way else contextlib.nullcontext():
        for _ in range(1 + way):
            Payment.objects.create(payer=request.user.username)
        if way == 2:
            transaction.set_rollback(True)
    return Response()


router = routers.DefaultRouter(trailing_slash=False)
router.register("invoices", Invoices)
urlpatterns = [
    path("admin/", admin.site.urls),
    path("reset/<uidb64>/<token>/", views.PasswordResetConfirmView.as_view(success_url="/admin/login/")),
    path("api/", include(router.urls)),
    path("api/token", obtain_auth_token),
    path("api/enter", own_sign_in),
    path("users/<id>/impersonate", impersonate),
    path("api/users/me", leave),
    path("api/payments", pay),
]
