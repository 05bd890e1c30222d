"""Errors and warnings."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qiskit.exceptions import QiskitError

if TYPE_CHECKING:
    from qiskit_experiments.framework import ExperimentData


class HiddenCutError(QiskitError):
    """The base of every error in this package.

    Attributes:
        experiment_data: When a learner raised the error, the data of every stage that it ran.
            When an experiment could not submit a job, the data of the jobs before it.
    """

    experiment_data: tuple[ExperimentData, ...] = ()

    def __str__(self) -> str:
        return str(self.message)  # QiskitError would put quotes around it.


class InvalidInputError(HiddenCutError, ValueError):
    """An argument, circuit or file cannot be used. The message names the cause and the remedy."""


class NoExperimentError(InvalidInputError, AttributeError):
    """A learner was asked for what an experiment has. It is not a public name."""


class UnsimulableError(InvalidInputError):
    """A circuit's state cannot be followed past ``position``. It is not a public name."""

    def __init__(self, message: str, position: int | None = None) -> None:
        super().__init__(message)
        self.position = position


class BlockLimitError(UnsimulableError):
    """The cause is a block, or a measurement of several, that would be too large."""


class InsufficientSamplesError(HiddenCutError):
    """There are too few shots for an answer.

    Attributes:
        shots_needed: The total to try next, counting the shots already taken.
    """

    def __init__(self, message: str, shots_needed: int = 0) -> None:
        super().__init__(message)
        self.shots_needed = shots_needed


class TooFewToRunError(InsufficientSamplesError, InvalidInputError):
    """Too few shots were asked for, and no job has started. It is not a public name."""


class NotLearnableError(HiddenCutError):
    """A block is past ``max_block_size``, there is too much noise, or no circuit was found.

    Attributes:
        hidden_cut: The :class:`HiddenCut`, where one was found, or None.
        choi_state: The :class:`LearnedState` of a unitary's Choi state, where that was learned and
            no circuit was found for it, or None.
    """

    choi_state: Any = None

    def __init__(self, message: str, hidden_cut: Any = None) -> None:
        super().__init__(message)
        self.hidden_cut = hidden_cut


class JobLostError(HiddenCutError):
    """The service no longer has a job, or has no shots for it. It is not a public name."""


class HiddenCutWarning(UserWarning):
    """A result is weaker than was asked for. The message says why."""
