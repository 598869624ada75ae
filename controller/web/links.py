"""The unguessable link of each connector, and its QR code."""

import base64
import hmac
import secrets

from controller.core.controller import Controller
from controller.core.session import Session
from controller.recorder import Recorder

STATE_KEY, VERSION = "driver_links", 1
KEY_BYTES = 15


class Links:
    def __init__(self, controller: Controller, recorder: Recorder) -> None:
        self._controller, self._recorder = controller, recorder
        self._made: tuple[str, dict[str, str]] = "", {}

    def paths(self) -> dict[str, str]:
        """By connector. The secret is made on first use, so a start on an unreadable ledger does not replace it."""
        if not self._secret:
            self.renew()
        return {name: f"/d/{key}" for key, name in self._connectors().items()}

    def renew(self) -> None:
        self._recorder.remember(STATE_KEY, {"version": VERSION, "secret": secrets.token_hex(32)})

    def connector(self, key: str) -> str | None:
        return self._connectors().get(key)

    def ticket(self, session: Session) -> str:
        """Names one session to the tab that follows it."""
        return self._sign(f"session/{session.id}")

    @property
    def _secret(self) -> str:
        return str(self._recorder.recalled_version(STATE_KEY, VERSION).get("secret", ""))

    def _connectors(self) -> dict[str, str]:
        if self._made[0] != self._secret:
            names = self._controller.site.connectors
            self._made = self._secret, {self._sign(f"connector/{name}"): name for name in names}
        return self._made[1]

    def _sign(self, text: str) -> str:
        digest = hmac.digest(self._secret.encode(), text.encode(), "sha256")
        return base64.urlsafe_b64encode(digest[:KEY_BYTES]).decode()


def qr_rows(url: str) -> list[str]:
    """A 1 for each dark module, without the quiet zone."""
    import segno  # most sites never print their codes again

    return ["".join(map(str, row)) for row in segno.make_qr(url, error="m").matrix]
