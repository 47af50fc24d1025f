// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "dsp/common/simd.h"

#include <dlfcn.h>
#include <gnuradio/chanest/profile.h>

namespace {

/// What the hot loops run on this processor.
const char* vector_instructions()
{
#if defined(__x86_64__)
    const bool has_clones = std::string(PYBIND11_TOSTRING((CHANEST_SIMD))) != "()";
    return has_clones && __builtin_cpu_supports("avx2") ? "AVX2" : "SSE";
#elif defined(__ARM_NEON)
    return "NEON";
#else
    return "unknown vector instructions";
#endif
}

/// The shared library that holds this address, or the blocks' if that is zero.
std::string library_path(std::uintptr_t address)
{
    address = address ? address : reinterpret_cast<std::uintptr_t>(&gr::chanest::profile::named);
    Dl_info found{};
    dladdr(reinterpret_cast<void*>(address), &found); // NOLINT(performance-no-int-to-ptr)
    return found.dli_fname ? found.dli_fname : "";
}

} // namespace

PYBIND11_MODULE(_chanest, module)
{
    using namespace gr::chanest::python;

    py::module kernels = module.def_submodule("_kernels", "Internal: the C++ behind the NumPy API");
    kernels.def("vector_instructions", &vector_instructions);
    kernels.def("library_path", &library_path, py::arg("address") = 0);
    bind_link(module, kernels);
    bind_code(module, kernels);
    bind_channel(module, kernels);
    bind_front(module, kernels);
    bind_ksp(module, kernels);
    bind_cyclic(module, kernels);
    bind_polynomial(module, kernels);
    bind_grid(module, kernels);
    bind_mobile(module, kernels);

    kernels.attr("HAS_BLOCKS") = false;
#ifdef CHANEST_BLOCKS
    kernels.attr("HAS_BLOCKS") = true;
    // These register the base classes of the blocks and of the equalizer object.
    py::module::import("gnuradio.gr");
    py::module::import("gnuradio.digital");
    bind_link_blocks(module, kernels);
    bind_ofdm_blocks(module, kernels);
    bind_stream_blocks(module, kernels);
#endif
}
