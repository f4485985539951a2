"""What a method returns, for a batch of channel draws."""

from dataclasses import dataclass

from mecopt.arrays import Array
from mecopt.model.design import Design
from mecopt.model.result import History


@dataclass(frozen=True)
class Outcome:
    """A method's answer. Every array has one leading axis that runs over the draws."""

    design: Design
    status: Array
    """`Status` members, in an array of objects."""
    rounds: Array
    violation: Array | None = None
    """The PDD's last violation. The design is feasible whatever it is."""
    history: History | None = None


class MethodInterrupted(KeyboardInterrupt):
    """Ctrl-C, carrying the best that the method had found."""

    def __init__(self, outcome: Outcome) -> None:
        super().__init__()
        self.outcome = outcome
