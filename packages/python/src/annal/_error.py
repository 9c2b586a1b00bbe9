"""Why a call did not succeed."""

from .types import Problem

# The code of an answer that did not come from Annal.
FOREIGN_ANSWER = "unexpected_answer"
NO_ANSWER = "no_answer"


class AnnalError(Exception):
    """Its message never has an entry's values."""

    def __init__(self, problem: Problem, retry_after: float | None = None) -> None:
        super().__init__(problem, retry_after)
        self.status = problem["status"]
        """The HTTP status, or 0 without an answer."""
        self.code = problem["code"]
        """A stable name for the fault, such as `key_conflict`."""
        self.detail = problem["detail"]
        self.field = problem.get("field")
        self.retry_after = retry_after

    def __str__(self) -> str:
        return self.detail

    @property
    def is_retryable(self) -> bool:
        """Whether the same request can succeed later."""
        # API Gateway answers 500 for a function that was throttled or crashed.
        is_gateway_fault = self.status == 500 and self.code == FOREIGN_ANSWER
        return self.code == NO_ANSWER or is_gateway_fault or self.status in (408, 429, 502, 503, 504)
