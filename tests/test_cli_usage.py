# SPDX-License-Identifier: GPL-3.0-or-later
import pytest


@pytest.mark.parametrize("args", [(), ("frobnicate",)])
def test_bad_usage_is_one_line_and_exit_2(cli, args):
    result = cli(*args)
    assert result.returncode == 2
    assert len(result.stderr.splitlines()) == 1
    assert result.stdout == ""
