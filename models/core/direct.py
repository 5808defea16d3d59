"""The base of the models that price a policy by code of their own, and have no shared stock costs."""

from typing import ClassVar

from ...errors import InputError
from .problem import Problem


class DirectProblem(Problem):
    """It answers without loading SymPy."""

    # Lists that its methods cannot hold within bounds.
    unbounded: ClassVar[tuple[str, ...]] = ()

    @property
    def earns(self) -> bool:
        return False

    def shape_of(self, name: str) -> tuple[int, ...]:
        return ()

    def check_options(self) -> None:
        for name in self.unbounded:
            if name in self.bounds:
                raise InputError(f"bounds.{name}: {self.model} cannot bound it")
            if name in self.fix and self.decisions().keys() - self.fix.keys():
                raise InputError(f"fix.{name}: {self.model} can fix its whole policy, but not a part")
