"""Data that a Python caller gives to a job, in place of the path of a file or a store."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeAlias

from pydantic import (
    PlainSerializer,
    SerializationInfo,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from .schema import InputPath


class InMemory:
    """A table or a result. `name` stands for it in messages, and in the record of its job."""

    def __init__(self, value: Any, name: str = "the data") -> None:
        self.value = value
        self.name = name

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"<{self.name} at {id(self.value):#x}>"

    def __deepcopy__(self, copied: dict[int, Any]) -> Self:
        """Copies of a job share its data."""
        return self

    @property
    def simulated(self) -> bool:
        """Whether the data say so, or any one column of a mapping does."""
        columns = self.value.values() if isinstance(self.value, dict) else ()
        return any(map(_says_simulated, (self.value, *columns)))


def _says_simulated(data: Any) -> bool:
    """Only a simulated market has a true elasticity."""
    whole = data.root if hasattr(type(data), "root") else data  # a group stands for its result
    if getattr(whole, "attrs", {}).get("simulated"):
        return True
    return "true_elasticity" in getattr(data, "keys", tuple)()


def _path_or_data(value: Any, handler: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    if isinstance(value, InMemory):
        return value
    if isinstance(value, str | os.PathLike) or not hasattr(value, "shape"):
        return handler(value)
    return InMemory(value, "the data" if info.field_name == "file" else str(info.field_name))


def _recorded(value: Path | InMemory, info: SerializationInfo) -> Any:
    return str(value) if info.mode_is_json() else value


# The key of a table: in a job file its path, and in Python perhaps a DataFrame.
if TYPE_CHECKING:
    InputTable: TypeAlias = Path | InMemory
else:
    InputTable = Annotated[InputPath, WrapValidator(_path_or_data), PlainSerializer(_recorded)]
