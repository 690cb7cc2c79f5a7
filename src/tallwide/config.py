"""The keys of a study: one model for the workflow, the Python call and the docs."""

import datetime
import math
from collections.abc import Mapping
from dataclasses import fields
from numbers import Integral, Real
from os import PathLike, fspath
from typing import Annotated, Any, Literal, Self, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from tallwide.core.options import (
    CRITERIA,
    METHODS,
    Criterion,
    FixedEffects,
    MethodName,
    Multipliers,
    Options,
    Slopes,
    Staggered,
)
from tallwide.errors import ConfigError, listing, suggestion
from tallwide.limits import MAX_DRAWS, MAX_PERIODS, MAX_SHARDS, needs_draws

IntervalName = Literal["equal_tailed", "symmetric", "normal", "calibrated"]


def _text(value: Any) -> Any:
    """A name or period as text, however YAML or Python typed it."""
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value) and value == int(float(value)):
        return str(int(value)) if isinstance(value, Integral) else str(int(float(value)))
    if isinstance(value, PathLike):
        return fspath(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return value if value is None or isinstance(value, Mapping | list | tuple | set | bool) else str(value)


def _as_list(value: Any) -> Any:
    if value is None:
        return []
    return list(value) if hasattr(value, "__iter__") and not isinstance(value, str | Mapping) else [value]


def _not_yes_or_no(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("it must be a number")
    return value


def _factors(value: Any) -> Any:
    if isinstance(value, str) and value.lower() in CRITERIA:
        return value.lower()
    if isinstance(text := _text(value), str) and text.isdecimal():
        return int(text)
    raise ValueError(f"it must be a whole number or one of {listing(CRITERIA, 9)}")


def _treatment(value: Any) -> Any:
    if isinstance(value, Mapping) and value and all(isinstance(_text(period), str) for period in value.values()):
        return {str(_text(unit)): _text(period) for unit, period in value.items()}
    if isinstance(_text(value), str):
        return _text(value)
    raise ValueError("it must be a column's name, or first treated periods such as {California: 1989}")


def _columns(value: Any) -> Any:
    names = [_text(name) for name in _as_list(value)]
    if not all(isinstance(name, str) and name for name in names) or len(set(names)) < len(names):
        raise ValueError("it must be a column's name, or a list of different columns such as [year, quarter]")
    return names if len(names) > 1 else next(iter(names), None)


def _where(value: Any) -> Any:
    if isinstance(value, Mapping):
        kept = {
            str(_text(name)): [str(item) if isinstance(item, bool) else _text(item) for item in _as_list(values)]
            for name, values in value.items()
        }
        if all(values and all(isinstance(item, str) for item in values) for values in kept.values()):
            return kept
    raise ValueError("it must give each column a value or a list of values, such as {series: Sales, sex: [F, M]}")


Columns = Annotated[str | list[str] | None, BeforeValidator(_columns)]
Text = Annotated[str, BeforeValidator(_text), Field(min_length=1)]
Count = Annotated[int, BeforeValidator(_not_yes_or_no)]
Listed = BeforeValidator(_as_list)
Names = Annotated[list[Text], Listed]
Levels = Annotated[list[Annotated[float, Field(gt=0, lt=1)]], Listed, Field(min_length=1)]


class Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


NEEDED = ("data", "unit", "time", "outcome", "treatment")
# What happens when a key is left out, for those whose default is not a value that could be written.
LEFT_OUT = {
    "data": "Needed, unless `tallwide.fit` is given a frame",
    "unit": "Needed, unless each unit has a column or the first column of a wide table names them",
    "time": "Needed, unless each period has a column or the first column of a wide table holds dates",
    "outcome": "Needed, unless a wide table has one variable",
    "treatment": "Needed",
    "sheet": "The one that names the study's columns; refused if several do",
    "header_row": "Found below any titles",
    "encoding": "UTF-8, UTF-16 or UTF-32; failing those, Windows-1252 with a warning",
    "separator": "The one that splits the lines evenly",
    "covariates": "None are used",
    "categorical": "Only text and value-labelled columns are categories",
    "where": "Every row is kept",
    "controls": "Every untreated unit is used",
    "exclude": "Every usable unit is kept",
    "start": "The data's first period",
    "end": "The data's last period",
    "layout": "Told from which of `unit`, `time` and `outcome` are columns",
    "decimal": "Told from the numbers; refused if they could be read either way",
    "date_order": "Told from the dates; refused if they could be read either way",
    "missing_values": "Empty cells, `NA`, `..`, `(D)` and the like are missing; no number is",
    "clusters": "No clusters are declared",
    "groups": "No averages by group",
    "weights": "Every treated cell counts the same",
    "headline": "`blend`; `tall_wide` if `intervals` omits `calibrated`, which also skips the placebos",
    "hac_lags": "floor(T0^(1/5)), for T0 pre-periods",
    "block_width": "ceil(T^(1/3)), for T periods",
    "shards": "Chosen by the amount of work; results do not depend on it",
    "title": "The study's name",
    "outcome_label": "The name in `outcome`",
    "note": "No remark",
}


class FileFormat(Keys):
    """How to read a file into a table."""

    sheet: Text | None = Field(None, description="The Excel sheet, or the object in an R data file.")
    header_row: Count | None = Field(None, ge=1, description="The line or row that names the columns, from 1.")
    encoding: Text | None = Field(None, description="A text file's encoding, such as `cp1252`.")
    separator: str | None = Field(None, min_length=1, description="A text file's separator: one character, or `tab`.")


class Source(FileFormat):
    """How to turn a table into a panel."""

    data: Text | None = Field(None, description="The data file, relative to the folder that you run in.")
    unit: Columns = Field(None, description="The column that names the unit, or several: `[country, province]`.")
    time: Columns = Field(None, description="The column that names the period, or several: `[year, quarter]`.")
    outcome: Text | None = Field(None, description="The outcome's column. In a wide file, any name for it.")
    treatment: Annotated[str | dict[str, str], BeforeValidator(_treatment)] = Field(
        description="A yes/no column, a column of adoption dates, or first treated periods: `{California: 1989}`."
    )
    covariates: Names = Field([], description="Columns that vary over units and periods. Text columns are categories.")
    categorical: Names = Field([], description="Those covariates whose values are categories even if they are numbers.")
    where: Annotated[dict[str, str | list[str]], BeforeValidator(_where)] = Field(
        {}, description="The rows to keep, as a value or values for each column: `{series: Sales}`."
    )
    collapse: Literal["none", "sum", "mean"] = Field(
        "none", description="What to do with several rows for a unit and period; `none` refuses them."
    )
    absent_rows: Literal["missing", "zero"] = Field("missing", description="The outcome where a unit has no row.")
    controls: Names = Field([], description="The only untreated units to use.")
    exclude: Names = Field([], description="Units to leave out.")
    start: Text | None = Field(None, description="The first period to use.")
    end: Text | None = Field(None, description="The last period to use.")
    layout: Literal["long", "unit_columns", "period_columns"] | None = Field(
        None, description="A row for each unit and period, a column for each unit, or a column for each period."
    )
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark, where the numbers do not show it.")
    date_order: Literal["day_first", "month_first"] | None = Field(
        None, description="How to read 01/02/2020, where the dates do not show it."
    )
    missing_values: Names = Field([], description="More spellings of a missing number, such as `-999`.")
    clusters: Text | None = Field(None, description="A column that names each unit's cluster, such as its region.")
    groups: Text | None = Field(None, description="A column whose values split the treated units for averages.")
    weights: Text | None = Field(
        None, description="A column that weights treated cells in the averages of `estimates.csv`, such as population."
    )
    transform: Literal["none", "log"] = Field("none", description="Whether to model the outcome's logarithm.")
    anticipation: Count = Field(0, ge=0, le=MAX_PERIODS, description="Periods before adoption that no fit may use.")
    comparison: Literal["never_treated", "not_yet_treated"] = Field(
        "never_treated", description="Whether treated units also serve as comparisons until they start."
    )

    @property
    def named_columns(self) -> list[str]:
        """These help to find the header and the sheet."""
        treatment = [self.treatment] if isinstance(self.treatment, str) else []
        return [*_as_list(self.unit), *_as_list(self.time), *_as_list(self.outcome), *treatment, *self.where]


class Study(Source):
    methods: Annotated[list[MethodName], Listed] = Field(
        list(METHODS), min_length=1, description="The methods to compare. The headline is always among them."
    )
    headline: MethodName | None = Field(None, description="The method that the finding and the figures use.")
    factors: Annotated[Criterion | int, BeforeValidator(_factors)] = Field(
        Options.factors, description="A number, or the criterion that chooses it."
    )
    max_factors: Count = Field(
        Options.max_factors, ge=1, le=50, description="The most that a criterion may choose; lowered to fit the panel."
    )
    fixed_effects: FixedEffects = Field(Options.fixed_effects, description="Additive effects beside the factors.")
    slopes: Slopes = Field(Options.slopes, description="One set of slopes, or one for each block as in the paper.")
    staggered: Staggered = Field(
        Options.staggered, description="Each cohort uses its own pre-periods, or all use the earliest one's."
    )
    hac_lags: Count | None = Field(None, ge=0, description="Lags in the standard error.")
    multipliers: Multipliers = Field(Options.multipliers, description="The bootstrap's multipliers.")
    block_width: Count | None = Field(None, ge=1, description="The width of `block` or `dependent` multipliers.")
    intervals: Annotated[list[IntervalName], Listed] = Field(
        list(get_args(IntervalName)), min_length=1, description="Work that only an unlisted one needs is skipped."
    )
    levels: Levels = Field([0.9, 0.95], description="Confidence levels, between 0 and 1.")
    draws: Count = Field(1999, ge=1, le=MAX_DRAWS, description="Bootstrap draws.")
    seed: Count = Field(Options.seed, ge=0, description="Fixes every random number.")
    shards: Count | None = Field(None, ge=1, le=MAX_SHARDS, description="Jobs to split draws and placebos into.")
    title: Text | None = Field(None, description="The title of the report and the figures.")
    outcome_label: Text | None = Field(None, description="The outcome's name in figures and prose.")
    note: Text | None = Field(None, description="A remark to print under the title and on the figures.")

    @model_validator(mode="after")
    def _tidy(self) -> Self:
        if stray := [name for name in self.categorical if name not in self.covariates]:
            raise ValueError(f"`categorical` names {listing(stray)}, which must also be in `covariates`")
        self.levels[:] = sorted(set(self.levels))
        self.intervals[:] = [name for name in get_args(IntervalName) if name in self.intervals]
        return self

    @property
    def options(self) -> Options:
        return Options(**{field.name: getattr(self, field.name) for field in fields(Options)})

    @property
    def needs_draws(self) -> bool:
        return needs_draws(self.intervals)

    @property
    def needs_placebos(self) -> bool:
        return "calibrated" in self.intervals

    @property
    def headline_method(self) -> MethodName:
        """Without placebos, only the paper's method has intervals."""
        return self.headline or ("blend" if self.needs_placebos else "tall_wide")

    @property
    def all_methods(self) -> tuple[MethodName, ...]:
        """`methods` and the headline, in the order of METHODS."""
        return tuple(name for name in METHODS if name in self.methods or name == self.headline_method)

    @property
    def warnings(self) -> list[str]:
        found = []
        if self.block_width and self.multipliers == "wild":
            found.append("`block_width` has no effect with `multipliers: wild`. Set `multipliers: block` to use it.")
        if self.headline_method != "tall_wide" and not self.needs_placebos:
            found.append(f"`headline: {self.headline}` has no interval, since `intervals` omits `calibrated`. Add it.")
        return found


Model = TypeVar("Model", bound=Keys)


def checked(model: type[Model], keys: Any, where: str) -> Model:
    """The model for these keys, or a ConfigError that names each fault. An empty key takes its default."""
    if not isinstance(keys, Mapping):
        raise ConfigError(f"{where} must be a set of `key: value` lines. Check its indentation.")
    for key in keys:
        if key not in model.model_fields:
            raise ConfigError(f"{where} has an unknown key '{key}'. {suggestion(str(key), model.model_fields)}")
    try:
        return model.model_validate({key: value for key, value in keys.items() if value is not None})
    except ValidationError as error:
        raise ConfigError(f"{where}: {' '.join(dict.fromkeys(map(_fault, error.errors())))}") from None


def _fault(detail: Mapping[str, Any]) -> str:
    reason = detail["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    if not detail["loc"]:
        return f"{reason}."
    key = detail["loc"][0]
    if detail["type"] == "missing":
        return f"`{key}` is missing; add it."
    if detail["type"] == "too_short":
        return f"`{key}` is empty; list at least one value, or remove the key."
    hint = ""
    if key == "levels":
        hint = " Write 95% as 0.95."
    elif key in ("draws", "shards") and detail["type"] == "less_than_equal":
        reason = f"the limit is {detail['ctx']['le']:,}"
    return f"`{key}` cannot be {listing([detail['input']])}: {reason[0].lower()}{reason[1:]}.{hint}"
