"""The keys of a study file. Nothing here runs a user's code or compiles any."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationError,
    model_validator,
)

from enkfit.assimilation.options import FilterOptions, Sampling
from enkfit.errors import InputError
from enkfit.estimators.options import Method, SearchOptions
from enkfit.study.reading import ReaderSection
from enkfit.study.sections import (
    Array,
    Count,
    High,
    Low,
    Names,
    Number,
    Section,
    finite_array,
    finite_number,
)
from enkfit.study.usercode import source_files
from enkfit.study.yamlfile import line_of, locate, read_yaml, set_key, shortened
from enkfit.timeseries.clock import checked_origin


def _is_function(value: Any) -> bool:
    return isinstance(value, str) and (":" in value or value.endswith(".py"))


def _function(reference: str) -> str:
    file, _, name = reference.rpartition(":")
    if not file or not name.strip().isidentifier():
        raise ValueError(f"expected a file and a function, like model.py:step, not {reference!r}")
    return reference


def _interval(value: Any) -> float | str:
    try:
        float(str(value))
    except ValueError:
        return str(value)
    return finite_number(value)


def _origin(value: Any) -> str:
    checked_origin(value)
    return str(value)


def _command(words: Any) -> list[str]:
    if not isinstance(words, list) or not words:
        raise ValueError(
            'expected a list of arguments, like [./advance, "{input}", "{output}"]. A command '
            "never passes through a shell"
        )
    if not all(isinstance(word, str | int | float) for word in words):
        raise ValueError('each argument is one word. Put quotes around one such as "{input}"')
    return [str(word).lower() if isinstance(word, bool) else str(word) for word in words]


def _word(value: Any) -> Any:
    return value.strip().lower().replace("-", "_") if isinstance(value, str) else value


def _by_name(value: Any) -> Any:
    """A list of names, as a mapping that says no more about any of them."""
    if isinstance(value, Mapping):
        return value
    names = value if isinstance(value, list) else [value]
    if any(isinstance(name, list | Mapping) for name in names):
        raise ValueError(f"expected a list of names, or a mapping from names, not {value!r}")
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"{twice[0]} is named twice")
    return dict.fromkeys(names)


Function = Annotated[str, AfterValidator(_function)]
Operator = Annotated[
    Any, AfterValidator(lambda v: _function(v) if _is_function(v) else finite_array(v))
]
_Word = BeforeValidator(_word)


class ObservationsSection(ReaderSection):
    columns: Names | None = None
    variances: Names | None = None
    interval: Annotated[Any, AfterValidator(_interval)] = None
    origin: Annotated[Any, AfterValidator(_origin)] = None
    rows: Count | None = None
    transform: Annotated[Literal["log"], _Word] | None = None


class InputsSection(ReaderSection):
    # The name that the model reads, and the file's own if that differs.
    columns: Annotated[dict[str, str | None], BeforeValidator(_by_name), Field(min_length=1)]


class BoundsSection(Section):
    low: Low = None
    high: High = None


class ParameterSection(Section):
    mean: Array
    sd: Array = 0.0
    low: Low = None
    high: High = None
    walk: Number | None = None
    amplitude: Number | None = None
    memory: Number | None = None
    per_site: bool = False
    fixed: bool = False
    estimate: bool = False
    scale: Number | None = None


class RestartSection(Section):
    path: str
    variables: Names


class ModelSection(Section):
    step: Function | None = None
    tendency: Function | None = None
    builtin: Annotated[Literal["lorenz96", "lorenz63"], _Word] | None = None
    command: Annotated[Any, AfterValidator(_command)] = None
    format: Annotated[Literal["text", "npy", "netcdf"], _Word] = "text"
    restart: RestartSection | None = None
    chunk: Count | None = None
    timeout: Annotated[Number, Field(gt=0)] | None = None
    dt: Annotated[Number, Field(gt=0)] | None = None
    compiled: bool = False
    size: Count | None = None
    forcing: Number | None = None
    observe: Operator = None
    variables: Annotated[dict[str, BoundsSection | None], BeforeValidator(_by_name)] | None = None
    parameters: dict[str, ParameterSection] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_model(self) -> Self:
        if [self.step, self.tendency, self.builtin, self.command].count(None) != 3:
            raise ValueError("give exactly one of `step`, `tendency`, `builtin` and `command`")
        if self.tendency and self.dt is None:
            raise ValueError("a `tendency` needs `dt`, the step of its integrator")
        if self.format == "netcdf" and self.restart is None:
            raise ValueError("`format: netcdf` needs `restart: {path: ..., variables: [...]}`")
        self.only_for(self.command is not None, "a `command`", "format", "chunk", "timeout")
        self.only_for(self.format == "netcdf", "`format: netcdf`", "restart")
        self.only_for(self.format != "netcdf", "the formats text and npy", "chunk")
        self.only_for(bool(self.tendency or self.builtin), "a `tendency` or a `builtin`", "dt")
        self.only_for(self.tendency is not None, "a `tendency`", "compiled")
        self.only_for(self.builtin == "lorenz96", "`builtin: lorenz96`", "size", "forcing")
        return self


def _diffuse(value: Any) -> Any:
    if not isinstance(value, bool | list):
        raise ValueError("must be true, false, or a list of variables in brackets, as in [level]")
    return value


class InitialSection(Section):
    mean: Array = None
    covariance: Array = None
    diffuse: Annotated[Any, AfterValidator(_diffuse)] = False
    estimate: bool = False
    function: Function | None = None
    at: Annotated[Literal["first_row"], _Word] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        keys = "mean", "covariance", "estimate"
        self.only_for(self.function is None, "an initial state with no `function`", *keys)
        return self


_Structure = Literal["scalar", "diagonal", "full", "block_diagonal", "banded", "multiple"]


class NoiseSection(Section):
    structure: Annotated[_Structure, _Word] | None = None
    start: Array = None
    fixed: bool = False
    with_walks: bool = False
    blocks: list[Count] | None = None
    bandwidth: Count = 1
    periodic: bool = False
    uniform: bool = False
    matrix: Array = None
    function: Function | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        others = self.model_fields_set - {"function"}
        self.only_for(self.function is None, "a covariance with no `function`", *sorted(others))
        for structure, keys in STRUCTURE_KEYS.items():
            self.only_for(self.structure == structure, f"`structure: {structure}`", *keys)
            for key in keys:
                if self.structure == structure and getattr(self, key) is None:
                    raise ValueError(f"`structure: {structure}` needs `{key}`")
        if self.fixed and self.start is None:
            raise ValueError("`fixed: true` needs `start`, the value to hold")
        if self.structure == "multiple" and isinstance(self.start, list):
            raise ValueError("with `structure: multiple`, `start` is one number: the factor")
        self.only_for(not self.fixed, "a covariance that is estimated", "with_walks")
        return self


STRUCTURE_KEYS = {
    "full": ("with_walks",),
    "block_diagonal": ("blocks",),
    "banded": ("bandwidth", "periodic", "uniform"),
    "multiple": ("matrix",),
}


class LocalizationSection(Section):
    half_width: Array
    coordinates: Array = None
    observation_coordinates: Array = None
    period: Number | None = None


class StudyFile(Section):
    model: ModelSection
    observations: ObservationsSection = ObservationsSection()
    inputs: InputsSection | None = None
    initial: InitialSection = InitialSection()
    model_noise: NoiseSection = NoiseSection()
    observation_noise: NoiseSection | None = None
    method: Annotated[Method, _Word] = Method(SearchOptions.method)
    sampling: Annotated[Sampling, _Word] = Sampling(FilterOptions.sampling)
    members: Count = FilterOptions.members
    seed: Annotated[int, Field(ge=0)] = FilterOptions.seed
    localization: LocalizationSection | None = None
    max_passes: Count | None = None
    tolerance: Number | None = None
    accelerate: bool = SearchOptions.accelerate
    horizon: Count | None = None
    starts: Count = SearchOptions.starts
    window: Count | None = None
    forecast: Count | None = None
    bootstrap: Annotated[int, BeforeValidator(finite_number), Field(ge=2)] | None = None
    workers: Count | None = Field(None, exclude=True)  # no result depends on it, or records it

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.only_for(self.method == Method.ONLINE, "`method: online`", "horizon")
        self.only_for(self.observations.series is None, "a single record, not `series`", "window")
        return self

    @property
    def functions(self) -> dict[str, str]:
        """The user's functions, by the key that names each."""
        roles = {
            "step": self.model.step,
            "tendency": self.model.tendency,
            "observe": self.model.observe,
            "initial": self.initial.function,
            "model_noise": self.model_noise.function,
            "observation_noise": self.observation_noise and self.observation_noise.function,
        }
        return {role: value for role, value in roles.items() if isinstance(value, str)}


