"""pydantic at the input boundary: keys in any letter case, and errors in the user's terms."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from tamp_graph import limits
from tamp_graph.errors import InputError, show, suggest
from tamp_graph.files.text import clean_name


def _name(text: str) -> str:
    name = clean_name(text)
    if not 0 < len(name) <= limits.NAME_LENGTH:
        raise ValueError(f"{show(text)} cannot be a name. Use 1 to {limits.NAME_LENGTH} characters")
    if re.search(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]", name):
        raise ValueError(f"the name {show(text)} holds a control character. Remove it")
    return name


Name = Annotated[str, AfterValidator(_name)]
Number = Annotated[float, Field(allow_inf_nan=False, ge=-1e15, le=1e15)]


class Model(BaseModel):
    """A mapping whose keys may be in any letter case. A key with no value counts as absent."""

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True, defer_build=True, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _fold_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        fields = cls.__pydantic_fields__
        folded: dict[str, Any] = {}
        for key, value in data.items():
            name = str(key).strip().lower()
            if name in fields and name in folded:
                raise ValueError(f"the key {name!r} is repeated in another letter case. Keep one")
            if name not in fields and cls.model_config["extra"] == "forbid":
                raise ValueError(f"unknown key {show(key)}. {suggest(name, fields)}{_comma_hint(data)}")
            folded[name] = value
        return {name: value for name, value in folded.items() if value is not None}


class ForeignModel(Model):
    """Part of another program's format, where keys that we do not read are normal."""

    model_config = ConfigDict(extra="ignore")


M = TypeVar("M", bound=BaseModel)


def validate(model: type[M], data: Any) -> M:
    """Validate, and report the first fault as `field: problem. Remedy.`"""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        fault = error.errors(include_url=False)[0]
        steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in fault["loc"])
        field = "".join(steps).lstrip(".").removesuffix(".[key]")
        problem = _describe(fault)
        ending = "" if problem.endswith((".", "?")) else "."
        raise InputError(f"{field}: {problem}{ending}" if field else problem + ending) from None


def _describe(fault: Mapping[str, Any]) -> str:
    value, kind = fault["input"], fault["type"]
    if kind == "value_error":
        return str(fault["ctx"]["error"])
    if kind == "missing":
        return "it is missing. Add it"
    if isinstance(value, str) and re.fullmatch(r"\s*[-+]?[\d.]*\d,\d+\s*", value):
        return f"{show(value)} has a decimal comma. Write numbers with a point and no separators"
    if kind in ("model_type", "dict_type"):
        return f"got {show(value)}. Write `key: value` pairs here"
    if kind == "too_long":
        most = fault["ctx"]["max_length"]
        return f"{show(value)} has more than {most} items. Remove some, and write 1.5, not a decimal comma"
    wanted = fault["msg"].removeprefix("Input should be ").split(", unable to")[0]
    return f"got {show(value)}. It must be {wanted}" if wanted != fault["msg"] else f"{show(value)}: {wanted}"


def _comma_hint(data: Mapping[Any, Any]) -> str:
    # In `{cell_size: 0,25}` YAML sees a key `25` with no value.
    split = any(str(key).isdigit() and value is None for key, value in data.items())
    return " A decimal comma splits a number in two: write a point." if split else ""
