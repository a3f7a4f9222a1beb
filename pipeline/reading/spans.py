"""The annotations that a recording carries once it is read, and the spans that they leave."""

from eegdx.features.annotations import is_boundary, usable_spans

__all__ = ["BOUNDARY", "EYES_CLOSED", "EYES_OPEN", "is_boundary", "usable_spans"]

BOUNDARY = "BAD_boundary"
EYES_CLOSED = "eyes_closed"
EYES_OPEN = "eyes_open"
