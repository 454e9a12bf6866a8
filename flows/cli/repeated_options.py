"""Typer keeps only the last value of an option that is given twice. Our commands refuse that instead."""

from typing import Any

import typer
from typer.core import TyperCommand


class RefusingRepeats(TyperCommand):
    """A command that refuses two different values for an option that takes one."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        options: dict[str, Any] = {}
        for parameter in self.get_params(ctx):
            if parameter.param_type_name == "option":
                options |= dict.fromkeys([*parameter.opts, *parameter.secondary_opts], parameter)
        given: dict[object, object] = {}
        words = iter(args)
        for word in words:
            if word == "--":
                break
            name, has_value, value = word.partition("=")
            option = options.get(name)
            if option is None:
                continue
            if option.is_flag:
                value = "on" if name in option.opts else "off"
            elif not has_value:
                value = next(words, "")
            if not option.multiple and given.setdefault(option.name, value) != value:
                raise typer.BadParameter("it is given twice, and takes only one value", ctx, param_hint=name)
        return super().parse_args(ctx, args)
