"""Wang's SARSA. So far it has no opinion."""

from policies.plain import Plain


class Sarsa(Plain):
    def __init__(self, seed: int) -> None:
        self._seed = seed
