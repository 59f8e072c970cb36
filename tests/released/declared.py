"""Facts that can be read off the code: commands, the Python API, the setup's keys and notice codes."""

import ast
import enum
import importlib
import inspect
import re
from pathlib import Path

import typer
from msgspec import inspect as shapes

from devices import read_setup
from streamer.cli.app import build

ROOT = Path(__file__).resolve().parents[2]
PUBLIC = ("estimators", "devices", "offline")


def literal(value):
    if isinstance(value, enum.Enum):
        value = value.value
    if isinstance(value, Path):  # Its class differs between systems.
        return f"Path({value.as_posix()!r})"
    if isinstance(value, float):
        return f"{value:.12g}"
    return repr(list(value) if isinstance(value, tuple) else value)


def commands(command=None, name="gaitstream"):
    """A positional argument goes by its place, since nobody types its name."""
    command = command or typer.main.get_command(build())
    yield name
    place = 0
    for param in command.params:
        if param.param_type_name == "argument":
            place += 1
            spellings = [f"argument {place}"]
            yield f"{name}: argument {place} is {(param.metavar or param.name).strip('[].')}"
        else:
            spellings = [*param.opts, *param.secondary_opts]
            yield from (f"{name}: {off} undoes {param.opts[0]}" for off in param.secondary_opts)
        for spelling in spellings:
            lead = f"{name}: {spelling}"
            yield f"{lead} takes {0 if getattr(param, 'is_flag', False) else abs(param.nargs)}"
            if param.multiple or param.nargs < 0:
                yield f"{lead} repeats"
            if param.envvar:
                yield f"{lead} from ${param.envvar}"
            if not param.required:
                yield f"{lead} default {literal(param.default)}"
            elif spelling == spellings[-1]:  # The oldest. A further spelling of it demands nothing new.
                yield f"{lead} is required"
            if spelling in param.opts[:-1]:
                yield f"{lead} is the same as {param.opts[-1]}"
            yield from (f"{lead} choice {choice}" for choice in _choices(param))
    for child, subcommand in getattr(command, "commands", {}).items():
        yield from commands(subcommand, f"{name} {child}")


def _choices(param):
    if not hasattr(param, "type_descriptor"):  # a Typer that is built on Click
        return [getattr(choice, "value", choice) for choice in getattr(param.type, "choices", ())]
    kind = param.type_descriptor.annotation
    if isinstance(kind, enum.EnumType):
        return [choice.value for choice in kind]
    return [choice for choice in getattr(kind, "__args__", ()) if isinstance(choice, str)]


def signature(name, function, method=False):
    yield name
    params = list(inspect.signature(function).parameters.values())
    for place, param in enumerate(params[method:], 1):
        if param.kind in (param.VAR_POSITIONAL, param.VAR_KEYWORD):
            yield f"{name}: any number of {param.kind.description} arguments"
            continue
        lead = f"{name}: {param.name}"
        if param.kind != param.KEYWORD_ONLY:
            yield f"{lead} at position {place}"
        if param.kind != param.POSITIONAL_ONLY:
            yield f"{lead} by keyword"
        yield f"{lead} is required" if param.default is param.empty else f"{lead} default {literal(param.default)}"


def members(name, thing, shown=""):
    """The attributes that are `shown`, or that a docstring of the class shows, and the signatures of those methods."""
    kind = thing if inspect.isclass(thing) else type(thing)
    yield name
    # Only the released list depends on docstrings: rewording one does not remove an attribute.
    documented = {*shown.split(), *re.findall(r"`(\w+)", " ".join(base.__doc__ or "" for base in kind.__mro__))}
    for member in {*dir(thing), *getattr(kind, "__dataclass_fields__", ())}:
        if member.startswith("_") and member not in shown.split():
            continue
        found, static = getattr(kind, member, None), inspect.getattr_static(kind, member, None)
        if inspect.isfunction(found) or inspect.ismethod(found):
            facts = signature(f"{name}.{member}()", found, method=inspect.isfunction(static))
        else:
            facts = [f"{name}.{member}"]
        yield from (facts if member in documented else map(Undocumented, facts))


class Undocumented(str):
    """A fact that holds, but that a release does not promise."""


