"""What a request did, apart from who did it: one deed, or one for each GraphQL mutation."""

import re
from dataclasses import dataclass, field
from typing import Any

from .._json import first_bytes
from ..types import NewTarget
from .answer import Answer, complaint_in, id_of, outcome_of_errors, path_and_query, record_in
from .graphql import Call, mutations_in
from .route import ID_BYTES, LOOKS_LIKE_ID, NAME_BYTES, REDACTED, Route, is_credential
from .submitted import Values, first_text
from .verdict import ROLLED_BACK, SUCCESS, Evidence, Verdict

LABEL_FIELDS = ("name", "title", "email")
GRAPHQL_ROUTE = re.compile("graphql|gql", re.IGNORECASE)
# A request with more is one deed, so that it cannot fill the queue.
MUTATIONS = 100
NO_VALUE = Verdict(None, "its answer does not say whether it ran")


@dataclass(slots=True)
class Deed:
    action: str
    target: NewTarget
    verdict: Verdict
    submitted: Values | None = None
    is_cut: bool = False
    """Whether something was submitted that is not recorded."""
    related: list[NewTarget] = field(default_factory=list)
    before: Values | None = None
    after: Values | None = None


def identify(deed: Deed, route: Route, answer: Answer | None, created: dict[str, str | None]) -> None:
    """Gives the target its label, and a new one its id. `created` has the ids of new rows, by their models' names."""
    target, record = deed.target, None
    is_new = route.creates() and deed.verdict == SUCCESS
    if answer and deed.verdict == SUCCESS:
        record = record_in(answer.json)
        if is_new:
            kind = str(target.get("type")).lower()
            id = (record and id_of(record)) or _id_in_location(answer, route)
            _set_id(target, id or created.get(kind) or created.get(kind.removesuffix("s")))
    is_the_target = record and id_of(record) == target.get("id")
    # A name that was only asked for is not the target's.
    for state in (deed.after, deed.before, is_the_target and record, is_new and deed.submitted):
        if label := first_text(state, LABEL_FIELDS):
            target["label"] = label
            return


def _id_in_location(answer: Answer, route: Route) -> str | None:
    *_, collection, id = ["", "", *path_and_query(answer.location)[0]]
    is_named = collection == route.target().get("type") and (answer.status == 201 or LOOKS_LIKE_ID.search(id))
    return id if is_named else None


def _set_id(target: NewTarget, id: str | None) -> None:
    if id is not None:
        target["id"] = REDACTED if is_credential(id, str(target.get("type"))) else first_bytes(id, ID_BYTES)


def of_graphql(submitted: Values | None, evidence: Evidence) -> list[Deed]:
    answered = evidence.answer.json if evidence.answer else None
    batch = submitted.get("body") if submitted and "query" not in submitted else None
    requests, answers = (batch, answered) if isinstance(batch, list) else ([submitted], [answered])
    if not isinstance(answers, list) or len(answers) != len(requests):
        answers = [None] * len(requests)
    deeds: list[Deed] = []
    for request, answer in zip(requests, answers, strict=True):
        calls = mutations_in(request)
        if calls is None or len(deeds) + len(calls) > MUTATIONS:
            # A variable's name need not tell that it is a secret, so none is recorded.
            return [Deed("graphql", {"type": "graphql"}, evidence.of_change(), is_cut=True)]
        deeds += (_of_mutation(call, answer, evidence) for call in calls)
    if len(deeds) == 1 and deeds[0].verdict == SUCCESS:
        deeds[0].verdict = evidence.by_writes() or SUCCESS
    return deeds


def _of_mutation(call: Call, answer: object, evidence: Evidence) -> Deed:
    data = answer.get("data") if isinstance(answer, dict) else None
    value = data.get(call.alias) if isinstance(data, dict) else None
    verdict = evidence.by_status() or _verdict_of_mutation(call, value, answer, evidence)
    record = (record_in(value) if verdict == SUCCESS else None) or {}
    target: NewTarget = {"type": first_bytes(first_text(record, ("__typename",)) or call.name, NAME_BYTES)}
    # The caller chooses what the answer's fields are called, so an id among the arguments counts first.
    _set_id(target, id_of(call.arguments) or id_of(record))
    return Deed(first_bytes(f"graphql.{call.name}", NAME_BYTES), target, verdict, call.arguments)


def _verdict_of_mutation(call: Call, value: object, answer: object, evidence: Evidence) -> Verdict:
    errors: Any = answer.get("errors") if isinstance(answer, dict) else None
    errors = errors if isinstance(errors, list) else [errors] * bool(errors)
    paths = [(error.get("path") if isinstance(error, dict) else None, error) for error in errors]
    own = [error for path, error in paths if path == [call.alias] or (not path and value is None)]
    if own:
        return Verdict(outcome_of_errors(own))
    if complaint := complaint_in(value):
        return Verdict(complaint)
    if evidence.is_rolled_back():
        return ROLLED_BACK
    # An error further down, or in a later mutation, takes the value away from one that has run.
    return NO_VALUE if value is None or value is False else SUCCESS
