"""What a draft tells its reader."""

from collections.abc import Iterator
from dataclasses import dataclass, field


@dataclass
class Findings:
    """Sentences about a draft. `doubts` are signs that it misreads the recording."""

    understood: list[str] = field(default_factory=list)
    guessed: list[str] = field(default_factory=list)
    to_fill_in: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def add(self, other: "Findings") -> None:
        """Take over another's sentences."""
        self.understood += other.understood
        self.guessed += other.guessed
        self.to_fill_in += other.to_fill_in
        self.doubts += other.doubts

    def lines(self) -> Iterator[str]:
        """As lists under headings. Doubts come last, where a terminal leaves them in sight."""
        sections = {
            "Understood": self.understood,
            "Guessed": self.guessed,
            "To fill in": self.to_fill_in,
            "DO NOT RELY ON THIS DRAFT YET": self.doubts,
        }
        for heading, sentences in sections.items():
            if sentences:
                yield f"{heading}:"
                yield from (f"- {sentence}" for sentence in dict.fromkeys(sentences))
