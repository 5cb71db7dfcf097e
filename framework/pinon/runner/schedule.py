"""Which steps a run has: the application's and the plugins', between `--start` and `--end`."""

from collections.abc import Container, Iterator, Sequence
from pathlib import Path

from pinon import journal, registry
from pinon.components.application import Application
from pinon.components.step import Step
from pinon.errors import InputError, suggest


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

    def forces(self, step: Step) -> bool:
        """Whether the step is done even if it is up to date."""
        return self._has_start and step.stage not in self.before_start

    def foreseen(self, batch: Sequence[Step]) -> list[Step]:
        """A batch, and the steps that are known to follow it in this run."""
        return [*batch, *(later for step in batch for later in step.ahead if later.stage not in self._after_end)]

    def batches(self, folder: Path, outputs: Container[str]) -> Iterator[Sequence[Step]]:
        """The batches to do. The caller adds to `outputs` as it does them."""
        added = self._added_steps()
        for batch in self._application.steps(folder):
            wanted = [step for step in batch if step.stage not in self._after_end]
            yield wanted
            while ready := [step for step in added if all(name in outputs for name in step.input_names)]:
                added = [step for step in added if step not in ready]
                yield ready
            if len(wanted) < len(batch):
                self.ended_early = True
                return
        for step in added:
            missing = ", ".join(name for name in step.input_names if name not in outputs)
            journal.note(f"A plugin's step {step.name} was left out, since this job makes no {missing}.")

    def _added_steps(self) -> list[Step]:
        plugins = registry.installed()
        steps: list[Step] = []
        for step, package in plugins.collect("pinon_steps", application=self._application):
            if not isinstance(step, Step):
                plugins.report(package, f"returned {step!r} from pinon_steps. Return Steps.")
            elif step.stage in self._application.job_stages() or any(step.name == other.name for other in steps):
                plugins.report(package, f"reuses the step name '{step.name}'. Rename it.")
            else:
                steps.append(step)
        return steps
