"""Options that belong together, declared once as a dataclass and taken by a command as one parameter.

Typer knows only single options. `with_groups_expanded` shows it a group's fields in place of the group, and puts their
values together again when the command is called.
"""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any


class OptionGroup:
    """The base of a dataclass whose fields are annotated as Typer options. `__post_init__` may check them together."""


def with_groups_expanded(command: Callable[..., None]) -> Callable[..., None]:
    """Returns a function that takes each field of the command's option groups as a parameter of its own."""
    groups: dict[str, type[OptionGroup]] = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if inspect.isclass(parameter.annotation) and issubclass(parameter.annotation, OptionGroup):
            groups[name] = parameter.annotation
            parameters += inspect.signature(parameter.annotation).parameters.values()
        else:
            parameters.append(parameter)

    @wraps(command)
    def expanded(**values: Any) -> None:
        gathered = {}
        for name, group in groups.items():
            gathered[name] = group(**{field: values.pop(field) for field in inspect.signature(group).parameters})
        command(**values, **gathered)

    by_keyword = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in parameters]  # so any order is valid
    expanded.__signature__ = inspect.Signature(by_keyword)  # type: ignore[attr-defined]
    expanded.__annotations__ = {each.name: each.annotation for each in parameters}
    return expanded
