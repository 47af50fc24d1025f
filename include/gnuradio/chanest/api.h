// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/attributes.h>

#ifdef gnuradio_chanest_EXPORTS
#define CHANEST_API __GR_ATTR_EXPORT
#else
#define CHANEST_API __GR_ATTR_IMPORT
#endif
