"""The settings of bootstrapping."""

from dataclasses import dataclass

from lexforge.io.errors import LexforgeError


@dataclass(frozen=True, kw_only=True)
class BootstrapSettings:
    """How `bootstrap_lexicon` learns.

    `rounds` is the most rounds after the flat start, which is round 0. `phones_per_character` is the most
    phones in a reading; by default, what the seed's entries need. `tones` learns tones from pitch, if the
    seed's phones mark them. `unsegmented` says whether the text lacks spaces between words; by default, that
    is judged from the text.

    `alphabetic` learns whole words, with G2P's guesses as the prior, in place of the readings of characters.
    By default it does so if the seed's letters stand for single sounds, and the text has spaces.

    `phone_transcripts` runs the loop of Chen (2016, chapter 5), for comparison: each round decodes whole
    utterances to phones, and trains G2P on them. It is for characters, and takes tones as parts of phones.
    """

    rounds: int = 8
    phones_per_character: int | None = None
    tones: bool = True
    unsegmented: bool | None = None
    alphabetic: bool | None = None
    phone_transcripts: bool = False

    def __post_init__(self) -> None:
        if self.rounds < 0:
            raise LexforgeError(f"rounds is {self.rounds}", "Give 0 or more.")
        if self.phones_per_character is not None and self.phones_per_character < 1:
            raise LexforgeError(f"phones_per_character is {self.phones_per_character}", "Give 1 or more.")
        if self.alphabetic and self.phones_per_character:
            cause = (
                "phones_per_character is for the readings of characters, and alphabetic learns whole words"
            )
            raise LexforgeError(cause, "Leave out one of the two.")
        if self.alphabetic and self.phone_transcripts:
            cause = "phone_transcripts is for the readings of characters, and alphabetic learns whole words"
            raise LexforgeError(cause, "Leave out one of the two.")
        if self.alphabetic and self.unsegmented:
            raise LexforgeError(
                "alphabetic learns whole words, so needs spaces", "Divide the text into words."
            )
