"""How a call becomes a request, and its response an answer. The clients and the recorder do the sending."""

import contextlib
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Self, cast
from urllib.parse import quote, urlsplit

import httpx

from ._error import FOREIGN_ANSWER, NO_ANSWER, AnnalError
from .types import Problem

# API Gateway gives up after 30 seconds.
TIMEOUT_SECONDS = 35
MAX_RETRY_AFTER_SECONDS = 60


def retry_delay(attempt: int) -> float:
    """From 0.1 seconds, doubling to about 13."""
    return 0.1 * (1 << min(attempt, 7))


@dataclass(frozen=True)
class Call:
    path: str
    body: bytes | None = None
    """With one it is a POST."""
    query: Mapping[str, str] = field(default_factory=dict)
    headers: Mapping[str, str] = field(default_factory=dict)
    is_repeatable: bool = True


@dataclass(frozen=True)
class Connection:
    url: str
    key: str = field(repr=False)
    tenant: str | None
    retries: int

    @classmethod
    def of(cls, url: str | None, key: str | None, tenant: str | None, retries: int) -> Self:
        url = os.environ.get("ANNAL_URL", "") if url is None else url
        key = (os.environ.get("ANNAL_KEY", "") if key is None else key).strip()
        if not url.startswith(("https://", "http://")) or not urlsplit(url).hostname:
            raise ValueError("give Annal's address, starting with https:// or http://, as `url` or ANNAL_URL")
        # A header that is refused would be repeated in the error.
        if not re.fullmatch("[!-~]+", key):
            raise ValueError("give one API key or token, as `key` or ANNAL_KEY")
        return cls(url.rstrip("/"), key, os.environ.get("ANNAL_TENANT") if tenant is None else str(tenant), retries)

    def for_tenant(self, tenant: object) -> Self:
        if tenant is None or tenant == "":
            raise ValueError("the tenant's name is missing")
        return type(self)(self.url, self.key, str(tenant), self.retries)

    def http_options(self) -> dict[str, Any]:
        # A proxy could not reach `annal dev`.
        is_local = self.url.startswith("http://") and urlsplit(self.url).hostname in ("127.0.0.1", "localhost", "::1")
        return {"trust_env": not is_local}

    def request(self, call: Call) -> httpx.Request:
        headers = {"authorization": f"Bearer {self.key}", "content-type": "application/json", **call.headers}
        if self.tenant:
            # Always encoded: a gateway that changed a byte of the name would make it another tenant's.
            headers["annal-tenant-encoded"] = quote(self.tenant, safe="")
        return httpx.Request(
            "GET" if call.body is None else "POST",
            self.url + call.path,
            params=call.query,
            headers=headers,
            content=call.body,
            extensions={"timeout": httpx.Timeout(TIMEOUT_SECONDS).as_dict()},
        )

    @contextlib.contextmanager
    def expecting_answer(self) -> Iterator[None]:
        try:
            yield
        except httpx.RequestError as cause:
            detail = f"no answer from Annal at {self.url}"
            raise AnnalError({"status": 0, "code": NO_ANSWER, "detail": detail}) from cause

    def pause_before_retry(self, call: Call, error: AnnalError, attempt: int) -> float | None:
        """In seconds, or `None` if the call is not to be made again."""
        if not (error.is_retryable and call.is_repeatable) or attempt >= self.retries:
            return None
        return max(min(error.retry_after or 0, MAX_RETRY_AFTER_SECONDS), retry_delay(attempt))


def read_answer(response: httpx.Response) -> Any:
    try:
        body = response.json()
    except ValueError:
        body = None
    if response.is_success and isinstance(body, dict):
        return body
    retry_after = response.headers.get("retry-after", "")
    seconds = int(retry_after) if retry_after.isdecimal() else None
    if isinstance(body, dict) and body.keys() >= {"status", "code", "detail"}:
        raise AnnalError(cast(Problem, body), seconds)
    detail = f"the server answered {response.status_code}, and not as Annal does"
    raise AnnalError({"status": response.status_code, "code": FOREIGN_ANSWER, "detail": detail}, seconds)
