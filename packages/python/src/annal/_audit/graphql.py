"""The mutations that a GraphQL request calls. Only the top level of its document is read."""

import json
import re
from typing import Any, NamedTuple

from .submitted import Values

# An opening quote always makes a token, so that no text is read twice.
TOKEN = re.compile(
    r'"""(?:\\"""|(?!""").)*+(?:""")?|"(?:\\.|[^"\\])*+"?|#[^\n\r]*|\.\.\.|-?\d[\w.+-]*|\w+|[^\s,\ufeff]', re.DOTALL
)
NAME = re.compile(r"[A-Za-z_]\w*")
# A variable can be used many times, and each use is a copy.
VARIABLE_CHARACTERS = 1 << 20


class Call(NamedTuple):
    name: str
    alias: str
    arguments: Values


def mutations_in(request: object) -> list[Call] | None:
    """Empty for a query. `None` if that cannot be told, as for a persisted query."""
    if not isinstance(request, dict) or not isinstance(request.get("query"), str):
        return None
    variables = request.get("variables")
    try:
        variables = json.loads(variables or "{}") if isinstance(variables, str) else variables
        document = _Document(request["query"], variables if isinstance(variables, dict) else {})
        return document.mutations(request.get("operationName"))
    except (IndexError, ValueError, RecursionError):
        return None


class _Document:
    def __init__(self, text: str, variables: Values) -> None:
        self._tokens: list[str] = [token for token in reversed(TOKEN.findall(text)) if token[0] != "#"]
        self._variables = variables
        self._room = VARIABLE_CHARACTERS

    def mutations(self, wanted: object) -> list[Call] | None:
        # A text among the selections is the name of a fragment.
        operations: list[tuple[str, list[Call | str]]] = []
        fragments: dict[str, list[Call | str]] = {}
        while self._tokens:
            kind = "query" if self._is_at("{") else self._name()
            name = self._name() if NAME.fullmatch(self._tokens[-1]) else ""
            selections = self._selections()
            if kind == "fragment":
                fragments[name] = selections
            elif not wanted or name == wanted:
                operations.append((kind, selections))
        if len(operations) != 1 or operations[0][0] not in ("query", "subscription", "mutation"):
            return None
        calls: dict[str, Call] = {}
        unread = operations[0][1][::-1] if operations[0][0] == "mutation" else []
        while unread:
            selection = unread.pop()
            if isinstance(selection, str):
                unread += fragments.pop(selection, [])[::-1]
            elif selection.name != "__typename":
                calls.setdefault(selection.alias, selection)
        return list(calls.values())

    def _is_at(self, token: str) -> bool:
        return self._tokens[-1] == token

    def _takes(self, token: str) -> bool:
        return self._is_at(token) and bool(self._tokens.pop())

    def _name(self) -> str:
        if not NAME.fullmatch(self._tokens[-1]):
            raise ValueError("a name is missing")
        return self._tokens.pop()

    def _skip_brackets(self, opening: str, closing: str) -> None:
        depth = int(self._takes(opening))
        while depth:
            token = self._tokens.pop()
            depth += (token == opening) - (token == closing)

    def _selections(self) -> list[Call | str]:
        """Passes over variables, types and directives, up to the next braces, and reads those."""
        while not self._takes("{"):
            if self._is_at("("):
                self._skip_brackets("(", ")")
            else:
                self._tokens.pop()
        selections: list[Call | str] = []
        while not self._takes("}"):
            if not self._takes("..."):
                selections.append(self._field())
            elif self._is_at("on") or not NAME.fullmatch(self._tokens[-1]):
                selections += self._selections()
            else:
                selections.append(self._name())
                self._skip_directives()
        return selections

    def _field(self) -> Call:
        alias = self._name()
        name = self._name() if self._takes(":") else alias
        arguments = self._members(")") if self._takes("(") else {}
        self._skip_directives()
        self._skip_brackets("{", "}")
        return Call(name, alias, arguments)

    def _skip_directives(self) -> None:
        while self._takes("@"):
            self._name()
            self._skip_brackets("(", ")")

    def _members(self, closing: str) -> Values:
        members: Values = {}
        while not self._takes(closing):
            name = self._name()
            self._takes(":")
            is_not_given = self._is_at("$") and self._tokens[-2] not in self._variables
            value = self._value()
            if not is_not_given:
                members[name] = value
        return members

    def _value(self) -> Any:
        """A variable's value stands under its argument's name, by which Annal knows a secret."""
        token = self._tokens.pop()
        if token == "$":
            value = self._variables.get(self._name())
            self._room -= len(json.dumps(value))
            if self._room < 0:
                raise ValueError("the variables are too large")
            return value
        if token == "{":
            return self._members("}")
        if token == "[":
            items = []
            while not self._takes("]"):
                items.append(self._value())
            return items
        try:
            return json.loads(token)
        except ValueError:
            return token.strip('"')
