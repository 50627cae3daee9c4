"""The public interfaces as plain data."""

import argparse
import dataclasses
import inspect

import halofly
from halofly.cli import build_parser
from halofly.settings import all_settings


def parameters_of(function):
    return [
        f"{one.kind.name} {one.name}" + ("" if one.default is one.empty else f" = {one.default!r}")
        for one in inspect.signature(function).parameters.values()
    ]


def python_api():
    api = {}
    for name in halofly.__all__:
        value = getattr(halofly, name)
        if value is halofly.Status:
            api |= {f"Status.{one.name} = {one.value}": [] for one in value}
        elif not inspect.isclass(value):
            api[name] = parameters_of(value)
        else:
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            api |= {f"{name}.{field.name}": [] for field in fields} | {name: []}
            for member, held in vars(value).items():
                # Results are made by halofly alone.
                is_built = member == "__init__" and name not in ("Catalogue", "Fields")
                if inspect.isfunction(held) and (is_built or member[0] != "_"):
                    api[f"{name}.{member}"] = parameters_of(held)
                elif isinstance(held, property) and member[0] != "_":
                    api[f"{name}.{member}"] = []
    return api


def flags(parser, command="halofly"):
    facts = []
    for place, action in enumerate(parser._get_positional_actions()):
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                facts += flags(subparser, f"{command} {name}")
        else:
            facts.append(f"{command}: argument {place} takes {action.nargs}")
            if action.nargs == "?":  # It may still be given.
                facts.append(f"{command}: argument {place} takes None")
    for action in parser._get_optional_actions():
        for flag in action.option_strings:
            facts.append(f"{command} {flag} takes {action.nargs}" + " always" * action.required)
            facts += [f"{command} {flag} {choice}" for choice in action.choices or ()]
    return facts


def settings():
    return [
        fact
        for one in all_settings().values()
        for fact in (
            f"{one.key} is {one.kind}, by default {one.default!r}",
            *(f"{one.key} {choice}" for choice in one.choices),
        )
    ]


def interface():
    return {"python": python_api(), "flags": flags(build_parser()), "settings": settings()}
