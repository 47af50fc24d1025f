// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "../bindings.h"

#include <gnuradio/block.h>

namespace gr::chanest::python {

/// The Python class of a block that derives from gr::block.
template <class Block>
using block_class = py::class_<Block, gr::block, gr::basic_block, std::shared_ptr<Block>>;

/// For an option that is given, and does not apply.
inline void warn_if(bool condition, const char* message)
{
    if (condition && PyErr_WarnEx(PyExc_UserWarning, message, 1) != 0) {
        throw py::error_already_set();
    }
}

inline void warn_of_one_pass(bool is_baseline, int max_passes, bool code_aided)
{
    constexpr int default_passes = 6;
    warn_if(is_baseline && max_passes > 1 && max_passes != default_passes,
            "max_passes does not apply to a baseline, which makes one pass");
    warn_if((is_baseline || max_passes == 1) && !code_aided,
            "code_aided does not apply to a single pass");
}

} // namespace gr::chanest::python
