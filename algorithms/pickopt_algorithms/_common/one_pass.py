"""The base of algorithms that build a single answer."""

from dataclasses import fields

from pickopt import Algorithm
from pickopt.kit import Budget


class OnePass(Algorithm):
    """It does not search, so it has no use for a budget."""

    def idle_reasons(self) -> dict[str, str]:
        return {limit.name: "it builds one answer, and does not search" for limit in fields(Budget)}
