// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/grid/cell_array.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace gr {
class basic_block;
class block;
} // namespace gr

namespace py = pybind11;
using namespace pybind11::literals;

namespace gr::chanest::python {

/// The Python class of a block that derives from gr::block.
template <class Block>
using block_class = py::class_<Block, gr::block, gr::basic_block, std::shared_ptr<Block>>;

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

// One function a subject. Public classes go into `module`. `kernels` takes the plain functions
// behind the NumPy API, which the Python package wraps and users do not call.
void bind_link(py::module& module, py::module& kernels);
void bind_code(py::module& module, py::module& kernels);
void bind_rates(py::module& module, py::module& kernels);
void bind_channel(py::module& module, py::module& kernels);
void bind_front(py::module& module, py::module& kernels);
void bind_ksp(py::module& module, py::module& kernels);
void bind_cyclic(py::module& module, py::module& kernels);
void bind_polynomial(py::module& module, py::module& kernels);
void bind_stock_ofdm(py::module& module, py::module& kernels);
void bind_grid(py::module& module, py::module& kernels);
void bind_mobile(py::module& module, py::module& kernels);

} // namespace gr::chanest::python
