from annal import Principal, acting_as
from django.core.management import BaseCommand
from django.db import transaction
from django.db.models import F
from shop.models import Customer, Invoice


class Command(BaseCommand):
    @transaction.atomic
    def handle(self, **_):
        with acting_as(Principal(type="job", id="raise_prices"), correlation_id="job"):
            Invoice.objects.update(amount=F("amount") + 1)
        Customer.objects.update(iban="after the job")
