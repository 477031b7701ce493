"""The plugin in someone else's project, with no conftest."""

import xml.etree.ElementTree as ElementTree

import pytest


@pytest.fixture
def project(pytester, monkeypatch):
    monkeypatch.delenv("HIL_TARGET", raising=False)
    pytester.makefile(".toml", hil="margins = false\n[trajectory]\norder = 1\n")
    return pytester


def test_an_unrelated_suite_pays_nothing(pytester):
    pytester.makepyfile("""
        import sys
        def test_nothing_heavy_is_loaded():
            assert not {"numpy", "scipy", "pymavlink", "docker", "serial", "plotly", "pyulog"} & set(sys.modules)
            assert "hil.fixtures.plugin" in sys.modules
    """)
    result = pytester.runpytest_subprocess()
    result.assert_outcomes(passed=1)
    assert "what flew" not in result.stdout.str() and not (pytester.path / "hil-results").exists()


def test_workers_share_one_campaign_and_junit_carries_its_figures(project):
    project.makepyfile("""
        import pytest
        @pytest.mark.parametrize("n", range(6))
        def test_it(campaign, n):
            assert campaign.tuned.cost < campaign.default.cost
    """)
    result = project.runpytest_subprocess("-n", "2", "--junitxml", "out.xml")
    result.assert_outcomes(passed=6)
    result.stdout.fnmatch_lines(["*what flew*", "*not PX4*J_D *, J_A *, pass"])
    assert len(list(project.path.glob("hil-results/*/*/learning*.ulg"))) == 1
    for case in ElementTree.parse(project.path / "out.xml").iter("testcase"):
        values = {entry.get("name"): entry.get("value") for entry in case.iter("property")}
        assert float(values["hil.improvement"]) > 0.05
        assert "not PX4" in values["hil_firmware"]


def test_a_finding_reaches_junit_from_a_worker(project):
    project.makepyfile("""
        import pytest
        @pytest.mark.hil(rotor_loss=1.0, rotor_loss_after_s=12.0)
        def test_it(vehicle): vehicle.fly().checks.require()
    """)
    project.runpytest_subprocess("-n", "1", "--junitxml", "out.xml").assert_outcomes(failed=1)
    values = {p.get("name"): p.get("value") for p in ElementTree.parse(project.path / "out.xml").iter("property")}
    assert values["hil_finding.1.flight"] == "default"


def test_a_worker_that_crashes_in_its_last_test_is_never_green(pytester):
    pytester.makepyfile("def test_it(record_property): record_property('unsendable', object())")
    assert pytester.runpytest_subprocess("-n", "1").ret == pytest.ExitCode.INTERNAL_ERROR


def test_the_summary_of_a_passing_test_says_what_is_in_doubt(project):
    project.makefile(".params", mine="1\t1\tMC_ROLL_P\t6.0\t9\n1\t1\tMC_AIRMODE\t1\t6\n")
    project.makepyfile("def test_it(vehicle): vehicle.fly()")
    result = project.runpytest_subprocess("--hil-params", "mine.params")
    result.stdout.fnmatch_lines(["*what flew*", "  Inconclusive: *MC_AIRMODE*"])


def test_a_failed_check_prints_its_value_limit_time_and_report(project):
    project.makefile(".toml", hil="[limits]\nposition_error_m = 0.01\n[trajectory]\norder = 1\n")
    project.makepyfile("def test_it(vehicle): vehicle.fly().checks.require()")
    result = project.runpytest_subprocess()
    result.assert_outcomes(failed=1)
    result.stdout.fnmatch_lines(["*position_error*value * m, limit <= 0.01 m, at * s*", "*report: *report.html"])
    assert len(list(project.path.glob("hil-results/*/*test_it*/report.html"))) == 1


def test_inconclusive_is_never_green(project):
    project.makepyfile("""
        def test_required(vehicle): vehicle.fly().checks.named("stability.margin").require()
        def test_asserted(vehicle): assert vehicle.fly().checks.named("no.such.check")
    """)
    project.runpytest_subprocess().assert_outcomes(failed=2)


