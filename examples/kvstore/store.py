"""The state machine that the replicas copy: a dict of strings, and each client's latest answer."""

import hashlib
import json
from typing import Any

MAX_SESSIONS = 10_000


class Store:
    def __init__(
        self, applied: int = 0, data: dict[str, str] | None = None, sessions: dict[str, list[Any]] | None = None
    ) -> None:
        self.applied = applied
        self.data = data or {}
        self.sessions = sessions or {}

    def state(self) -> list[Any]:
        """The arguments that make a copy."""
        return [self.applied, self.data, self.sessions]

    def digest(self) -> str:
        return hashlib.sha256(json.dumps(self.state()).encode()).hexdigest()[:16]

    def apply(self, batch: list[tuple[str, int, str, str, str]]) -> None:
        """Executes the commands of the next slot. One that a client has sent twice takes effect once."""
        for client, number, operation, key, value in batch:
            if self.sessions.get(client, (0,))[0] < number:
                self.sessions.pop(client, None)
                self.sessions[client] = [number, self._execute(operation, key, value)]
            if len(self.sessions) > MAX_SESSIONS:
                del self.sessions[next(iter(self.sessions))]
        self.applied += 1

    def _execute(self, operation: str, key: str, value: str) -> str | None:
        if operation == "put":
            self.data[key] = value
        elif operation == "append":
            self.data[key] = self.data.get(key, "") + value
        elif operation == "delete":
            self.data.pop(key, None)
        return self.data.get(key) if operation == "get" else "ok"
