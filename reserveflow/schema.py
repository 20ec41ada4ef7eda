"""The base of every group of settings, and plain messages for settings that are wrong."""

import contextlib
import datetime
import difflib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args, get_origin

import pydantic
from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from . import periods
from .errors import InputError


class Settings(pydantic.BaseModel):
    """Frozen settings that refuse unknown keys. Each field's docstring is its user manual."""

    model_config = pydantic.ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


def _as_date_or_label(value: Any) -> datetime.date | str:
    """A date, or the label of a period. Pydantic would take a bare number for seconds."""
    if isinstance(value, datetime.datetime):
        return value.date()
    if isinstance(value, datetime.date):
        return value
    label = str(value).strip()[:40]
    with contextlib.suppress(ValueError):
        return datetime.date.fromisoformat(label)
    if not periods.possible_periods(label):
        raise ValueError(periods.NO_DATE)
    return label


def _as_first_day(value: Any) -> datetime.date:
    day = _as_date_or_label(value)
    return periods.parse_period(day).first if isinstance(day, str) else day


def _as_last_day(value: Any) -> datetime.date:
    day = _as_date_or_label(value)
    return periods.parse_period(day).last if isinstance(day, str) else day


def days_of(key: str, value: datetime.date | str, months: int | None) -> tuple[datetime.date, ...]:
    """The first and the last day of a `DateOrPeriod`, in data whose rows are `months` apart."""
    if not isinstance(value, str):
        return value, value
    try:
        period = periods.parse_period(value, months)
    except ValueError as error:
        raise InputError(f"{key} {error}, not {value!r}.") from None
    return period.first, period.last


def _as_number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


def _resolve(path: Path, info: ValidationInfo) -> Path:
    """An absolute path. A relative one starts at the `base` that `validate` was given."""
    base: Path = (info.context or {}).get("base", Path())
    resolved = (base / path.expanduser()).resolve()
    if not resolved.exists() and "\\" in str(path):  # a job file written on Windows
        return (base / str(path).replace("\\", "/")).resolve()
    return resolved


def ordered(pair: tuple[Any, Any]) -> tuple[Any, Any]:
    """Check the two ends of a range."""
    if not pair[0] < pair[1]:
        raise ValueError("should be [lower, upper], in that order")
    return pair


listed = BeforeValidator(_as_list)  # one value may stand for a list of one
# A period, such as 2005Q3, stands for its first day, or in a key that ends a span for its last.
Date = Annotated[datetime.date, BeforeValidator(_as_first_day)]
LastDate = Annotated[datetime.date, BeforeValidator(_as_last_day)]
Span = tuple[Date, LastDate]
# For tables of any frequency, which settles whether 2005:3 is a quarter or a month.
DateOrPeriod = Annotated[datetime.date | str, BeforeValidator(_as_date_or_label)]
Whole = Annotated[int, Field(ge=0), BeforeValidator(_as_number)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_as_number)]
Number = Annotated[float, BeforeValidator(_as_number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_as_number)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(_as_number)]
Probability = Annotated[float, Field(gt=0, lt=1), BeforeValidator(_as_number)]
InputPath = Annotated[Path, AfterValidator(_resolve)]
_Schema = TypeVar("_Schema", bound=Settings)


