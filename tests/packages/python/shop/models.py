from django.db import models


class Customer(models.Model):
    org = models.TextField()
    name = models.TextField(unique=True)
    iban = models.TextField(blank=True, default="")
    seen = models.IntegerField(default=0)

    class Meta:
        db_table = "customers"


class Invoice(models.Model):
    org = models.TextField()
    customer = models.ForeignKey(Customer, models.CASCADE)
    amount = models.DecimalField(max_digits=9, decimal_places=2)

    class Meta:
        db_table = "invoices"


class Payment(models.Model):
    payer = models.TextField()

    class Meta:
        db_table = "payments"