def test_rig_trouble_is_an_error_that_xfail_does_not_excuse(project):
    project.makepyfile("""
        import pytest
        from hil import RigError
        def test_in_flight(vehicle): raise RigError("the link was lost")
        @pytest.mark.xfail
        def test_expected_to_fail(vehicle): raise RigError("the link was lost")
    """)
    project.runpytest_subprocess("--junitxml", "out.xml").assert_outcomes(errors=2)
    suite = next(ElementTree.parse(project.path / "out.xml").iter("testsuite"))
    assert (suite.get("errors"), suite.get("failures"), suite.get("tests")) == ("2", "0", "2")


def test_a_check_that_a_fixture_requires_is_a_failure_not_an_error(project):
    project.makepyfile("""
        import pytest
        from hil import Check, Checks
        @pytest.fixture
        def tuned(): Checks([Check("convergence.mine", "fail", "it drifts")]).require()
        def test_it(tuned): pass
        def test_next(): pass
    """)
    project.runpytest_subprocess("--junitxml", "out.xml").assert_outcomes(failed=1, passed=1)
    suite = next(ElementTree.parse(project.path / "out.xml").iter("testsuite"))
    assert (suite.get("errors"), suite.get("failures"), suite.get("tests")) == ("0", "1", "2")


def test_a_target_that_cannot_be_had_is_an_error_not_a_skip(project):
    project.makepyfile("def test_it(campaign): pass")
    result = project.runpytest_subprocess("--hil-target", "px4:absent")
    result.assert_outcomes(errors=1)
    result.stdout.fnmatch_lines(["RigError: there is no folder absent"])


def test_the_marker_outranks_options_and_those_outrank_ini_keys(project):
    project.makeini("[pytest]\nhil_seed = 3\nhil_airframe = x500\nhil_out = logs\n")
    project.makepyfile("""
        import pytest
        pytestmark = pytest.mark.hil(mass_scale=0.8)
        def test_plain(vehicle): vehicle.fly()
        @pytest.mark.hil(mass_scale=1.2, seed=5)
        def test_marked(vehicle): vehicle.fly()
        @pytest.mark.hil(mas_scale=2)
        def test_misspelt(vehicle): pass
    """)
    result = project.runpytest_subprocess("--hil-seed", "4")
    result.assert_outcomes(passed=2, errors=1)
    result.stdout.fnmatch_lines(
        ["*did you mean 'mass_scale'*", "*x500, mass x 0.8, seed 4*", "*x500, mass x 1.2, seed 5*"]
    )
    assert len(list(project.path.glob("logs/*/*/default.ulg"))) == 2


def test_a_missing_capability_skips_by_name(project):
    project.makeconftest("""
        from hil.targets.builtin import BuiltinTarget
        BuiltinTarget.capabilities = frozenset({"lockstep"})
    """)
    project.makepyfile("""
        import pytest
        @pytest.mark.hil(needs=["ground_truth"])
        def test_stated(vehicle): pass
        @pytest.mark.hil(mass_scale=1.5)
        def test_implied(vehicle): pass
    """)
    result = project.runpytest_subprocess("-rs")
    result.assert_outcomes(skipped=2)
    result.stdout.fnmatch_lines_random(["*lacks ground_truth", "*lacks mass_scaling"])


def test_the_scope_decides_how_often_the_campaign_flies(project):
    project.makepyfile("def test_one(campaign): pass\ndef test_two(campaign): pass")
    project.runpytest_subprocess("--hil-scope", "function").assert_outcomes(passed=2)
    assert len(list(project.path.glob("hil-results/*/*/learning.ulg"))) == 2


def test_a_named_session_has_a_known_folder_and_never_mixes_with_an_earlier_one(project):
    project.makefile(".params", gains="1\t1\tMC_ROLL_P\t5.5\t9\n")
    project.makepyfile("""
        import pytest
        @pytest.mark.hil(tuned_parameters="gains.params", handling=False)
        def test_file(campaign): assert campaign.to_json()["settings"]["tuned_parameters"] == {"MC_ROLL_P": 5.5}
        @pytest.mark.hil(tuned_parameters="absent.params")
        def test_no_file(campaign): pass
    """)
    result = project.runpytest_subprocess("--hil-name", "ci")
    result.assert_outcomes(passed=1, errors=1)
    result.stdout.fnmatch_lines(["InputError: *absent.params*"])
    assert len(list(project.path.glob("hil-results/ci/*/result.json"))) == 1
    for name, refusal in {"ci": "*hil-results/ci exists already*", "../up": "*takes a folder's name*"}.items():
        project.runpytest_subprocess("--hil-name", name).stderr.fnmatch_lines([refusal])
