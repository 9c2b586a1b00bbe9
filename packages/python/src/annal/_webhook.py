"""Checking a stream's requests."""

from collections.abc import Iterable
from typing import Protocol, cast

from standardwebhooks import Webhook, WebhookVerificationError

from .types import WebhookMessage


class Headers(Protocol):
    """Every framework has a class of its own for them."""

    def items(self) -> Iterable[tuple[str, str]]: ...


def verify_webhook(secret: str, body: bytes | str, headers: Headers) -> WebhookMessage:
    """Checks a stream's request, and gives its message. `body` must be as it arrived, not parsed and written again.

    Raises `WebhookVerificationError` if the signature is wrong or over five minutes old.
    """
    webhook = Webhook(secret)
    try:
        return cast(WebhookMessage, webhook.verify(body, dict(headers.items())))
    except ValueError as error:
        raise WebhookVerificationError("the request's body or signature is malformed") from error
