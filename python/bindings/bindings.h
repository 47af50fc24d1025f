// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common/interruption.h"
#include "dsp/grid/cell_array.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <chrono>

namespace gr::chanest::python {

namespace py = pybind11;
using namespace pybind11::literals;

/// A NumPy argument, converted to contiguous T if it is anything else.
template <class T>
using array = py::array_t<T, py::array::c_style | py::array::forcecast>;

template <class T>
dsp::span<const T> view(const array<T>& items)
{
    return { items.data(), static_cast<std::size_t>(items.size()) };
}

template <class T>
array<T> to_array(const std::vector<T>& items)
{
    return array<T>(static_cast<py::ssize_t>(items.size()), items.data());
}

template <class T>
array<T> to_array(const dsp::cell_array<T>& cells)
{
    return array<T>({ cells.n_antennas(), cells.n_symbols(), cells.width() }, cells.data());
}

/// Lets other Python threads run for its lifetime, and Ctrl-C end the computation.
class interruptible
{
public:
    interruptible()
    {
        ++dsp::n_interruption_checks;
        dsp::interruption_check = [due = clock::now() + interval]() mutable {
            if (clock::now() > due) {
                const py::gil_scoped_acquire acquire;
                if (PyErr_CheckSignals() != 0) {
                    throw py::error_already_set();
                }
                due = clock::now() + interval;
            }
        };
    }
    ~interruptible()
    {
        dsp::interruption_check = d_outer;
        --dsp::n_interruption_checks;
    }

    /// Quick to the eye, and long beside the 5 ms that another thread may keep the GIL.
    static constexpr std::chrono::milliseconds interval{ 100 };

private:
    using clock = std::chrono::steady_clock;

    const py::gil_scoped_release d_release;
    const std::function<void()> d_outer = dsp::interruption_check;
};

// One function a subject. Public classes go into `module`. `kernels` takes the plain functions
// behind the NumPy API, which the Python package wraps and users do not call.
void bind_link(py::module& module, py::module& kernels);
void bind_code(py::module& module, py::module& kernels);
void bind_channel(py::module& module, py::module& kernels);
void bind_front(py::module& module, py::module& kernels);
void bind_ksp(py::module& module, py::module& kernels);
void bind_cyclic(py::module& module, py::module& kernels);
void bind_polynomial(py::module& module, py::module& kernels);
void bind_grid(py::module& module, py::module& kernels);
void bind_mobile(py::module& module, py::module& kernels);
// Those in blocks/ are built only with GNU Radio.
void bind_link_blocks(py::module& module, py::module& kernels);
void bind_ofdm_blocks(py::module& module, py::module& kernels);
void bind_stream_blocks(py::module& module, py::module& kernels);

} // namespace gr::chanest::python
