"""Annal for Django. The middleware's options are the setting `ANNAL_AUDIT`.

As an installed app, it also tells PostgreSQL who makes each change.
"""

from ._database import record
from ._middleware import AuditMiddleware
from ._settings import signed_in_user

__all__ = ["AuditMiddleware", "record", "signed_in_user"]
