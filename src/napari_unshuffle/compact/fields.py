"""Fields of a dataclass that stay compact until they are read."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar

from napari_unshuffle.compact.sparse import Compact

Owner = TypeVar("Owner")


class _OnDemand:
    def __init__(self, name: str) -> None:
        self._name = name

    def __set__(self, owner: object, value: Any) -> None:
        vars(owner)[self._name] = value

    def __get__(self, owner: object, _: type) -> Any:
        if owner is None:
            return self
        if isinstance(value := stored(owner, self._name), Compact):
            # From now on the array is the truth, as whoever asked for it may change it.
            value = vars(owner)[self._name] = value.dense()
        return value


def on_demand(*names: str) -> Callable[[type[Owner]], type[Owner]]:
    """These fields of a dataclass may be given a `Compact`, and read as arrays."""

    def decorated(cls: Any) -> Any:
        for name in names:
            setattr(cls, name, _OnDemand(name))
        cls.__repr__ = _stored_repr
        return cls

    return decorated


def stored(owner: object, name: str) -> Any:
    """A field as it is held, compact or not."""
    return vars(owner)[name]


def replaced(owner: Owner, **changes: Any) -> Owner:
    """As `dataclasses.replace`, which would make every array."""
    return type(owner)(**_stored_fields(owner) | changes)


def _stored_repr(owner: object) -> str:
    parts = (f"{name}={value!r}" for name, value in _stored_fields(owner).items())
    return f"{type(owner).__name__}({', '.join(parts)})"


def _stored_fields(owner: Any) -> dict[str, Any]:
    return {field.name: stored(owner, field.name) for field in fields(owner)}
