"""Settings that shape a cleaned signal. Each field says itself what it adds to the cache key.

A new field is annotated in one of these ways::

    name_pattern: Annotated[str | None, NO_EFFECT] = None  # the signal does not depend on it
    event_map: Annotated[dict, Effect(before={})] = {}  # off by default
    sleep: Annotated[str, Effect(before="keep")] = "exclude"  # on, except in older records
    limit: Annotated[float, Effect(when=lambda s: s.sleep == "exclude")] = 30.0

A field without an annotation is part of the key, unless it is off (None, False, 0 or empty) and
that is its default.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ConfigDict
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

_UNSTATED: Any = object()


@dataclass(frozen=True)
class Effect:
    """How a field bears on the signal.

    Attributes
    ----------
    when : says of the whole settings whether the field can change the signal; by default always.
    before : the value under which eegdx does what it did before the field existed. It is left out
        of the key, so signals from that time stay valid, and records from that time are given it.
    """

    when: Callable[[Any], object] = lambda _: True
    before: Any = _UNSTATED


ALWAYS = Effect()
NO_EFFECT = Effect(when=lambda _: False)


class SignalSettings(BaseModel):
    """Frozen values, some of which shape a cleaned signal."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    def key_fields(self) -> dict[str, Any]:
        """Return the fields that belong in the signal's cache key, as JSON values."""
        effects = {name: _effect(field) for name, field in type(self).model_fields.items()}
        used = {
            name
            for name, effect in effects.items()
            if effect.when(self) and getattr(self, name) != effect.before
        }
        return to_jsonable_python(
            self.model_dump(include=used)
        )  # mode="json" would make 60 into 60.0

    @classmethod
    def former_defaults(cls) -> dict[str, Any]:
        """Return the earlier behaviour's value of each field whose default departs from it."""
        return {
            name: before
            for name, field in cls.model_fields.items()
            if (before := _effect(field).before) is not _UNSTATED and before != _default(field)
        }

    @classmethod
    def complete_stored(cls, stored: Any) -> Any:
        """Give stored settings the earlier behaviour for the fields that did not yet exist."""
        return cls.former_defaults() | stored if isinstance(stored, dict) else stored


def _default(field: FieldInfo) -> Any:
    return _UNSTATED if field.is_required() else field.get_default(call_default_factory=True)


def _effect(field: FieldInfo) -> Effect:
    for item in field.metadata:
        if isinstance(item, Effect):
            return item
    return ALWAYS if _default(field) else Effect(before=_default(field))
