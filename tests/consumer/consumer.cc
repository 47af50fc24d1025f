// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/chanest/burst_sync.h>

#include <cstdio>

int main()
{
    const auto sync = gr::chanest::burst_sync::make(gr::chanest::profile::named("mobile"));
    std::printf("%s %d\n", sync->name().c_str(), sync->output_signature()->sizeof_stream_item(0));
}
