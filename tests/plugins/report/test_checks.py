"""A step's checks reach run.json, the warnings and the report."""

import re
from typing import ClassVar

import numpy as np

import pinon
from pinon_plugins.applications.imaging import REPORT_STEP


def measure(into, *, offset_m):
    outcome = "failed" if offset_m > 5 else "passed"
    pinon.check("Offset", outcome, f"It is <{offset_m} m> out.", figure=np.float32(offset_m), limit=5, unit="m")
    pinon.check("Slope", "not measurable", "The ground is level.", figure=np.nan)


class Checked(pinon.Application):
    """Checks three offsets."""

    name: ClassVar[str] = "checked"
    stages: ClassVar[tuple[str, ...]] = ("measure", "report")

    def steps(self, folder):
        yield [pinon.Step(f"measure:{each}", measure, settings={"offset_m": each}) for each in (1, 9, 7)]
        yield [REPORT_STEP]


def test_checks_are_recorded_warned_of_and_shown(tmp_path):
    for _ in "first", "resumed":
        pinon.run(Checked(), tmp_path, quiet=True)
        steps = pinon.load_summary(tmp_path).steps
        assert [(check.outcome, check.figure) for check in steps[1].checks] == [("failed", 9), ("not measurable", None)]
        assert [step.warnings for step in steps[:2]] == [[], ["It is <9 m> out."]]
    page = (tmp_path / "report.html").read_text("utf-8")
    first_section, checks = re.search("<section.*?</section>", page)[0], re.search('id="checks".*?</details>', page)[0]
    assert '<a href="#attention" class="verdict warning">2 warnings' in page
    assert first_section.startswith('<section id="attention">')
    assert "It is &lt;9 m&gt; out." in first_section
    assert checks.count("<tr>") == 3
    assert "failed in 2 of 3" in checks
    assert "It is &lt;9 m&gt; out." in checks
