# SPDX-License-Identifier: GPL-3.0-or-later
"""`cmake --install`, as users meet it. tools/check-packages covers the .deb and the wheel."""

import contextlib
import fcntl
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml
from gnuradio import chanest

SOURCE = Path(__file__).parents[2]
BUILD = Path(chanest.__file__).parents[3]
SYSTEM_PYTHON = "/usr/bin/python3"
LIST_BLOCKS = """
from gnuradio import chanest, gr
from gnuradio.grc.core.platform import Platform
platform = Platform(version=gr.version(), prefs=gr.prefs())
paths = [path for path in platform.config.block_paths if not path.startswith("/usr/share")]
platform.build_library(paths + ["/usr/share/gnuradio/grc/blocks/options.block.yml"])
print(chanest.__file__)
print(*(name for name in platform.blocks if name.startswith("chanest_")))
"""

pytestmark = pytest.mark.skipif(not (BUILD / "CMakeCache.txt").exists(), reason="no build tree")


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def succeed(*command, **options):
    result = run(*command, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def in_clean_shell(script, home, *wrapper):
    """No variables but PATH and an empty HOME, and the sanitizers' if they are on."""
    kept = {name: os.environ[name] for name in ("LD_PRELOAD", "ASAN_OPTIONS") if name in os.environ}
    variables = {"PATH": "/usr/local/bin:/usr/bin:/bin", "HOME": str(home), "LIST": LIST_BLOCKS}
    return succeed(*wrapper, "sh", "-ec", script, env=kept | variables, cwd=home)


def assert_lists_every_block(output, prefix):
    *_, package, blocks = output.splitlines()
    assert package.startswith(f"{prefix}/lib/")
    definitions = (SOURCE / "grc").glob("chanest_*.block.yml")
    assert set(blocks.split()) == {path.name.removesuffix(".block.yml") for path in definitions}


@contextlib.contextmanager
def manifest_lock():
    """Tests run side by side, and each installation rewrites the build folder's list of files."""
    with open(BUILD / "install.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a prefix")
    with manifest_lock():
        succeed("cmake", "--install", BUILD, "--prefix", folder)
    return folder


def test_private_prefix(prefix, tmp_path):
    script = f"""
        echo hello > in; '{prefix}/bin/chanest' tx in x.cf32; '{prefix}/bin/chanest' rx x.cf32 out
        '{prefix}/bin/chanest' grc --list
        eval "$('{prefix}/bin/chanest' env)"; {SYSTEM_PYTHON} -c "$LIST"
    """
    output = in_clean_shell(script, tmp_path)
    assert (tmp_path / "out").read_text() == "hello\n"
    assert {path.stem for path in (SOURCE / "apps").glob("*.grc")} <= set(output.splitlines())
    assert_lists_every_block(output, prefix)


def test_the_manifest_is_installed_and_names_this_version(prefix):
    [path] = (prefix / "share/gnuradio/manifests/chanest").iterdir()
    assert yaml.safe_load(path.read_text())["version"] == chanest.__version__


def test_uninstall_removes_what_was_installed_and_nothing_else(tmp_path):
    staged = {"env": os.environ | {"DESTDIR": str(tmp_path)}}
    prefix = tmp_path / "my préfix"
    with manifest_lock():
        succeed("cmake", "--install", BUILD, "--prefix", f"/{prefix.name}", **staged)
        succeed(SYSTEM_PYTHON, "-m", "compileall", next(prefix.glob("lib/**/chanest/bounds")))
        assert any(prefix.rglob("*.pyc"))
        share = prefix / "share/gnuradio"
        others = {share / "grc/blocks/other.block.yml", share / "examples/chanest/mine.grc"}
        for path in others:
            path.touch()
        succeed("cmake", "--build", BUILD, "--target", "uninstall", **staged)
    left = set(prefix.rglob("*"))
    assert {path for path in left if not path.is_dir()} == others
    assert {path for path in left if "chanest" in path.name} == {share / "examples/chanest"}


def test_default_prefix_needs_no_variables(prefix, tmp_path):
    unshare = ["unshare", "-m" if os.geteuid() == 0 else "-rm"]
    if not shutil.which("unshare") or run(*unshare, "true").returncode:
        pytest.skip("no mount namespace can be made")
    script = f"""
        mount --bind '{prefix}' /usr/local
        chanest --version; {SYSTEM_PYTHON} -c "$LIST"
    """
    output = in_clean_shell(script, tmp_path, *unshare)
    assert output.startswith(f"chanest {chanest.__version__}")
    assert_lists_every_block(output, "/usr/local")


def test_another_cpp_project_finds_the_library(prefix, tmp_path):
    if "LD_PRELOAD" in os.environ:
        pytest.skip("a sanitized library needs a sanitized program")
    options = ["-G", "Ninja", f"-DCMAKE_PREFIX_PATH={prefix}"]
    succeed("cmake", "-S", SOURCE / "tests/consumer", "-B", tmp_path, *options)
    succeed("cmake", "--build", tmp_path)
    assert succeed(tmp_path / "consumer") == f"burst_sync {144 * 8}\n"


def test_a_pybind11_that_does_not_match_is_passed_over_or_refused(tmp_path):
    cache = (BUILD / "CMakeCache.txt").read_text()
    right = Path(re.search("pybind11_DIR:PATH=(.*)", cache)[1])
    wrong = tmp_path / "lib/cmake/pybind11"
    shutil.copytree(right, wrong)
    shutil.copytree(right.parents[2] / "include/pybind11", tmp_path / "include/pybind11")
    header = tmp_path / "include/pybind11/detail/internals.h"
    header.write_text("#define PYBIND11_INTERNALS_VERSION 99\n" + header.read_text())

    configure = ["cmake", "-S", SOURCE, "-B", tmp_path / "build", "-G", "Ninja"]
    succeed(*configure, f"-DCMAKE_PREFIX_PATH={tmp_path}")
    assert f"pybind11_DIR:PATH={right}" in (tmp_path / "build/CMakeCache.txt").read_text()
    refused = run(*configure, f"-Dpybind11_DIR={wrong}")
    assert refused.returncode != 0
    assert "does not match GNU Radio's" in " ".join(refused.stderr.split())


@pytest.mark.parametrize("has_gnuradio", [True, False])
def test_an_active_conda_environment_is_built_for_if_it_has_gnu_radio(tmp_path, has_gnuradio):
    conda = tmp_path / "conda"
    options = ["--without-pip", *["--system-site-packages"] * has_gnuradio]
    succeed(SYSTEM_PYTHON, "-m", "venv", *options, conda)
    env = {"PATH": f"{conda}/bin:/usr/bin:/bin", "HOME": str(tmp_path), "CONDA_PREFIX": str(conda)}
    succeed("cmake", "-S", SOURCE, "-B", tmp_path / "build", "-G", "Ninja", env=env)
    chosen = conda / "bin/python" if has_gnuradio else SYSTEM_PYTHON
    assert (
        f"PYTHON_EXECUTABLE:FILEPATH={chosen}\n" in (tmp_path / "build/CMakeCache.txt").read_text()
    )


def test_run_goes_on_when_sigmf_cannot_be_installed(tmp_path):
    """In a checkout with nothing to compile, whose pip fails."""
    shutil.copy(SOURCE / "run", tmp_path)
    files = {
        "tools/apt-build.txt": "bash\n",
        "tools/pip-build.txt": "sigmf\n",
        "build/build.ninja": "",
        "stand-in/pip/__init__.py": "",
        "stand-in/pip/__main__.py": "raise SystemExit('no network')",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    succeed(
        SYSTEM_PYTHON, "-m", "venv", "--without-pip", "--system-site-packages", tmp_path / ".venv"
    )
    (tmp_path / ".venv/bin/pip").touch(0o755)
    env = {"PATH": "/usr/bin:/bin", "PYTHONPATH": str(tmp_path / "stand-in")}
    first, second = (run(tmp_path / "run", "python", "-c", "print(1)", env=env) for _ in range(2))
    assert (first.stdout, second.stdout, second.stderr) == ("1\n", "1\n", "")
    assert "no network\nrun: going on without sigmf" in first.stderr


def test_grc_names_the_examples_when_one_is_unknown(cli):
    result = cli("grc", "nonsense")
    assert result.returncode == 2
    assert "compare_ofdm_rx" in result.stderr
