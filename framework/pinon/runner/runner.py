"""Does the steps that are due, and keeps the run's folder true to its job."""

import json
import time
from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

from pinon import journal, registry
from pinon.components.application import Application
from pinon.components.step import Step
from pinon.errors import InputError
from pinon.io import disk
from pinon.io.buffer import spare_pages
from pinon.io.layout import SUMMARY, slc
from pinon.io.output_folder import OutputFolder, new_draft, stamp_files
from pinon.io.spool import current_spools
from pinon.products.summary import RunStatus, RunSummary, StepSummary, load_summary
from pinon.runner.clean import free_output
from pinon.runner.executors import Executor, Outcome, Task, failure, fault_traceback
from pinon.runner.fingerprint import Fingerprints, software_versions
from pinon.runner.progress import Display
from pinon.runner.receipts import Receipt, Receipts
from pinon.runner.schedule import Schedule
from pinon.terminal import first_few

_LIGHT_WORK_BYTES = 2**20
"""Descriptions stay below this and rasters do not. A new run that is refused with less leaves no folder."""
_SAVE_EVERY_S, _SAVING_SHARE = 5.0, 0.01
"""A large stack's summary takes too long to write after every step, so it gets at most this share of the time."""


class Runner:
    """One run of one job in a locked folder."""

    def __init__(
        self,
        application: Application,
        schedule: Schedule,
        folder: OutputFolder,
        executor: Executor,
        display: Display,
        said: journal.Journal,
        job_files: Collection[Path],
    ) -> None:
        self._job, self._versions = application.as_job(), software_versions()
        self._schedule, self._folder, self._display, self._said = schedule, folder, display, said
        self._executor, self._receipts = executor, Receipts(folder)
        self._fingerprints = Fingerprints(folder, job_files)
        self._earlier_outputs = {
            folder.path / name for step in self._receipts.by_step for name in self._receipts.outputs(step)
        }
        self._steps: dict[str, StepSummary | None] = {}
        self._outputs: dict[str, str] = {}
        """The version of each output that is known to belong to this job."""
        self._makers: dict[str, Task] = {}
        """The task that would make each of those again."""
        self._freed: set[str] = set()
        self._last_readers: dict[str, set[str]] = {}
        """For each output that is to be freed, the steps that have yet to read it."""
        self._positions: dict[str, int] = {}
        self._waiting: dict[str, list[Step]] = defaultdict(list)
        """By the first input that each lacks."""
        self._ready: deque[Step] = deque()
        self._has_written, self._next_save_s = False, 0.0
        self._last_run = _steps_of_last_run(folder.path)
        self._traceback: str | None = None

    def run(self) -> RunSummary:
        """Do each batch's due steps, and save the summary as they end."""
        self._folder.check_replaceable([SUMMARY])
        try:
            for batch in self._schedule.batches(self._folder.path):
                self._do(batch)
            for name, steps in () if self._schedule.ended_early else self._waiting.items():
                for step in steps:
                    journal.note(f"A plugin's step {step.name} was left out, since this job makes no {name}.")
            self._settle_leftovers()
        except BaseException as error:
            self._traceback = fault_traceback(error)
            is_refusal = isinstance(error, InputError) and not isinstance(error, disk.DiskFullError)
            faults = [step for step in self._failures() if step.traceback]
            with suppress(OSError):  # The disk may be full.
                self._stop(was_refused=is_refusal and not faults)
            if is_refusal and faults:  # The input is not to blame for what a fault left missing.
                raise RuntimeError(f"The run stopped after a fault in {faults[0].name}: {faults[0].error}") from error
            raise
        return self._save("partial" if self._schedule.ended_early else "finished")

    def summary(self, status: RunStatus) -> RunSummary:
        return RunSummary(
            folder=self._folder.path,
            status=status,
            job=self._job,
            versions=self._versions,
            notes=self._said.notes,
            warnings=self._said.warnings + registry.installed().problems,
            steps=[step for step in self._steps.values() if step],
            traceback=self._traceback,
        )

    def _do(self, batch: Sequence[Step]) -> None:
        """Do a batch, and the plugins' steps that it makes possible."""
        self._look_ahead(self._schedule.foreseen(batch))
        self._display.expect(batch)
        failed_before, own = len(self._failures()), {step.name for step in batch}
        so_far = self.summary("running") if any(step.wants_summary for step in batch) else None
        for step in batch:
            self._admit(step)
        self._ready += [*batch, *self._schedule.added_steps(batch)]
        self._last_readers = {name: set() for step in batch for name in step.frees}
        for step in self._ready:
            for name in self._last_readers.keys() & step.input_names:
                self._last_readers[name].add(step.name)
        # A plugin's step that reads the summary waits for the batch, or what it saw would depend on the workers' pace.
        while held := self._drain(so_far, own):
            so_far, own = self.summary("running"), own | {step.name for step in held}
            self._ready += held
        self._give_up(batch, causes=self._failures()[failed_before:])
        if self._has_written:
            self._save("running")

    def _drain(self, so_far: RunSummary | None, may_read: Collection[str]) -> list[Step]:
        """Start each step when its inputs exist, until none can start. Gives those that wait for a later summary."""
        held = []
        while True:
            tasks = []
            while self._ready:
                step = self._ready.popleft()
                if missing := next((name for name in step.input_names if name not in self._outputs), None):
                    self._waiting[missing].append(step)
                elif step.wants_summary and step.name not in may_read:
                    held.append(step)
                else:
                    tasks += self._due(step, so_far if step.wants_summary else None)
            self._make_room(tasks)
            for task in tasks:
                self._executor.submit(task)
            if (ended := self._executor.next_ended(self._display)) is None:
                return held
            self._accept(*ended)
            if time.monotonic() > self._next_save_s:
                self._save("running")

    def _give_up(self, batch: Sequence[Step], causes: Sequence[StepSummary]) -> None:
        """Account for the batch's steps whose inputs never came. `causes` are its steps that failed."""
        lacking = {step.name: name for name, steps in self._waiting.items() for step in steps}
        stranded = [step for step in batch if step.name in lacking]
        for step in stranded:
            self._waiting[lacking[step.name]].remove(step)
            reason = f"{step.name} needs {lacking[step.name]}, which no earlier step has made."
            if not step.optional:
                raise InputError("\n".join([reason, *(f"{each.name}: {each.error}" for each in self._failures())]))
            if causes:
                self._set_aside(step.name)
            else:
                self._fail(failure(step, reason).summary)
        if stranded and causes:
            left_out, failed = (first_few([step.name for step in steps]) for steps in (stranded, causes))
            journal.warn(f"Left out: {left_out}, for lack of the outputs of {failed}.")

    def _recall_makers(self, step: Step) -> list[Task]:
        """The tasks that make the step's freed inputs. Their outputs leave the run until they are done."""
        needed = [name for name in step.input_names if name in self._freed]
        makers = {self._makers[name].step.name: self._makers[name] for name in needed}
        for name in needed:
            journal.note(f"{name} was freed to save disk space, and is made again for {step.name}.")
        for name in (name for maker in makers for name in self._receipts.outputs(maker)):
            self._outputs.pop(name, None)
            self._freed.discard(name)
        return list(makers.values())

    def _failures(self) -> list[StepSummary]:
        return [step for step in self._steps.values() if step and step.status == "failed"]

    def _look_ahead(self, steps: Sequence[Step]) -> None:
        """Refuse now what is bound to fail later. A step that was done before has its old outputs' room."""
        self._folder.check_replaceable(name for step in steps for name in step.outputs)
        needed = sum(step.disk_bytes for step in steps if step.name not in self._receipts.by_step)
        if needed > (free := self._free_bytes(needed)):
            raise self._no_room("The run", needed, free)

    def _due(self, step: Step, summary: RunSummary | None) -> list[Task]:
        """Account for a step that need not be done. Otherwise give its task, or first those of its freed inputs."""
        if step.name not in self._steps:
            self._look_ahead([step])
            self._admit(step)
            self._ready += filter(None, [self._schedule.mapping_step(self._folder.path, step)])
        # Whether a step was done or reused is no reason to rewrite a report.
        content = summary and summary.model_dump(exclude={"steps": {"__all__": {"status"}}})
        fingerprint = self._fingerprints.of(step, self._outputs, content)
        receipt, folder = self._receipts.current(step.name, fingerprint), self._folder
        # A worker is sent no more than it needs.
        task = Task(
            replace(step, ahead=()), fingerprint, folder.path, folder.drafts, summary, self._positions[step.name]
        )
        if receipt and not self._schedule.forces(step):
            self._freed |= {name for name in receipt.versions if not (folder.path / name).exists()}
            reused = receipt.summary.model_copy(update={"status": "reused", "sources": task.source_names})
            self._succeed(task, reused, receipt.versions)
            if spare := spare_pages():
                spare.forget(step.stage)
        elif step.stage in self._schedule.before_start:
            self._pass_over(step)
        elif makers := self._recall_makers(step):
            self._ready.append(step)
            return makers
        else:
            return [replace(task, earlier_inputs=self._earlier_inputs(step))]
        return []

    def _earlier_inputs(self, step: Step) -> dict[str, str] | None:
        """What went into the step's earlier outputs, if it may build on those."""
        receipt = self._receipts.by_step.get(step.name)
        if not (step.wants_earlier and receipt and self._receipts.current(step.name, receipt.fingerprint)):
            return None
        has_changed = any(
            receipt.inputs[name] != self._outputs[name] for name in receipt.inputs.keys() & step.input_names
        )
        return None if has_changed or self._schedule.forces(step) else receipt.inputs

    def _pass_over(self, step: Step) -> None:
        """Refuse a step before `--start` that is not up to date, unless the last run went on without it too."""
        if not (step.optional and (last := self._last_run.get(step.name)) and last.status == "failed"):
            raise InputError(
                f"{step.name} is missing or out of date in {self._folder.path}. "
                f"Start at '{step.stage}', or leave --start out to do whatever is needed."
            )
        journal.note(f"{step.name} failed in the last run. It comes before --start, so it was not tried again.")
        self._fail(last)

    def _admit(self, step: Step) -> None:
        """Enter a step in the run, unless its name is taken or it would read one of the run's outputs as a source."""
        if step.name in self._steps:
            raise ValueError(f"Two steps are named {step.name}")
        self._steps[step.name] = None  # Holds its place, in whatever order the steps end.
        self._positions[step.name] = len(self._positions)
        for source in self._earlier_outputs.intersection(step.all_sources):
            raise InputError(
                f"{source} is an input of this job, but also a result that it may replace. "
                "Copy it elsewhere, or choose another output folder."
            )

    def _make_room(self, tasks: Sequence[Task]) -> None:
        """Check the space for these tasks. Outdated outputs go first only if their room is needed."""
        needed = sum(task.step.disk_bytes for task in tasks)
        if needed <= (free := self._free_bytes(needed)):
            return
        outdated = [name for task in tasks for name in self._receipts.outputs(task.step.name)]
        free += sum(stamp.size for name in outdated if (stamp := self._folder.ledger.match(name)))
        if needed > free:
            raise self._no_room(f"The {tasks[0].step.stage} stage", needed, free)
        self._remove(outdated)

    def _free_bytes(self, needed_bytes: int) -> int:
        """Spools may take a tenth of the disk's free space, so they go if it is nearly all needed."""
        if needed_bytes > 0.8 * disk.free_bytes(self._folder.path) and (spools := current_spools()):
            spools.close()
        return disk.free_bytes(self._folder.path)

    def _no_room(self, what: str, needed_bytes: int, free_bytes: int) -> InputError:
        return InputError(
            f"{what} needs {needed_bytes / 1e6:,.0f} MB of disk space in {self._folder.path}, which has "
            f"{free_bytes / 1e6:,.0f} MB. Free some space, or choose another output folder."
        )

    def _accept(self, task: Task, outcome: Outcome) -> None:
        """Put a step's outputs in place of those that it made before."""
        step = task.step
        if outcome.draft is None:
            self._begin_writing()
            self._fail(outcome.summary)
            return
        versions = {name: stamp.version for name, stamp in outcome.stamps.items()}
        if taken := [name for name in versions if name in self._outputs or name == SUMMARY]:
            raise InputError(f"{step.name} writes {taken[0]}, which is not its own. Mend its plugin.")
        self._folder.check_replaceable(versions)
        self._begin_writing()
        self._remove(name for name in self._receipts.outputs(step.name) if name not in versions)
        inputs = {name: self._outputs[name] for name in step.input_names if step.wants_earlier}
        inputs |= task.earlier_inputs or {}
        self._receipts.save(
            Receipt(fingerprint=task.fingerprint, versions=versions, summary=outcome.summary, inputs=inputs)
        )
        self._folder.publish(outcome.draft, outcome.stamps)
        self._succeed(task, outcome.summary, versions)

    def _succeed(self, task: Task, summary: StepSummary, versions: dict[str, str]) -> None:
        """Account for a step's outputs, and free the inputs that it was the last to need."""
        self._makers |= dict.fromkeys(versions, task)
        self._record(summary, versions)
        for name in self._last_readers.keys() & task.step.input_names:
            self._last_readers[name].discard(task.step.name)
            if not self._last_readers[name] and name not in self._freed and (stamp := self._folder.ledger.match(name)):
                self._begin_writing()
                free_output(self._folder, name, stamp.version)
                self._freed.add(name)

    def _fail(self, step: StepSummary) -> None:
        self._set_aside(step.name)
        self._record(step, {})

    def _set_aside(self, step_name: str) -> None:
        """Its earlier work is kept for a later run, but out of sight: applications plan from the files that exist."""
        self._folder.set_aside(name for name in self._receipts.outputs(step_name) if name not in self._outputs)

    def _record(self, step: StepSummary, versions: dict[str, str]) -> None:
        self._steps[step.name] = step
        self._outputs.update(versions)
        self._ready += [waiting for name in versions for waiting in self._waiting.pop(name, ())]
        self._display.step(step)

    def _remove(self, names: Iterable[str]) -> None:
        self._begin_writing()
        self._folder.remove(name for name in names if name not in self._outputs)

    def _begin_writing(self) -> None:
        """Before anything changes, run.json stops vouching for an earlier run."""
        if not self._has_written:
            self._has_written = True
            self._save("running")

    def _settle_leftovers(self) -> None:
        """Deal with the outputs of steps that an earlier run had, and this one has not."""
        leftovers = sorted(self._receipts.by_step.keys() - self._steps.keys())
        if leftovers and self._schedule.ended_early:
            journal.warn(
                f"The outputs of {first_few(leftovers)} are from an earlier run, and may be out of "
                "date. Run the job to its end to make sure."
            )
        elif leftovers and self._failures():
            # The job may still have these steps, and only a failure kept the application from listing them.
            journal.warn(
                f"The outputs of {first_few(leftovers)} are from an earlier run, and are no part of this "
                "one. They are kept until the job runs with no failure."
            )
        elif leftovers:
            fate = "removed."
            if gone := self._lost_products(leftovers):
                self._begin_writing()
                names = [name for step in leftovers for name in self._receipts.outputs(step)]
                kept = self._folder.hand_over((name for name in names if name not in self._outputs), "withdrawn")
                fate = f"moved to {kept}, since {gone[0]} is gone and they could not be made again."
            self._withdraw(leftovers)
            journal.note(f"The job no longer has {first_few(leftovers)}: their outputs were {fate}")

    def _lost_products(self, step_names: Iterable[str]) -> list[str]:
        """Of the SLCs that these steps made: the user's files that are no longer where a run last found them."""
        steps = (self._last_run.get(name) or self._receipts.by_step[name].summary for name in step_names)
        focusing = [step for step in steps if any(fnmatchcase(name, slc("*")) for name in step.outputs)]
        return [source for step in focusing for source in step.sources if not Path(source).exists()]

    def _withdraw(self, step_names: Iterable[str]) -> None:
        for name in step_names:
            self._remove(self._receipts.outputs(name))
            self._receipts.discard(name)

    def _stop(self, was_refused: bool) -> None:
        """Mark the run as stopped, or take a new one away if it was refused before any heavy work."""
        if not self._has_written:
            return
        written_bytes = sum((self._folder.path / name).stat().st_size for name in self._outputs.keys() - self._freed)
        if was_refused and not self._earlier_outputs and written_bytes < _LIGHT_WORK_BYTES:
            self._outputs.clear()
            self._withdraw(list(self._receipts.by_step))
            self._folder.remove([SUMMARY])
        else:
            self._save("stopped")

    def _save(self, status: RunStatus) -> RunSummary:
        started_s = time.monotonic()
        summary, draft = self.summary(status), new_draft(self._folder.drafts)
        text = json.dumps(summary.model_dump(), indent=1, default=lambda time: time.isoformat())
        (draft / SUMMARY).write_text(text + "\n", "ascii")
        self._folder.publish(draft, stamp_files(draft))
        self._next_save_s = started_s + max(_SAVE_EVERY_S, (time.monotonic() - started_s) / _SAVING_SHARE)
        return summary


def _steps_of_last_run(folder: Path) -> dict[str, StepSummary]:
    try:
        return {step.name: step for step in load_summary(folder).steps}
    except InputError:
        return {}
