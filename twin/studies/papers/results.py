"""One result of a paper beside ours."""

from dataclasses import dataclass

from twin.studies.result import StudyUnit


@dataclass(frozen=True, slots=True)
class PaperResult:
    """A figure that the paper gives at `source`, or a statement that it makes there and our measure of it.

    `reason` says why ours differs, and is None where the result is reproduced.
    """

    key: str
    source: str
    name: str
    unit: StudyUnit
    paper: float | str
    ours: float
    reason: str | None


def near(paper: float, ours: float, tolerance: float, otherwise: str) -> tuple[float, float, str | None]:
    """The last fields of a result that is reproduced if ours is within `tolerance` of the paper's."""
    return paper, ours, None if abs(ours - paper) <= tolerance else otherwise


def stated(paper: float | str, ours: float, holds: bool, otherwise: str) -> tuple[float | str, float, str | None]:
    """The last fields of a result that is reproduced if it `holds`."""
    return paper, ours, None if holds else otherwise


UNEXPLAINED = "No cause is known."
