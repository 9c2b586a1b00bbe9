import json

from django.contrib.auth.models import User
from django.contrib.auth.tokens import default_token_generator
from django.core.management import BaseCommand
from django.utils.http import urlsafe_base64_encode
from rest_framework.authtoken.models import Token


class Command(BaseCommand):
    """Prints each user's id, token and link to reset their password, which is their email."""

    def add_arguments(self, parser):
        parser.add_argument("emails", nargs="+")

    def handle(self, emails, **_):
        made = {}
        for email in emails:
            name = email.partition("@")[0]
            user = User.objects.create_user(name, email, email, is_staff=name == "boss", is_superuser=name == "boss")
            link = f"/reset/{urlsafe_base64_encode(str(user.pk).encode())}/{default_token_generator.make_token(user)}/"
            made[name] = {"id": str(user.pk), "token": Token.objects.create(user=user).key, "link": link}
        self.stdout.write(json.dumps(made))
