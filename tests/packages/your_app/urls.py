"""Stands in for the reader's own code, in a project that `django-admin startproject` has made."""

import json

from django.contrib.auth import get_user_model
from django.db import models
from django.http import HttpResponse
from django.urls import path
from django.views.decorators.csrf import csrf_exempt


class Invoice(models.Model):
    amount = models.IntegerField()

    class Meta:
        app_label = "billing"
        db_table = "invoices"


@csrf_exempt
def edit(request, id):
    user = get_user_model()(pk=1, username="dana")
    user.org_id = "acme"
    request.user = user
    Invoice.objects.filter(pk=id).update(amount=json.loads(request.body)["amount"])
    return HttpResponse(status=204)


urlpatterns = [path("invoices/<int:id>", edit)]
