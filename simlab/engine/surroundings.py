"""Giving local workers the folder and the environment of the run. They are kept from one run to the next."""

import faulthandler
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Surroundings:
    process: int = field(default_factory=os.getpid)
    folder: Path = field(default_factory=Path.cwd)
    variables: dict[str, str] = field(default_factory=os.environ.copy)

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        if os.getpid() != self.process:
            faulthandler.disable()  # the run names a function that crashes, in place of a dump of the stack
            os.chdir(self.folder)
            for name in os.environ.keys() - self.variables.keys():
                if not name.endswith("_THREADS"):  # a worker has limits of its own
                    del os.environ[name]
            os.environ.update(self.variables)
        return function(*arguments)