def read_study_file(path: Path, overrides: Mapping[str, Any] | None = None) -> StudyFile:
    """Parse and check a study file. `overrides` maps dotted keys to values."""
    document = read_yaml(path)
    for key, value in (overrides or {}).items():
        set_key(document, key, value)
    try:
        return StudyFile.model_validate(document)
    except ValidationError as error:
        complaints = [_describe(path, document, fault) for fault in error.errors()[:5]]
        raise InputError("\n".join(complaints)) from None


def study_files(path: str | os.PathLike[str]) -> tuple[Path, ...]:
    """The files that a study depends on: itself, its observations and its model's source."""
    path = Path(path)
    study = read_study_file(path)
    data = [locate(path, study.observations.path)] if study.observations.path else []
    return (path, *data, *model_files(path, study))


def model_files(path: Path, study: StudyFile) -> list[Path]:
    """Its inputs' own file, its Python files, its program and the files that this is given."""
    model, inputs = study.model, study.inputs and study.inputs.path
    files = [locate(path, inputs)] if inputs else []
    files += source_files(path, study.functions)
    if model.command:
        from enkfit.models.external.arguments import Arguments  # the models load numba

        files += Arguments(model.command, path.parent).files
    if model.restart:
        files.append(locate(path, model.restart.path))
    return list(dict.fromkeys(files))


def _describe(path: Path, document: Any, fault: Any) -> str:
    keys, message = fault["loc"], fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "unknown_key":
        keys = (*keys, fault["ctx"]["key"])
    elif fault["type"] == "missing":
        message = "this key is required"
    elif message.startswith("Input should"):
        message = f"{message.replace('Input should', 'must')}, not {fault['input']!r}"
    place = f"{path}, line {line}" if (line := line_of(document, keys)) else str(path)
    name, message = shortened(".".join(map(str, keys))), shortened(message)
    return f"{place}: {name + ': ' if name else ''}{message}{'' if message[-1] in '.?' else '.'}"
