// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Not GNU Radio's macro, because profiles and channels are also built without GNU Radio.
#define CHANEST_API __attribute__((visibility("default")))
