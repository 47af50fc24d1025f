// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

PYBIND11_MODULE(_chanest, module)
{
    using namespace gr::chanest::python;

    // These register the base classes of the blocks and of the equalizer object.
    py::module::import("gnuradio.gr");
    py::module::import("gnuradio.digital");

    py::module kernels = module.def_submodule("_kernels", "Internal: the C++ behind the NumPy API");
    bind_link(module, kernels);
    bind_code(module, kernels);
    bind_rates(module, kernels);
    bind_channel(module, kernels);
    bind_front(module, kernels);
    bind_ksp(module, kernels);
    bind_cyclic(module, kernels);
    bind_polynomial(module, kernels);
    bind_stock_ofdm(module, kernels);
    bind_grid(module, kernels);
    bind_mobile(module, kernels);
}
