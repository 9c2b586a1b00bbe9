"""Puts a principal into an entry."""

from .._json import first_bytes
from ..types import NewActor, NewEntry
from .describe import ID_BYTES, NAME_BYTES
from .line import first_text
from .options import Principal

LABEL_FIELDS = ("name", "title", "email")


def attribute(entry: NewEntry, principal: Principal) -> None:
    """Any of these values can come from the request, and one that Annal refuses would cost the entry."""
    truncated: list[str] = []

    def cut(path: str, value: object, limit: int) -> str | None:
        if value is None:
            return None
        whole = str(value)
        text = first_bytes(whole, limit)
        if text != whole:
            truncated.append(path)
        return text

    def actor(path: str, who: Principal) -> NewActor:
        return {
            "type": cut(f"{path}.type", who.type, NAME_BYTES),
            "id": cut(f"{path}.id", who.id, ID_BYTES),
            "label": cut(f"{path}.label", who.label, ID_BYTES),
            "email": cut(f"{path}.email", who.email, ID_BYTES),
        }

    entry["actor"] = actor("actor", principal)
    if principal.impersonator:
        entry["impersonator"] = actor("impersonator", principal.impersonator)
    if target := entry.get("target"):
        label = first_text(entry.get("after"), LABEL_FIELDS) or first_text(entry.get("before"), LABEL_FIELDS)
        target["label"] = cut("target.label", label, ID_BYTES)
    if principal.ip and (context := entry.get("context")):
        context["ip"] = str(principal.ip)
    entry["project"] = cut("project", principal.project, NAME_BYTES)
    entry["truncated"] = truncated
