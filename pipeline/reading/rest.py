"""How far a recording is wakeful rest with closed eyes, as its marks, name and blinks show."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

#: People with open eyes blink more often than this; with closed eyes they rarely seem to.
MOST_BLINKS_PER_MINUTE = 6

Eyes = Literal["closed", "open", "looks-open", "unknown"]


class RestState(BaseModel):
    """What is known of the person's state. It holds no text of the file's.

    Attributes
    ----------
    open_share, closed_share : of the time that is used, marked or named so.
    blinks_per_minute : in the time that is used; None where blinks cannot be counted.
    left_out_s, kept_s : seconds marked as something other than rest, by reason.
    """

    model_config = ConfigDict(frozen=True)

    open_share: float = 0.0
    closed_share: float = 0.0
    blinks_per_minute: float | None = None
    left_out_s: dict[str, float] = {}
    kept_s: dict[str, float] = {}

    @property
    def looks_eyes_open(self) -> bool | None:
        if self.blinks_per_minute is None:
            return None
        return self.blinks_per_minute > MOST_BLINKS_PER_MINUTE

    @property
    def eyes(self) -> Eyes:
        """The state for most of the time. Few blinks do not prove closed eyes."""
        if self.open_share > 0.5:
            return "open"
        if self.looks_eyes_open:
            return "looks-open"
        return "closed" if self.closed_share > 0.5 else "unknown"
