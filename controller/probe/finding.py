"""What the probe has to say about one device, or one test."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Finding:
    subject: str
    problem: str = ""  # with its likely cause
    facts: dict[str, str] = field(default_factory=dict)


def amps(currents_a: tuple[float, ...]) -> str:
    return " / ".join(f"{current_a:.1f}" for current_a in currents_a) + " A"