def one_of(remedy: str) -> pydantic.WrapValidator:
    """Give a union of types one message, in place of one for each alternative."""

    def check(value: Any, handler: pydantic.ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except pydantic.ValidationError:
            raise ValueError(f"should be {remedy}") from None

    return pydantic.WrapValidator(check)


def group_of(field: pydantic.fields.FieldInfo) -> type[Settings] | None:
    """The settings class of a field that is a table of further keys."""
    annotation = field.annotation
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        return annotation
    return None


def keys(schema: type[Settings], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every dotted key of a schema with its field, tables included."""
    for name, field in schema.model_fields.items():
        yield prefix + name, field
        group = group_of(field)
        if group is not None:
            yield from keys(group, f"{prefix}{name}.")


def suggestion(word: str, choices: Sequence[str]) -> str:
    """A sentence that offers the nearest choice, or lists them."""
    folded = {choice.casefold()[:200]: choice for choice in choices}
    near = difflib.get_close_matches(word.casefold()[:200], folded, n=1)
    if near:
        return f"Did you mean {folded[near[0]]}?"
    # Choices may come from a user's file, so they are kept few, short and on one line.
    shown = [" ".join(choice.split())[:60] for choice in choices[:30]]
    if len(choices) > 30:
        shown.append("...")
    return f"Choose from: {', '.join(shown)}."


def unknown_key(schema: type[Settings], key: str) -> str:
    """The message for a key that the schema lacks, whether misspelt or in the wrong table."""
    known = [name for name, _ in keys(schema)]
    table, _, last = key.rpartition(".")
    siblings = []
    for name in known:
        its_table, _, its_last = name.rpartition(".")
        if its_last == last:  # the right name, in the wrong table
            return f"unknown key {key}. Did you mean {name}?"
        if its_table == table:
            siblings.append(its_last)
    near = difflib.get_close_matches(last.casefold(), siblings, n=1)
    if near:
        guess = f"{table}.{near[0]}" if table else near[0]
        return f"unknown key {key}. Did you mean {guess}?"
    if siblings:
        return f"unknown key {key}. {suggestion(last, siblings)}"
    return f"unknown key {key}. {suggestion(key, known)}"


def validate(schema: type[_Schema], values: Mapping[str, Any], **context: Any) -> _Schema:
    """Build settings, or raise an InputError that names every key at fault."""
    try:
        return schema.model_validate(values, context=context)
    except pydantic.ValidationError as error:
        problems = [_explain(schema, problem) for problem in error.errors()]
        raise InputError("\n".join(dict.fromkeys(problems))) from None


def _dotted(place: Sequence[str | int]) -> str:
    """A key as its file has it. Tables in a list are numbered from 1."""
    key = ""
    for position, part in enumerate(place):
        if isinstance(part, int):
            if position < len(place) - 1:
                key += f"[{part + 1}]"
        elif part != "[key]":  # pydantic's mark of a fault in a dictionary's key
            key += f".{part}"
    return key.removeprefix(".")


def _table_at(schema: type[Settings], place: Sequence[str | int]) -> type[Settings]:
    """The settings of a table that lies inside lists or named tables."""
    annotation: Any = schema
    for part in place:
        if get_origin(annotation) is dict:
            _, annotation = get_args(annotation)
        elif get_origin(annotation) is tuple:
            annotation = get_args(annotation)[0]
        else:
            annotation = annotation.model_fields[part].annotation
    return annotation


def _explain(schema: type[Settings], problem: Mapping[str, Any]) -> str:
    """One of pydantic's errors, as a sentence about the user's key."""
    key = _dotted(problem["loc"])
    reason = problem["msg"].removeprefix("Value error, ")
    reason = reason.removeprefix("Input ").removeprefix("String ")
    if problem["type"] == "extra_forbidden":
        table = key.rpartition(".")[0]
        if not table or table in dict(keys(schema)):
            return unknown_key(schema, key)
        *tables, last = problem["loc"]
        known = list(_table_at(schema, tables).model_fields)
        return f"unknown key {key}. {suggestion(last, known)}"
    if problem["type"] == "missing":
        return f"the key {key} is missing. Add it."
    if problem["type"] == "model_type":
        return f"{key} should be a table of keys, written [{key}]."
    value = problem["input"]
    if isinstance(value, Mapping) and problem["type"] == "value_error":
        return f"{key}: {reason}." if key else f"{reason}."
    reason = reason.replace("a valid tuple", "a list")
    shown = repr(value) if isinstance(value, str) else str(value)
    return f"{key} {reason}, not {shown[:200]}."
