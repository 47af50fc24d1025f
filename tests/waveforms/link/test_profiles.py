# SPDX-License-Identifier: GPL-3.0-or-later
import pickle

import pytest
from gnuradio import chanest


def test_a_profile_survives_toml_and_pickle(tmp_path):
    profile = chanest.profile("mobile", fft_len=256, guard_len=20, sample_rate=2e6)
    chanest.save_profile(profile, tmp_path / "link.toml")
    assert chanest.load_profile(tmp_path / "link.toml") == profile != chanest.profile("mobile")
    assert pickle.loads(pickle.dumps(profile)) == profile


def test_sizes_replace_those_of_a_name_a_file_or_a_profile(tmp_path):
    (tmp_path / "p.toml").write_text('waveform = "cp"\nguard_len = 20\n')
    wide = chanest.profile("mobile", fft_len=512, guard_len=20)
    assert chanest.load_profile("mobile", fft_len=512, guard_len=20) == wide
    assert chanest.load_profile(tmp_path / "p.toml", fft_len=512) == wide
    assert chanest.load_profile(wide, n_occupied=400).n_occupied == 400


def test_names_match_in_any_case():
    assert chanest.load_profile("Mobile") == chanest.profile("mobile")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_editors_save_them(tmp_path, encoding):
    text = '# für 8 µs\r\nwaveform = "CP"\r\nfft_len = 256.0\r\nsample_rate = 1_250_000\r\n'
    (tmp_path / "p.toml").write_bytes(text.encode(encoding))
    assert chanest.load_profile(tmp_path / "p.toml") == chanest.profile("mobile", fft_len=256)


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("fft_len = 100", "fft_len"),
        ("fft_len = 1e30", "fft_len"),
        ('fft_len = "128"', "fft_len"),
        ("guard_len = 2.5", "guard_len"),
        ("guard_len = 65", "guard_len"),
        ("n_occupied = 128", "n_occupied"),
        ("pilot_spacing = 0", "pilot_spacing"),
        ("sample_rate = nan", "sample_rate"),
        ("carriers = 64", "carriers"),
        ("version = 2", "version"),
        ("fft_len 128", "line 2"),
    ],
)
def test_a_bad_file_names_its_fault(tmp_path, line, named):
    (tmp_path / "p.toml").write_text(f'waveform = "ksp"\n{line}\n')
    with pytest.raises(ValueError, match=f"p.toml: .*{named}"):
        chanest.load_profile(tmp_path / "p.toml")


def test_blocks_refuse_what_does_not_fit_them():
    with pytest.raises(ValueError, match="unknown profile"):
        chanest.link_rx("moblie")
    with pytest.raises(ValueError, match="waveform"):
        chanest.ksp_framer("mobile")
    with pytest.raises(ValueError, match="waveform"):
        chanest.ksp_em_estimator("mobile")
    with pytest.raises(ValueError, match="mcs"):
        chanest.link_tx(mcs="8psk")
    with pytest.raises(ValueError, match="gap"):
        chanest.link_tx(gap=-1)
