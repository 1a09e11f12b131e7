"""The one family of errors that the package raises on purpose."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .result import Report


class RobustWannierError(Exception):
    """A failure with a message for the user, its exit status and its AiiDA exit code.

    `report` holds what was found out before the failure, where there is any.
    """

    exit_status = 1
    exit_code = 300
    exit_label = "ERROR_GAUGE_FAILED"

    def __init__(self, message: str, report: Report | None = None) -> None:
        super().__init__(message)
        self.report = report


class InputError(RobustWannierError):
    """A file, structure or option is missing, damaged or ambiguous."""

    exit_code = 310
    exit_label = "ERROR_INVALID_INPUT"


class WindowError(InputError):
    """An energy window holds too few or too many states."""

    exit_code = 311
    exit_label = "ERROR_INVALID_WINDOWS"


class UnfoldingError(InputError):
    """Irreducible overlaps cannot be unfolded, though those of the whole mesh would do."""

    exit_code = 312
    exit_label = "ERROR_UNFOLDING_FAILED"


class ChernError(RobustWannierError):
    """A Chern number forbids localised functions."""

    exit_status = 3
    exit_code = 320
    exit_label = "ERROR_CHERN_NUMBER"


class NotContinuousError(RobustWannierError):
    """No start led to a continuous gauge; the mesh is probably too coarse."""

    exit_status = 4
    exit_code = 321
    exit_label = "ERROR_NOT_CONTINUOUS"


class NotRealError(RobustWannierError):
    """Real functions were asked for, but the bands or the mesh allow none."""

    exit_code = 322
    exit_label = "ERROR_NO_REAL_GAUGE"


class SitesError(RobustWannierError):
    """The bands hold no symmetric functions on the sites that were asked for."""

    exit_status = 5
    exit_code = 323
    exit_label = "ERROR_NO_SYMMETRIC_FUNCTIONS"
