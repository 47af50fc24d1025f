# SPDX-License-Identifier: GPL-3.0-or-later
"""Every definition in grc/, as GNU Radio Companion's own platform reads it."""

import logging
from pathlib import Path
from types import SimpleNamespace

import pytest
from gnuradio import chanest, gr
from gnuradio.grc.core.platform import Cache, Platform  # 3.10.12 cannot import .cache first

GRC = Path(__file__).parents[2] / "grc"
IDS = sorted(path.name.removesuffix(".block.yml") for path in GRC.glob("*.block.yml"))
PROFILES = {
    "ksp": "link_tx link_rx packet_encoder packet_decoder burst_sync ksp_framer ksp_em_estimator"
    " polynomial_equalizer",
    "cp": "cp_framer bem_em_estimator kalman_detector",
}


@pytest.fixture(scope="module")
def platform(tmp_path_factory):
    """GRC with this module's blocks and the few stock ones that a flowgraph needs."""
    folder = tmp_path_factory.mktemp("grc")
    stock = Path(gr.prefix()) / "share/gnuradio/grc/blocks"
    for pattern in ("options.block.yml", "variable.block.yml", "*.domain.yml"):
        for path in stock.glob(pattern):
            (folder / path.name).symlink_to(path)
    problems = []
    handler = logging.Handler(logging.WARNING)
    handler.emit = lambda record: problems.append(record.getMessage())
    with pytest.MonkeyPatch.context() as patch:
        # Releases differ in where they name the user's cache, but all open it through this class.
        patch.setattr(
            "gnuradio.grc.core.platform.Cache",
            lambda _, *args, **options: Cache(str(folder / "cache"), *args, **options),
        )
        patch.setattr(logging.getLogger("gnuradio.grc"), "handlers", [handler])
        loaded = Platform(name="test", prefs=gr.prefs(), version=gr.version())
        loaded.build_library([str(folder), str(GRC)])
    assert not problems
    return loaded


def placed(platform, block_id, **values):
    """The block on a new canvas, and GRC's complaints about it other than open ports."""
    graph = platform.make_flow_graph()
    graph.import_data(
        {"options": {"parameters": {"id": "top"}, "states": {}}, "metadata": {"file_format": 1}}
    )
    for name, kind, settings in [
        ("samp_rate", "variable", {"value": "1e6"}),
        ("block", block_id, values),
    ]:
        block = graph.new_block(kind)
        for key, value in {"id": name, **settings}.items():
            block.params[key].set_value(value)
    graph.rewrite()
    graph.validate()
    return block, [text for _, text in block.iter_error_messages() if "not connected" not in text]


def instantiate(block):
    """Run the code that GRC would write for the block."""
    scope = {"self": SimpleNamespace(), "samp_rate": 1e6, "gr": gr}
    exec(block.templates.render("imports"), scope)
    if block.is_variable:
        exec(block.templates.render("var_make"), scope)
    else:
        exec(f"self.block = {block.templates.render('make').strip()}", scope)
    for callback in block.get_callbacks():
        exec(callback, scope)
    return scope["self"].block


def assert_ports_match(block, made):
    sides = [
        (block.active_sinks, "input_signature"),
        (block.active_sources, "output_signature"),
    ]
    for ports, signature_of in sides:
        if not ports:
            continue
        signature = getattr(made.to_basic_block(), signature_of)()
        streams = [port for port in ports if port.domain == "stream"]
        assert sum(not port.optional for port in streams) >= signature.min_streams()
        assert len(streams) <= signature.max_streams() or signature.max_streams() < 0
        for index, port in enumerate(streams):
            assert port.item_size == signature.sizeof_stream_item(index), port.name


@pytest.mark.parametrize("block_id", IDS)
def test_a_block_is_made_from_its_defaults_with_the_ports_that_grc_draws(platform, block_id):
    block, complaints = placed(platform, block_id)
    assert not complaints
    assert (block.category[0], len(block.category)) == ("chanest", 2)
    assert len(block.documentation[""]) > 80
    assert_ports_match(block, instantiate(block))


@pytest.mark.parametrize(
    ("waveform", "name"), [(key, name) for key in PROFILES for name in PROFILES[key].split()]
)
def test_vector_lengths_follow_a_profiles_file(platform, tmp_path, waveform, name):
    path = tmp_path / "my profile.toml"
    path.write_text(f'waveform = "{waveform}"\nfft_len = 512\n')
    options = {"displays": "True"} if name == "link_rx" else {}
    block, complaints = placed(platform, f"chanest_{name}", profile=repr(str(path)), **options)
    assert not complaints
    assert name == "link_tx" or max(port.vlen for port in block.ports()) > 256
    assert_ports_match(block, instantiate(block))


@pytest.mark.parametrize("name", ["link_rx", "packet_decoder"])
def test_channel_estimates_can_be_asked_for(platform, name):
    block, complaints = placed(platform, f"chanest_{name}", channel_estimates="True")
    assert not complaints
    assert_ports_match(block, made := instantiate(block))
    assert getattr(made, "decoder", made).input_signature().min_streams() == 3


def test_the_profile_variable_takes_a_name_or_a_path_without_quotes(platform, tmp_path):
    expected = chanest.profile("mobile", sample_rate=2e6)
    chanest.save_profile("mobile", tmp_path / "saved.toml")
    for source in ("mobile", tmp_path / "saved.toml"):
        block, complaints = placed(platform, "chanest_profile", source=source, sample_rate="2e6")
        assert not complaints
        assert block.parent.evaluate("block") == instantiate(block) == expected


@pytest.mark.parametrize(
    "sizes",
    [{}, {"fft_len": 512}, {"guard_len": 32, "n_occupied": 96, "pilot_spacing": 6}],
)
def test_the_profile_variable_takes_sizes_and_other_variables_may_read_them(platform, sizes):
    texts = {name: f"{size} * 1.0" for name, size in sizes.items()}
    block, complaints = placed(platform, "chanest_profile", source="mobile", **texts)
    assert not complaints
    reader = block.parent.new_block("variable")
    reader.params["id"].set_value("fft_len")
    reader.params["value"].set_value("block.fft_len")
    block.parent.rewrite()
    assert block.parent.evaluate("fft_len") == sizes.get("fft_len", 128)
    expected = chanest.profile("mobile", **sizes)
    assert block.parent.evaluate("block") == instantiate(block) == expected


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("profile", {"source": "absent.toml"}),
        ("profile", {"fft_len": "100"}),
        ("profile", {"guard_len": "'long'"}),
        ("ksp_framer", {"profile": "'mobile'"}),
        ("cp_framer", {"profile": "'ksp'"}),
        ("link_tx", {"profile": "'absent'"}),
        ("link_tx", {"gap": "-1"}),
        ("link_rx", {"profile": "'absent'"}),
        ("file_sender", {"packet_size": "65520"}),
        ("radio_to_link", {"sample_rate": "1e6"}),
    ],
)
def test_a_wrong_setting_is_marked_on_the_canvas(platform, name, values):
    assert placed(platform, f"chanest_{name}", **values)[1]
