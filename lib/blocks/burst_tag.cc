// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/burst_tag.h"

#include "blocks/radio_tags.h"
#include "dsp/common/antennas.h"

#include <algorithm>
#include <any>

namespace gr::chanest {
namespace {

using byte_vector = std::vector<std::uint8_t>;

template <class Info, class Visitor>
void for_each_field(Info& burst, Visitor&& visit)
{
    for_each_reported(burst, visit);
    visit("n_symbols", burst.n_symbols);
    visit("noise_var", burst.noise_var);
    visit("antenna_noise_var", burst.antenna_noise_var);
    visit("first_path", burst.first_path);
    visit("last_path", burst.last_path);
    visit("payload", burst.payload);
    visit("payload_digest", burst.payload_digest);
    visit("tx_time", burst.tx_time);
}

/// The fields' names in visiting order, interned once because interning takes a lock.
const std::vector<pmt::pmt_t>& field_keys()
{
    static const auto keys = [] {
        std::vector<pmt::pmt_t> interned;
        const burst_info burst;
        for_each_field(burst,
                       [&](const char* name, const auto&) { interned.push_back(pmt::mp(name)); });
        return interned;
    }();
    return keys;
}

pmt::pmt_t field_to_pmt(bool value) { return pmt::from_bool(value); }
pmt::pmt_t field_to_pmt(std::int64_t value) { return pmt::from_long(value); }
pmt::pmt_t field_to_pmt(double value) { return pmt::from_double(value); }
pmt::pmt_t field_to_pmt(const std::string& value) { return pmt::intern(value); }
pmt::pmt_t field_to_pmt(const timestamp& value) { return timestamp_to_pmt(value); }
pmt::pmt_t field_to_pmt(const std::vector<double>& value)
{
    return pmt::init_f64vector(value.size(), value);
}
pmt::pmt_t field_to_pmt(const byte_vector& value)
{
    return value.empty() ? pmt::PMT_NIL : pmt::init_u8vector(value.size(), value);
}

template <class T>
void read_field(const pmt::pmt_t& value, T& field)
{
    if constexpr (std::is_same_v<T, bool>) {
        field = pmt::is_true(value);
    } else if constexpr (std::is_same_v<T, std::string>) {
        field = pmt::is_symbol(value) ? pmt::symbol_to_string(value) : field;
    } else if constexpr (std::is_same_v<T, byte_vector>) {
        field = pmt::is_u8vector(value) ? pmt::u8vector_elements(value) : field;
    } else if (pmt::is_integer(value)) {
        field = pmt::to_long(value);
    } else if (std::is_floating_point_v<T> && pmt::is_real(value)) {
        field = pmt::to_double(value);
    }
}

void read_field(const pmt::pmt_t& value, std::optional<timestamp>& field)
{
    field = timestamp_from_pmt(value);
}

void read_field(const pmt::pmt_t& value, std::optional<double>& field)
{
    field = number_from_pmt(value);
}

/// One value for each antenna.
void read_field(const pmt::pmt_t& value, std::optional<std::vector<double>>& field)
{
    if (pmt::is_f64vector(value) && pmt::length(value) >= 1 &&
        pmt::length(value) <= dsp::max_link_antennas) {
        field = pmt::f64vector_elements(value);
    }
}

/// Prepends each visited field. pmt::dict_add would search the whole dictionary every time.
struct dictionary_builder {
    pmt::pmt_t dictionary = pmt::make_dict();
    std::size_t index = 0;

    template <class T>
    void operator()(const char* /*name*/, const T& field)
    {
        dictionary = pmt::dcons(pmt::cons(field_keys()[index++], field_to_pmt(field)), dictionary);
    }

    template <class T>
    void operator()(const char* name, const std::optional<T>& field)
    {
        if (field) {
            (*this)(name, *field);
        } else {
            ++index;
        }
    }
};

} // namespace

const pmt::pmt_t& burst_key()
{
    static const pmt::pmt_t key = pmt::mp("burst");
    return key;
}

pmt::pmt_t to_tag_value(const burst_info& burst)
{
    dictionary_builder builder;
    for_each_field(burst, builder);
    return builder.dictionary;
}

pmt::pmt_t to_opaque_tag_value(const burst_info& burst) { return pmt::make_any(burst); }

pmt::pmt_t to_metadata(const burst_info& burst)
{
    dictionary_builder builder;
    for_each_reported(burst, builder);
    return builder.dictionary;
}

burst_info from_tag_value(const pmt::pmt_t& value)
{
    if (pmt::is_any(value)) {
        auto held = pmt::any_ref(value); // a boost::any or a std::any, by GNU Radio's version
        using std::any_cast;
        auto* burst = any_cast<burst_info>(&held);
        return burst ? std::move(*burst) : burst_info();
    }
    burst_info burst;
    read_field(value, burst.n_symbols);

    const auto& keys = field_keys();
    std::vector<pmt::pmt_t> values(keys.size());
    for (pmt::pmt_t rest = value; pmt::is_pair(rest); rest = pmt::cdr(rest)) {
        const pmt::pmt_t entry = pmt::car(rest);
        if (pmt::is_pair(entry)) {
            const auto key = std::find(keys.begin(), keys.end(), pmt::car(entry));
            if (key != keys.end()) {
                values[key - keys.begin()] = pmt::cdr(entry);
            }
        }
    }
    auto next = values.begin();
    for_each_field(burst, [&](const char* /*name*/, auto& field) {
        if (*next) {
            read_field(*next, field);
        }
        ++next;
    });
    return burst;
}

} // namespace gr::chanest
