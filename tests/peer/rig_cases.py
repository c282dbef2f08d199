# SPDX-License-Identifier: GPL-2.0
"""rig_cases.py FOLDER: the test rig's own checks can fail."""
import contextlib
import os
import pathlib
import subprocess
import sys
import tempfile

from report import read, run_all, write


def shell(script):
    return subprocess.run(["bash", "-c", f"set -euo pipefail; . tests/vm/check.sh; {script}"],
                          capture_output=True, text=True, timeout=60)


def test_a_command_that_fails_passes_no_check(_):
    for check in ('expect "$({})" == ""', 'expect "$({} | wc -l)" == 0',
                  'expect "$({} && echo a)" != "$(echo b)"', "is_silent {}"):
        assert shell(check.format("true")).returncode == 0, check
        assert shell(check.format("false")).returncode == 1, check
    assert shell("lacks nonesuch Kbuild").returncode == 0
    assert shell("lacks obj Kbuild").returncode == shell("lacks obj nonesuch").returncode == 1


def test_a_command_that_cannot_run_is_not_the_expected_failure(_):
    assert shell('expect_failure "" false').returncode == 0
    for command in "true", "nonesuch", "./Kbuild":
        assert shell(f'expect_failure "" {command}').returncode == 1, command
    assert shell("expect_failure other ls nonesuch").returncode == 1


def test_a_mistyped_group_or_filter_fails(_):
    for arguments, cause in (("kunit nonesuch", "No such group"),
                             ("scsi:nonesuch", "matches 'nonesuch'"),
                             ("'scsi:sense|nonesuch'", "matches 'nonesuch'"),
                             ("fuzz:fcp", "takes no filter")):
        result = shell(f"tests/run.sh {arguments}")
        assert result.returncode == 2 and cause in result.stderr, result
    assert shell("tests_of tests/vm/scenarios/scsi.sh 'sense|lun_of'").stdout.split() == [
        "test_sense_data_arrives", "test_lun_of_64_bits"]


def test_cases_that_match_nothing_leave_no_mark(_):
    for cases, tests, status, ran in (("one", "def test_one(_): pass", 0, True),
                                      ("other", "def test_one(_): pass", 0, False),
                                      ("", "", 1, False)):
        with tempfile.TemporaryDirectory() as folder:
            write(f"{folder}/results", "")
            program = (f"import contextlib, report\n{tests}\n"
                       f"report.run_all(globals(), contextlib.nullcontext, '{folder}/results')")
            result = subprocess.run([sys.executable, "-Bc", program], cwd="tests/peer",
                                    env={**os.environ, "CASES": cases}, timeout=60)
            assert result.returncode == status
            assert os.path.exists(f"{folder}/cases-ran") == ran
            assert (read(f"{folder}/results") == "ok one") == ran


def test_the_check_of_layers_sees_a_call_upward_and_a_name_used_twice(_):
    def check(sources):
        with tempfile.TemporaryDirectory() as top:
            for name, code in sources.items():
                path = pathlib.Path(top, "drivers/fctcp", name)
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(code)
                subprocess.run(["cc", "-c", path, "-o", path.with_suffix(".o")], check=True)
            return subprocess.run([sys.executable, "-B", os.path.abspath("tests/layers.py"), "."],
                                  cwd=top, capture_output=True, text=True, timeout=60)

    callee, caller = "void f(void) {}", "void f(void); void g(void) { f(); }"
    assert check({"tcp/a.c": callee, "fc/b.c": caller}).returncode == 0
    for sources, cause in (({"tcp/a.c": caller, "fc/b.c": callee}, "may not use f of fc/b.c"),
                           ({"ifcp/a.c": caller, "fcip/b.c": callee}, "may not use f of fcip/b.c"),
                           ({"host/a.c": callee, "target/b.c": callee}, "f is also defined")):
        result = check(sources)
        assert result.returncode == 1 and cause in result.stderr, result


run_all(globals(), contextlib.nullcontext, f"{sys.argv[1]}/results")
