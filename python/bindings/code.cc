// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "dsp/code/convolutional_code.h"
#include "dsp/code/ldpc_code.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest::python {
namespace {

constexpr py::ssize_t max_coded_bits = 1 << 24;

array<std::uint8_t> decode_convolutional(const array<float>& llr)
{
    const py::ssize_t n_bits = llr.size() / 2 - dsp::convolutional_code::tail_bits;
    dsp::require(llr.ndim() == 1 && llr.size() % 2 == 0 && n_bits >= 1 && n_bits <= 1 << 24,
                 "llr must be a vector of two ratios for each of 1 to 2**24 bits and 6 tail bits");
    std::vector<std::uint8_t> bits(n_bits);
    {
        const py::gil_scoped_release release;
        std::vector<float> ratios(llr.data(), llr.data() + llr.size());
        std::replace_if(
            ratios.begin(), ratios.end(), [](float x) { return std::isnan(x); }, 0);
        dsp::convolutional_code().decode(ratios, bits);
    }
    return to_array(bits);
}

dsp::ldpc_code make_ldpc(py::ssize_t n_bits, py::ssize_t n_coded, int bits_per_symbol,
                         std::optional<int> base_graph)
{
    dsp::require(n_bits >= 1 && n_bits <= n_coded && n_coded <= max_coded_bits,
                 "a message needs at least one bit, and from that many to 2**24 coded bits");
    dsp::require(bits_per_symbol >= 1 && n_coded % bits_per_symbol == 0,
                 "bits_per_symbol must be at least 1, and divide the number of coded bits");
    const int graph =
        base_graph.value_or(dsp::ldpc_segments::base_graph_for(n_bits, 1.0 * n_bits / n_coded));
    dsp::require(graph == 1 || graph == 2, "base_graph must be 1, 2 or None");
    dsp::ldpc_code code;
    code.plan({ static_cast<int>(n_bits), graph }, n_coded, bits_per_symbol);
    return code;
}

template <class T>
dsp::span<T> writable(array<T>& items)
{
    return { items.mutable_data(), static_cast<std::size_t>(items.size()) };
}

/// Both take a message to a row.
array<std::uint8_t> encode_ldpc(const array<std::uint8_t>& bits, py::ssize_t n_coded,
                                int bits_per_symbol, std::optional<int> base_graph)
{
    const py::ssize_t count = bits.shape(0);
    const py::ssize_t n_bits = bits.shape(1);
    dsp::ldpc_code code = make_ldpc(n_bits, n_coded, bits_per_symbol, base_graph);
    array<std::uint8_t> coded({ count, n_coded });
    for (py::ssize_t i = 0; i < count; ++i) {
        code.encode(view(bits).row(i, n_bits), writable(coded).row(i, n_coded));
    }
    return coded;
}

py::tuple decode_ldpc(const array<float>& llr, py::ssize_t n_bits, int bits_per_symbol,
                      std::optional<int> base_graph, int max_iterations, bool soft_output)
{
    const py::ssize_t count = llr.shape(0);
    const py::ssize_t n_coded = llr.shape(1);
    dsp::ldpc_code code = make_ldpc(n_bits, n_coded, bits_per_symbol, base_graph);
    dsp::require(max_iterations >= 1, "max_iterations must be at least 1");
    array<std::uint8_t> bits({ count, n_bits });
    array<bool> converged(count);
    array<int> iterations(count);
    array<float> extrinsic({ count, soft_output ? n_coded : 0 });
    {
        const py::gil_scoped_release release;
        for (py::ssize_t i = 0; i < count; ++i) {
            code.restart();
            writable(converged)[i] = code.decode(view(llr).row(i, n_coded),
                                                 writable(bits).row(i, n_bits), max_iterations);
            writable(iterations)[i] = code.iterations();
            if (soft_output) {
                code.write_extrinsic(writable(extrinsic).row(i, n_coded));
            }
        }
    }
    return py::make_tuple(bits, converged, iterations, extrinsic);
}

} // namespace

void bind_code(py::module& module, py::module& kernels)
{
    module.def("decode_convolutional", &decode_convolutional, "llr"_a,
               "Soft Viterbi decoding of the terminated K=7 code with generators 133 and 171.\n\n"
               "`llr` holds two log-likelihood ratios a bit, tail included; positive means 1.\n"
               "Returns the bits without the six of the tail.");
    kernels.def("encode_ldpc", &encode_ldpc);
    kernels.def("decode_ldpc", &decode_ldpc);
}

} // namespace gr::chanest::python
