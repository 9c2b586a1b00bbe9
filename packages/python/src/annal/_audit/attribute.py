"""Makes an entry of a deed and its principal."""

from .._json import first_bytes
from .._scope import Principal
from ..types import Context, NewActor, NewEntry
from .deeds import Deed
from .route import ID_BYTES, NAME_BYTES


def entry_of(deed: Deed, principal: Principal, context: Context) -> NewEntry:
    """Any of these values can come from the request, and one that Annal refuses would cost the entry."""
    truncated = ["metadata.submitted"] if deed.is_cut else []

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

    outcome, reason = deed.verdict
    metadata: dict[str, object] = {} if outcome else {"outcome": "unknown"}
    if deed.submitted:
        metadata["submitted"] = deed.submitted
    return {
        "action": deed.action,
        "actor": actor("actor", principal),
        "impersonator": actor("impersonator", principal.impersonator) if principal.impersonator else None,
        "target": {
            "type": cut("target.type", deed.target.get("type"), NAME_BYTES),
            "id": cut("target.id", deed.target.get("id"), ID_BYTES),
            "label": cut("target.label", deed.target.get("label"), ID_BYTES),
        },
        "related": deed.related,
        "project": cut("project", principal.project, NAME_BYTES),
        "result": outcome or "failure",
        "summary": reason if outcome else f"Outcome unknown: {reason}",
        "before": deed.before,
        "after": deed.after,
        "metadata": metadata or None,
        "context": {**context, "ip": str(principal.ip)} if principal.ip else context,
        "truncated": truncated,
    }
