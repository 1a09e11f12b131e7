"""The saved state of an unfinished work chain, which an earlier release may have written."""

from __future__ import annotations

from typing import Any

# plumpy saves the place in an outline as positions, one level of nesting under this key after another.
INNER = "stepper_state"


class Checkpoint:
    """A saved state that can be changed before it is loaded."""

    def __init__(self, saved: Any) -> None:
        self._saved, self.context = saved, saved["CONTEXT"]

    def leave_loop(self, position: int) -> str | None:
        """Go back to the condition of the loop at a position of the outline, if the run is inside it.

        Return the name of the step that was next, if it was not a condition.
        """
        outline = self._saved.get(INNER, {})
        place = outline[INNER].pop(INNER, {}) if outline.get("_pos") == position else {}
        while INNER in place:
            place = place[INNER]
        return place.get("_fn")
