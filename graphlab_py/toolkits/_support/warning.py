"""Telling the user that an answer is in doubt."""

import warnings

import graphlab_py as gl


def warn(message: str) -> None:
    """Once, however many ranks there are. A command prints it after "warning:". Collective."""
    with gl.together():  # the user may have made warnings errors
        if gl.rank() == 0:
            warnings.warn(message, stacklevel=3)