# What docs/api.md and docs/devices.md show of each class, besides the arguments that it keeps as attributes.
SHOWN = {
    "Tracker": "feed finish run recalibrate status calibration observability ready",
    "MarkerSeries": "frames",
    "State": "t angles sd root_position rotations velocity acceleration points marker_error layout",
    "Event": "t side kind",
    "Cycle": "side start end channels angles measures left_out",
    "Notice": "t level code text",
    **dict.fromkeys(["SO2", "SO3", "SE3"], "exp log adjoint jacobian"),
    "CycleTable": "from_cycles select take label trait __len__",
    "Walk": "truth events",
    "Cameras": "frames series standing",
    "Imus": "frames series",
    "Feed": "markers imu packet expect",
}
# Users receive these, and the manual gives no way to make one.
RECEIVED = ("State", "Event", "Cycle", "Notice", "Feed")


def api():
    for package in PUBLIC:
        module = importlib.import_module(package)
        for name in module.__all__:
            thing, full = getattr(module, name), f"{package}.{name}"
            if not inspect.isclass(thing):
                yield from signature(f"{full}()", thing)
            elif issubclass(thing, Exception):
                yield from (f"{full} is a kind of {base.__name__}" for base in thing.__mro__[1:-2])
            elif name in RECEIVED:
                yield from members(full, thing, SHOWN[name])
            else:
                yield from signature(f"{full}()", thing)
                yield from members(full, thing, " ".join([SHOWN.get(name, ""), *inspect.signature(thing).parameters]))


def setup_keys(shape=None, path="setup"):
    shape = shape or shapes.type_info(type(read_setup(None)))
    if isinstance(shape, shapes.Metadata):
        yield from setup_keys(shape.type, path)
    elif isinstance(shape, shapes.UnionType):
        for option in shape.types:
            yield from setup_keys(option, path)
    elif isinstance(shape, shapes.StructType | shapes.DataclassType):
        yield path
        for field in shape.fields:
            if field.required:
                yield f"{path}: {field.encode_name} is required"
            elif isinstance(field.default, str | int | float):
                yield f"{path}.{field.encode_name} default {literal(field.default)}"
            yield from setup_keys(field.type, f"{path}.{field.encode_name}")
    elif isinstance(shape, shapes.DictType):
        yield from setup_keys(shape.value_type, f"{path}.*")
    elif isinstance(shape, shapes.CollectionType):
        yield from setup_keys(shape.item_type, f"{path}[]")
    elif isinstance(shape, shapes.TupleType):
        for item in shape.item_types:
            yield from setup_keys(item, f"{path}[]")
    elif isinstance(shape, shapes.LiteralType):
        yield from (f"{path} takes {value!r}" for value in shape.values)
    elif not isinstance(shape, shapes.NoneType):
        yield f"{path} takes {type(shape).__name__.removesuffix('Type').lower()}"


def notice_codes():
    """Texts that reach something called `code`, or that are handed back with a sentence, in any module."""
    paths = [path for package in (*PUBLIC, "streamer") for path in (ROOT / package).rglob("*.py")]
    nodes = [node for path in paths for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))]
    places, assigned = {}, {}
    for node in nodes:
        names = []
        match node:
            case ast.FunctionDef():
                names = [arg.arg for arg in node.args.args if arg.arg not in ("self", "cls")]
            case ast.ClassDef():
                names = [line.target.id for line in node.body if isinstance(line, ast.AnnAssign)]
            case ast.Assign(targets=[ast.Name(name)]) | ast.AnnAssign(target=ast.Name(name)):
                assigned.setdefault(name, []).append(node.value)
        if "code" in names and len(names) > 1:
            places[node.name] = names.index("code")

    def values(node):
        if isinstance(node, ast.IfExp):
            return values(node.body) + values(node.orelse)
        return assigned.get(node.id, []) if isinstance(node, ast.Name) else [node]

    found = []
    for node in nodes:
        match node:
            case ast.Call(func=ast.Name(name) | ast.Attribute(attr=name)) if name in places:
                found += node.args[places[name] :][:1] + [each.value for each in node.keywords if each.arg == "code"]
            case ast.Yield(ast.Tuple([code, text])) | ast.Return(ast.Tuple([code, text])):
                if re.search(r"\w \w.*\.", ast.unparse(text)) and isinstance(code, ast.Constant):
                    found.append(code)
            case ast.For(target=ast.Tuple(targets)) if "code" in (names := [*map(ast.unparse, targets)]):
                source = node.iter.func.value if ast.unparse(node.iter).endswith(".items()") else node.iter
                for table in values(source):
                    rows = [row.elts for row in getattr(table, "elts", ()) if isinstance(row, ast.Tuple)]
                    found += getattr(table, "keys", []) + [row[names.index("code")] for row in rows]
    for node in found:
        for value in values(node):
            if isinstance(value, ast.Constant) and re.fullmatch(r"[a-z][a-z_]+", str(value.value)):
                yield value.value
