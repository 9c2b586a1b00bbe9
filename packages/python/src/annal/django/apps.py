from django.apps import AppConfig

from .._statements import Tracking
from ._database import follow_connections


class AnnalConfig(AppConfig):
    name = "annal.django"
    label = "annal"

    def ready(self) -> None:
        Tracking.is_on = True
        follow_connections()
