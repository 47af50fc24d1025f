# SPDX-License-Identifier: GPL-3.0-or-later
import os

import pytest


@pytest.mark.parametrize("args", [(), ("frobnicate",)])
def test_bad_usage_is_one_line_and_exit_2(cli, args):
    result = cli(*args)
    assert result.returncode == 2
    assert len(result.stderr.splitlines()) == 1
    assert result.stdout == ""


def test_a_home_that_gnu_radio_cannot_use_is_named(cli, tmp_path):
    (tmp_path / "message").write_text("hello")
    result = cli("tx", "message", "out.cf32", env={**os.environ, "HOME": str(tmp_path / "a/b")})
    if result.returncode:  # later versions of GNU Radio make the whole path
        assert result.returncode == 2
        (line,) = result.stderr.splitlines()
        assert "set HOME" in line
    assert (tmp_path / "out.cf32").exists() == (result.returncode == 0)
