// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "../bindings.h"

#include <gnuradio/block.h>

namespace gr::chanest::python {

/// The Python class of a block that derives from gr::block.
template <class Block>
using block_class = py::class_<Block, gr::block, gr::basic_block, std::shared_ptr<Block>>;

} // namespace gr::chanest::python
