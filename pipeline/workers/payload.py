"""A value that many jobs share."""

import pickle
from functools import cached_property, lru_cache
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Payload(Generic[T]):
    """Holds a ``value`` that is pickled once, and unpickled once in each worker.

    A worker's jobs thus share whatever the value caches, and must not change it.
    """

    def __init__(self, value: T) -> None:
        self.value = value

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, (self._packed,)

    @cached_property
    def _packed(self) -> bytes:
        import cloudpickle

        return cloudpickle.dumps(self.value)


@lru_cache(maxsize=1)
def _unpack(packed: bytes) -> Payload[Any]:
    return Payload(pickle.loads(packed))
