"""The record of one run: its results, the calls that made them, and what the user should know."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

from xftg.core.errors import FTGError

Progress = Callable[[str], AbstractContextManager[Any]]


@dataclass
class Run:
    """Every result is made through `call`, so the script cannot drift from what ran."""

    title: str
    progress: Progress = nullcontext
    results: dict[str, Any] = field(default_factory=dict)
    script: list[str] = field(default_factory=lambda: ["import xftg", ""])
    choices: dict[str, str] = field(default_factory=dict)
    """Each setting that was used, in words."""
    skipped: dict[str, str] = field(default_factory=dict)
    """Each step that the data did not allow, and why."""
    warnings: list[str] = field(default_factory=list)

    def __getitem__(self, name: str) -> Any:
        return self.results[name]

    def __contains__(self, name: str) -> bool:
        return name in self.results

    def call(self, name: str, method: str, /, *args: Any, **kwargs: Any) -> Any:
        """Call an earlier result's method, such as `"survey.ftg.grid"`, and keep it as `name`."""
        owner, _, attribute = method.partition(".")
        values = [self._value(argument) for argument in args]
        options = {key: self._value(argument) for key, argument in kwargs.items()}
        return self.note(
            name, attrgetter(attribute)(self[owner])(*values, **options), method, *args, **kwargs
        )

    def note(self, name: str, result: Any, function: str, /, *args: Any, **kwargs: Any) -> Any:
        """Keep a result, and write down the call that gives it."""
        arguments = [*map(repr, args), *(f"{key}={value!r}" for key, value in kwargs.items())]
        self.script.append(f"{name} = {function}({', '.join(arguments)})")
        self.results[name] = result
        return result

    @contextmanager
    def optional(self, step: str) -> Iterator[None]:
        """Go on without a step that the data turn out not to allow."""
        try:
            yield
        except FTGError as error:
            self.skipped[step] = str(error)

    def _value(self, argument: Any) -> Any:
        if not isinstance(argument, Earlier):
            return argument
        owner, _, attribute = argument.path.partition(".")
        return attrgetter(attribute)(self[owner]) if attribute else self[owner]


@dataclass(frozen=True, repr=False)
class Earlier:
    """An argument that is an earlier result, or a variable of one such as `"gravity.g_z"`."""

    path: str

    def __repr__(self) -> str:
        return self.path
