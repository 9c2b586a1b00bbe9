from django.db import models


class Account(models.Model):
    org = models.TextField()
    name = models.TextField()
    email = models.TextField()
    role = models.TextField()
    notes = models.TextField()
    balance = models.IntegerField()
    settings = models.JSONField()
    joined = models.DateTimeField(auto_now_add=True)

    class Meta:
        db_table = "accounts"
