from dataclasses import dataclass


@dataclass
class User:
    id: str
    name: str
    organization: str


def user_of(credential: str | None) -> User:
    return User("u_1", "Dana", credential or "")
