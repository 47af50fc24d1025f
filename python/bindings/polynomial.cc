// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/chanest/polynomial_equalizer.h>

namespace gr::chanest::python {

void bind_polynomial(py::module& module, py::module& /*kernels*/)
{
    py::class_<polynomial_equalizer, gr::block, gr::basic_block,
               std::shared_ptr<polynomial_equalizer>>(
        module, "polynomial_equalizer",
        "Equalizes OFDM bursts with a time-frequency polynomial fit.\n\n"
        "Outputs the equalized carriers, their SINR and, if connected, the channel estimate.")
        .def(py::init(py::overload_cast<const profile&, bool>(&polynomial_equalizer::make)),
             "profile"_a, "smooth"_a = true,
             "Link mode: smooths the estimates of ksp_em_estimator, for packet_decoder.");
}

} // namespace gr::chanest::python
