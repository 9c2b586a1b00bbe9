"""The client of Annal. The middleware is in `annal.asgi`, `annal.wsgi` and `annal.django`."""

from standardwebhooks import WebhookVerificationError

from ._async_client import AsyncAnnal
from ._audit.options import AuditOptions
from ._audit.pending import set_outcome, set_principal
from ._client import Annal
from ._error import AnnalError
from ._recorder import Recorder
from ._scope import Principal, acting_as
from ._webhook import verify_webhook

__all__ = [
    "Annal",
    "AnnalError",
    "AsyncAnnal",
    "AuditOptions",
    "Principal",
    "Recorder",
    "WebhookVerificationError",
    "acting_as",
    "set_outcome",
    "set_principal",
    "verify_webhook",
]
