"""What `alone` and `using` have put in the place of the whole job."""

from typing import Any

CHOSEN: dict[int | None, Any] = {}
"""A communicator for each thread that is inside such a block."""
