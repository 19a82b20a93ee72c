"""The errors that a user can mend. The command line prints them without a traceback."""

import contextlib
import os
import sys
import warnings


class GraphLabError(Exception):
    """Base of this package's own errors."""


class InputError(GraphLabError, ValueError):
    """A file, an array or an option cannot be used. The message gives the place, the cause and the remedy."""


class ProgramError(GraphLabError):
    """A vertex program or an update function breaks a rule of the abstraction."""


class CompileError(ProgramError):
    """A program that had to be compiled cannot be."""


class ProgramWarning(UserWarning):
    """A program or a call is allowed, but is unlikely to do what was meant."""


class CompileWarning(UserWarning):
    """A program cannot be compiled, and runs interpreted."""


def warn_caller(text: str) -> None:
    """Give a `ProgramWarning` at the nearest line outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(
        (os.path.dirname(__file__) + os.sep, contextlib.__file__)
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, ProgramWarning, stacklevel=level)
