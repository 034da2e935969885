"""The error and the warning that every part of beamtree shares."""

__all__ = ["BeamtreeWarning", "InputError"]


class InputError(ValueError):
    """Bad input. The message names the file, row or key, and what was expected."""


class BeamtreeWarning(UserWarning):
    """A result stands, but rests on something that the user should know."""
