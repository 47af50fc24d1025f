# SPDX-License-Identifier: GPL-3.0-or-later
import csv
import functools
import socket

import numpy as np
import psutil
import pytest
from gnuradio.chanest.errors import InputError
from gnuradio.chanest.figures import Curve, Figure, Panel, Study, Surface
from gnuradio.chanest.parallel import Pool
from PIL import Image


def test_points_do_not_depend_on_workers_or_neighbours():
    def draw(rng, point, scale):
        return scale * point + rng.random()

    alone = Study(Pool(1), quick=True).map(draw, [1, 2, 3], scale=10)
    assert len({value % 1 for value in alone}) == 3
    with Pool(2) as pool:
        assert Study(pool, quick=True).map(draw, np.array([3, 1]), scale=10) == alone[::-2]
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        sockets = [connection for process in family for connection in process.connections()]
        assert {s.laddr.ip for s in sockets if s.status == "LISTEN"} == {"127.0.0.1"}


def test_unreachable_scheduler_is_named(monkeypatch):
    monkeypatch.setattr("gnuradio.chanest.parallel.CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match=address), Pool(scheduler=address) as pool:
            pool.map([functools.partial(abs, -1)], "abs")


def test_figure_is_saved_as_picture_and_values(tmp_path):
    curves = [Curve("ours", [0, 10], [0.5, 0.0]), Curve("limit", [0, 10], 0.25, "bound")]
    surface = Surface("MSE", [1, 2, 3], [4, 5], [[0, 1, 2], [3, 4, 5]])
    panels = Panel("SNR", "BER", curves, logy=True), Panel("I", "K", surface=surface)
    Figure("Title", *panels).save(tmp_path, "name")
    with (tmp_path / "name.csv").open() as file:
        rows = [(row["curve"], row["x"], row["y"], row["z"]) for row in csv.DictReader(file)]
    assert rows[0] == ("ours", "0", "0.5", "")
    assert rows[3] == ("limit", "10", "0.25", "")
    assert rows[7] == ("MSE", "1", "5", "3")
    assert Image.open(tmp_path / "name.png").width > 600


@pytest.mark.parametrize("args", [("nonesuch",), ("--workers", "many")])
def test_bad_usage_is_one_line(cli, args):
    result = cli("figures", *args)
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1)


def test_every_papers_figure_is_listed_once(cli):
    numbers = {
        "ksp": range(2, 7),
        "cyclic": range(1, 7),
        "polynomial": (3, 5, 6, 7, 8),
        "mobility": range(1, 12),
    }
    listed = [name.split("-")[:2] for name in cli("figures", "--list").stdout.split()]
    assert listed == [[paper, str(number)] for paper in numbers for number in numbers[paper]]
