"""The contract of Application, tried by running it."""

import pickle
from pathlib import Path

from pinon.components.application import Application
from pinon.runner.run import run
from pinon.testing.common import checking, require

_MOST_STEP_BYTES = 2**20


def check_application(application: Application, folder: Path) -> None:
    """`application` is a small job. It is run in `folder`, and then again, which should cost nothing."""
    with checking(application):
        require(not run(application, folder, quiet=True).failures, "every step succeeds")
        steps = [step for batch in application.steps(folder) for step in batch]
        require(all(step.stage in application.job_stages() for step in steps), "every step's stage is in `stages`")
        order = [application.job_stages().index(step.stage) for step in steps]
        require(order == sorted(order), "steps come in the order of `stages`")
        for step in steps:
            require("<" not in step.function.__qualname__, f"a worker can import the function of {step.name}")
            require(len(pickle.dumps(step)) < _MOST_STEP_BYTES, f"the settings of {step.name} are small")
        again = run(application, folder, quiet=True)
        require(all(step.status == "reused" for step in again.steps), "an unchanged job redoes nothing")
