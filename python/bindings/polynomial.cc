// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

namespace gr::chanest::python {

void bind_polynomial(py::module& /*module*/, py::module& /*kernels*/) {}

} // namespace gr::chanest::python
