"""The base of algorithms that build a single answer."""

from dataclasses import fields

from pickopt import Algorithm
from pickopt.kit import Budget


class OnePass(Algorithm):
    """The base of algorithms that build one answer without searching, and so need no budget."""

    def idle_reasons(self) -> dict[str, str]:
        return {limit.name: "it builds one answer, and does not search" for limit in fields(Budget)}
