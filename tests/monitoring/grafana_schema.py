"""Checks the dashboard on standard input against Grafana's schema, as grafana-foundation-sdk has it.

The SDK's readers drop unknown keys and check no types. So each key must survive being read and
written again, and each value must be of the type that the SDK declares for it.
"""

import enum
import json
import sys
import typing
from collections.abc import Iterator
from typing import Any

from grafana_foundation_sdk.cog import plugins, runtime
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import dashboard, units

UNITS = {unit for name, unit in vars(units).items() if name[0].isupper()}


def lost_keys(given: Any, kept: Any, path: str) -> Iterator[str]:
    if isinstance(given, dict) and isinstance(kept, dict):
        for key, value in given.items():
            if key in kept:
                yield from lost_keys(value, kept[key], f"{path}.{key}")
            else:
                yield f"{path}.{key}: not in the schema"
    elif isinstance(given, list) and isinstance(kept, list):
        for at, pair in enumerate(zip(given, kept)):
            yield from lost_keys(*pair, f"{path}[{at}]")


def fits(value: Any, declared: Any) -> bool:
    origin, arguments = typing.get_origin(declared), typing.get_args(declared)
    if origin is typing.Union:
        return any(fits(value, choice) for choice in arguments)
    if origin is typing.Literal:
        return value in arguments
    if origin is list:
        return isinstance(value, list) and all(fits(item, arguments[0]) for item in value)
    if origin is dict:
        return isinstance(value, dict) and all(fits(item, arguments[1]) for item in value.values())
    if issubclass(declared, enum.Enum):
        return value in [choice.value for choice in declared]
    if declared in (int, float):
        return type(value) in (int, declared)
    return isinstance(value, declared)


def wrong_values(model: Any, path: str) -> Iterator[str]:
    if isinstance(model, (list, dict)):
        for key, item in model.items() if isinstance(model, dict) else enumerate(model):
            yield from wrong_values(item, f"{path}[{key}]")
    elif hasattr(model, "to_json"):
        for name, declared in typing.get_type_hints(type(model)).items():
            value = getattr(model, name)
            first, *rest = name.removesuffix("_val").split("_")
            place = f"{path}.{first}{''.join(map(str.title, rest))}"
            if value is not None and not fits(value, declared):
                yield f"{place}: {value!r} is not {declared}"
            yield from wrong_values(value, place)
    if isinstance(model, dashboard.Panel) and runtime.panelcfg_config(model.type_val) is None:
        yield f"{path}: there is no panel type {model.type_val!r}"
    if isinstance(model, dashboard.FieldConfig) and model.unit is not None and model.unit not in UNITS:
        yield f"{path}: there is no unit {model.unit!r}"


def main() -> None:
    plugins.register_default_plugins()
    given = json.load(sys.stdin)
    model = dashboard.Dashboard.from_json(given)
    for panel in model.panels:
        # The SDK declares their type, and leaves them unread.
        panel.transformations = [dashboard.DataTransformerConfig.from_json(step) for step in panel.transformations]
    kept = json.loads(JSONEncoder().encode(model))
    faults = [*lost_keys(given, kept, "dashboard"), *wrong_values(model, "dashboard")]
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
