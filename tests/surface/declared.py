"""The parts of the public surface that can be read off the code, one fact a string."""

import inspect
import tomllib
from pathlib import Path

import click
import msgspec
from msgspec import inspect as types

import groundswell as gs
import groundswell.testing
from groundswell.cli.main import groundswell as program
from groundswell.core.header_bytes import FIRST_BYTES
from groundswell.core.traces import HEADER
from groundswell.settings.loading import PRESETS
from groundswell.settings.tables import Settings
from groundswell.store.recording.entries import Entry
from groundswell.stream.link.messages import Reply, Request

ROOT = Path(__file__).parents[2]


def arguments(name, function):
    """How it may be called. A new argument that is needed changes the last fact."""
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for place, each in enumerate(parameters):
        if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
            yield f"{name}() argument {place} {each.name}"
        elif each.kind is each.KEYWORD_ONLY:
            yield f"{name}() keyword {each.name}"
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            yield f"{name}() keyword {each.name}"
        elif each.kind is each.VAR_KEYWORD:
            yield f"{name}() takes other keywords"
    open_ended = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    needed = [each.name for each in parameters if each.default is each.empty and each.kind not in open_ended]
    yield from (f"{name}() needs at most {count}" for count in range(len(needed), 10))


def members(name, thing):
    for member in dir(thing):
        if not member.startswith("_") or member in ("__enter__", "__exit__"):
            yield f"{name}.{member}"
            if inspect.isfunction(method := getattr(type(thing), member, None)) and member[0] != "_":
                yield from arguments(f"{name}.{member}", method)


def names():
    for package in (gs, groundswell.testing):
        for name in package.__all__:
            thing, full_name = getattr(package, name), f"{package.__name__}.{name}"
            if isinstance(thing, type) and issubclass(thing, Exception):
                yield from (f"{full_name} is a {base.__name__}" for base in thing.__mro__[1:-2])
            else:
                yield from arguments(full_name, thing)
    yield f"groundswell.__version__ is a {type(gs.__version__).__name__}"
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    yield from (f"extra {name}" for name in project["optional-dependencies"])
    yield from (f"script {name}" for name in project["scripts"])


def commands():
    context = click.Context(program)
    yield from (f"groundswell {flag}" for each in program.get_params(context) for flag in each.opts)
    for name in program.list_commands(context):
        yield name
        parameters = program.get_command(context, name).params
        given = [each for each in parameters if isinstance(each, click.Argument)]
        yield from (f"{name} argument {n} takes {each.nargs}" for n, each in enumerate(given))
        for each in parameters:
            if isinstance(each, click.Option):
                takes = 0 if each.is_flag else each.nargs
                yield from (f"{name} {flag} takes {takes}" for flag in each.opts)
            yield from (f"{name} {each.opts[0]} may be {word}" for word in getattr(each.type, "choices", ()))
        yield from (f"{name} needs at most {n}" for n in range(sum(each.required for each in parameters), 10))


def fields(name, kind):
    """Every field and every word that a msgspec type takes. A tag is part of the name."""
    if isinstance(kind, types.StructType):
        name += f"[{kind.tag_field}={kind.tag}]" if kind.tag else ""
        for field in kind.fields:
            yield f"{name}.{field.encode_name}"
            yield from fields(f"{name}.{field.encode_name}", field.type)
        yield from (
            f"{name} needs at most {n}" for n in range(sum(each.required for each in kind.fields), 10)
        )
    elif isinstance(kind, types.LiteralType):
        yield from (f"{name} may be {word}" for word in kind.values)
    for inner in (*getattr(kind, "types", ()), *filter(None, [getattr(kind, "item_type", None)])):
        yield from fields(name, inner)


def settings():
    yield from fields("settings", msgspec.inspect.type_info(Settings))
    yield from (f"preset {path.stem}" for path in PRESETS.glob("*.toml"))


def messages():
    for name, kind in (("request", Request), ("reply", Reply), ("recorded", Entry)):
        yield from fields(name, msgspec.inspect.type_info(kind))
    yield f"a trace header has {FIRST_BYTES} bytes"
    yield from (f"trace header {name} is {kind.str} at {at}" for name, (kind, at) in HEADER.fields.items())
