"""Which steps a run has: the application's and the plugins', between `--start` and `--end`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from pinon import registry
from pinon.components.application import Application
from pinon.components.step import Step
from pinon.errors import InputError, suggest
from pinon.io.layout import TOP, Scope


class Schedule:
    """Raises InputError at once if `start` or `end` is not one of the application's stages."""

    def __init__(self, application: Application, start: str | None, end: str | None) -> None:
        stages = application.job_stages()
        for stage in start, end:
            if stage is not None and stage not in stages:
                raise InputError(f"The {application.name} application has no stage '{stage}'. {suggest(stage, stages)}")
        first = stages.index(start) if start else 0
        last = stages.index(end) if end else len(stages) - 1
        if first > last:
            raise InputError(f"The stage '{start}' comes after '{end}'. The order is: {', '.join(stages)}.")
        self._application = application
        self._after_end = stages[last + 1 :]
        self.before_start = stages[:first]
        """The stages that must be up to date already."""
        self._has_start = start is not None
        self.ended_early = False
        self._scopes: set[Scope] = set()
        self._added_names: set[str] = set()

    def forces(self, step: Step) -> bool:
        """Whether the step is done even if it is up to date."""
        return self._has_start and step.stage not in self.before_start

    def foreseen(self, batch: Sequence[Step]) -> list[Step]:
        """A batch, and the steps that are known to follow it in this run."""
        return [*batch, *(later for step in batch for later in step.ahead if later.stage not in self._after_end)]

    def batches(self, folder: Path) -> Iterator[Sequence[Step]]:
        """The application's batches, up to `--end`."""
        for batch in self._application.steps(folder):
            wanted = [step for step in batch if step.stage not in self._after_end]
            yield wanted
            if len(wanted) < len(batch):
                self.ended_early = True
                return

    def added_steps(self, batch: Sequence[Step]) -> Iterator[Step]:
        """The plugins' steps for the scopes that this batch is the first to have."""
        plugins = registry.installed()
        for scope in dict.fromkeys(each for each in (TOP, *(step.scope for step in batch)) if each not in self._scopes):
            self._scopes.add(scope)
            taking = None if scope == TOP else "scope"
            for step, package in plugins.collect("pinon_steps", taking, application=self._application, scope=scope):
                if not isinstance(step, Step):
                    plugins.report(package, f"returned {step!r} from pinon_steps. Return Steps.")
                elif step.stage in self._application.job_stages() or step.name in self._added_names:
                    plugins.report(package, f"reuses the step name '{step.name}'. Rename it.")
                else:
                    self._added_names.add(step.name)
                    yield replace(step, scope=scope)

    def mapping_step(self, folder: Path, step: Step) -> Step | None:
        """The step that maps the layers of a plugin's step."""
        return self._application.mapping_step(folder, step) if step.name in self._added_names else None
