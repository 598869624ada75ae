"""The answers to the latest commands, so that a repeated id has no second effect, also after a restart."""

import json

from controller.documents import Document
from controller.recorder import Recorder

REMEMBERED = 1000  # in a ring of the ledger's state


class Replies:
    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        stored = (recorder.recalled(_place(number)) for number in range(REMEMBERED))
        entries = sorted((each for each in stored if isinstance(each, list) and len(each) == 3), key=lambda e: e[0])
        self._answers: dict[str, Document] = {key: answer for _, key, answer in entries}
        self._count: int = entries[-1][0] + 1 if entries else 0

    def earlier(self, name: str, command_id: str | int) -> Document | None:
        return self._answers.get(json.dumps([name, command_id]))

    def keep(self, name: str, command_id: str | int, answer: Document) -> None:
        key = json.dumps([name, command_id])
        self._answers[key] = answer
        if len(self._answers) > REMEMBERED:
            del self._answers[next(iter(self._answers))]
        self._recorder.remember(_place(self._count), [self._count, key, dict(answer)])
        self._count += 1


def _place(number: int) -> str:
    return f"reply/{number % REMEMBERED}"
