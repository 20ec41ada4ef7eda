"""The source of reserveflow/options.py, from the jobs' schemas, where each setting is declared."""

import datetime
import textwrap
import types
from pathlib import Path
from typing import Annotated, Literal, Union, get_args, get_origin

from reserveflow.schema import Settings, group_of, listed
from reserveflow.workflows import KINDS, workflow

PATH = Path(__file__).parents[1] / "reserveflow/options.py"
HEAD = '''"""The tables of settings that the functions take, for editors and type checkers.

Generated from the jobs' schemas by `python3 bootstrap.py docs`. Edit those, and not this file.
"""

import datetime
from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias, TypedDict

Day: TypeAlias = datetime.date | str | int
'''


def alternatives(annotation, metadata=()):
    """The types that a caller may give for a setting."""
    origin = get_origin(annotation)
    arguments = get_args(annotation)
    if origin is Annotated:
        return alternatives(arguments[0], arguments[1:])
    if origin in (Union, types.UnionType):
        return list(dict.fromkeys(one for part in arguments for one in alternatives(part)))
    if origin is Literal:
        return ["Literal[" + ", ".join(f'"{value}"' for value in arguments) + "]"]
    if origin is dict:
        return [f"Mapping[{arguments[0].__name__}, {' | '.join(alternatives(arguments[1]))}]"]
    if origin is tuple:
        items = alternatives(arguments[0])
        return [f"Sequence[{' | '.join(items)}]", *(items if listed in metadata else [])]
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        return ["Mapping[str, object]"]
    names = {datetime.date: "Day", type(None): "None"}
    return [names.get(annotation, annotation.__name__)]


def declare(name, schema, declared, blocks):
    if schema in declared:
        blocks.append(f"{name}: TypeAlias = {declared[schema]}\n")
        return
    declared[schema] = name
    lines = [f"class {name}(TypedDict, total=False):", docstring(schema.__doc__), ""]
    for key, field in schema.model_fields.items():
        table = group_of(field)
        if table is None:
            types = alternatives(field.annotation, field.metadata)
            lines += [f"    {key}: {' | '.join(types)}", docstring(field.description)]
            continue
        if table not in declared:
            declare(name + key.title(), table, declared, blocks)
        lines.append(f"    {key}: {declared[table]}")
    blocks.append("\n".join(lines) + "\n")


def docstring(text):
    words = " ".join(text.split())
    return textwrap.fill(f'"""{words}"""', 100, initial_indent="    ", subsequent_indent="    ")


def source():
    declared = {}
    blocks = [HEAD]
    for kind in ["elasticity", *(kind for kind in KINDS if kind not in ("elasticity", "outlook"))]:
        for key, field in workflow(kind).KIND.schema.model_fields.items():
            if key != "data" and group_of(field):
                declare(kind.title() + key.title(), group_of(field), declared, blocks)
    return "\n\n".join(blocks)
