# SPDX-License-Identifier: GPL-3.0-or-later
import pytest
from gnuradio.chanest.errors import InputError
from gnuradio.chanest.units import parse_integer, parse_number


@pytest.mark.parametrize("text", ["2.4M", "2.4e6", "2400k", "2.4 MS/s", "2.4msps", "2_400_000"])
def test_spellings_of_one_rate(text):
    assert parse_number(text) == 2_400_000


def test_prefixes_scale_exactly():
    assert parse_number("433.92MHz") == 433_920_000
    assert parse_number("-250k") == -250_000
    assert parse_integer("4GiB") == 4 << 30


@pytest.mark.parametrize("text", ["", "M", "nan", "inf", "1e999", "2,4M", "1.2.3", "5 furlongs"])
def test_what_is_not_a_number_is_refused(text):
    with pytest.raises(InputError):
        parse_number(text)


def test_a_fraction_is_not_an_integer():
    with pytest.raises(InputError, match="whole"):
        parse_integer("1.5")
