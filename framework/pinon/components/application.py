"""The Application kind."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, ClassVar

from pinon.components.base import Component
from pinon.components.step import Step
from pinon.model import JobPath


class Application(Component):
    """An ordered list of steps. Its fields are the keys of a job, and its name is the job's `application`."""

    kind: ClassVar[str] = "application"
    stages: ClassVar[tuple[str, ...]]
    """The stages of its steps, in order: what `--start` and `--end` may name."""

    output: JobPath | None = None
    """The run's folder. By default, one named after the job file, beside it."""
    scheduler: str | None = None
    """The address of a dask scheduler, such as `tcp://node1:8786`. By default, steps run in this process."""

    def job_stages(self) -> tuple[str, ...]:
        """The stages of this job. Override it if a job's keys can add to `stages`."""
        return self.stages

    def as_job(self, *, defaults: bool = True) -> dict[str, Any]:
        """The keys and their values as a JSON job gives them, with or without those that were left out."""
        options = self.model_dump(mode="json", exclude_unset=not defaults)
        return {"application": options.pop("name"), **options}

    @abstractmethod
    def steps(self, folder: Path) -> Iterator[Sequence[Step]]:
        """Yield batches of steps. Each step starts as soon as its inputs exist, which others of its batch may make.

        A batch is finished before the next is asked for, so later batches may be planned from the small
        outputs that earlier ones left in `folder`. Only steps write there.
        """

    def mapping_step(self, folder: Path, step: Step) -> Step | None:
        """The step that maps the layers which a plugin's step writes, or None if it has none to map."""
        return None
