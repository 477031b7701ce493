"""The workflow in docs/ci.md: its shell steps run here as GitHub would run them, on the built-in autopilot."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

(WORKFLOW,) = re.findall(r"```yaml\n(.*?)```", (Path(__file__).parents[2] / "docs" / "ci.md").read_text(), re.DOTALL)
TEST = "from hil import hilbert\n\ndef test_it(vehicle):\n    vehicle.fly(hilbert(1, 4.0)).checks.require()\n"


def job(folder, gain, *names):
    """The exit code of each step, and the job's summary."""
    (steps,) = (job["steps"] for job in pytest.importorskip("yaml").safe_load(WORKFLOW)["jobs"].values())
    scripts = {step.get("name"): step.get("run") for step in steps}
    folder.mkdir(exist_ok=True)
    (folder / "test_it.py").write_text(TEST)
    (folder / "vehicle.params").write_text(f"1\t1\tMPC_XY_P\t{gain}\t9\n")
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "HIL_TARGET": "builtin",
        "PYTEST_ADDOPTS": "test_it.py --hil-params vehicle.params",
        "PYTEST_XDIST_AUTO_NUM_WORKERS": "0",
        "GITHUB_STEP_SUMMARY": str(folder / "summary.md"),
    }
    shell = ["bash", "--noprofile", "--norc", "-eo", "pipefail", "-c"]
    codes = [subprocess.run([*shell, scripts[name]], cwd=folder, env=environment).returncode for name in names]
    return codes, (folder / "summary.md").read_text()


def test_a_pull_request_that_flies_worse_than_the_main_branch_fails(tmp_path):
    main, request = tmp_path / "main", tmp_path / "request"
    codes, summary = job(main, 0.95, "Fly", "Write the job summary", "Keep the results as the next baseline")
    assert (codes, summary.partition("\n")[0]) == ([0, 0, 0], "Nothing was compared with the main branch.")
    shutil.copytree(main / "hil-baseline", request / "hil-baseline")
    codes, summary = job(request, 0.3, "Fly", "Write the job summary")
    assert codes == [1, 0] and "worse than the baseline" in summary and "MPC_XY_P" in summary
    assert "<failure" in (request / "hil-results" / "junit.xml").read_text()
    assert len(list(request.glob("hil-results/ci/*/report.html"))) == 1


@pytest.mark.skipif(not shutil.which("actionlint"), reason="actionlint is not installed")
def test_actionlint_has_no_objection():
    done = subprocess.run(["actionlint", "-"], input=WORKFLOW, text=True, capture_output=True)
    assert (done.returncode, done.stdout) == (0, "")
