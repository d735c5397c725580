"""The GitHub workflow runs the same checks as .ci/run."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
CHECK = r"(make [\w-]+|\.ci/\w+)$"


def test_workflow_runs_the_commands_of_the_ci_script():
    script = (ROOT / ".ci/run").read_text("utf-8")
    workflow = (ROOT / ".github/workflows/ci.yml").read_text("utf-8")
    commands = re.findall(f"^{CHECK}", script, re.MULTILINE)
    assert {"make docs", "make test", "make test-slow"} <= set(commands)
    assert re.findall(f"run: {CHECK}", workflow, re.MULTILINE) == commands
