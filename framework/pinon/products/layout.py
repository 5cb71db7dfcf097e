"""Where things lie in a run's folder."""

PLAN = "plan.json"
