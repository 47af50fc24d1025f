// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cmath>
#include <complex>
#include <cstddef>
#include <cstring>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <vector>

namespace gr::chanest::dsp {

using cfloat = std::complex<float>;
using cdouble = std::complex<double>;

constexpr double pi = 3.14159265358979323846;

/// A view of contiguous items: the part of C++20's std::span that this module needs.
template <class T>
class span
{
public:
    span() = default;
    span(T* data, std::size_t size) : d_data(data), d_size(size) {}
    template <class Container, class = std::enable_if_t<std::is_convertible_v<
                                   decltype(std::declval<Container&>().data()), T*>>>
    span(Container&& items) // NOLINT(bugprone-forwarding-reference-overload)
        : d_data(items.data()), d_size(items.size())
    {
    }

    T* data() const { return d_data; }
    std::size_t size() const { return d_size; }
    bool empty() const { return d_size == 0; }
    T* begin() const { return d_data; }
    T* end() const { return d_data + d_size; }
    T& operator[](std::size_t i) const { return d_data[i]; }
    span subspan(std::size_t first, std::size_t count) const { return { d_data + first, count }; }
    /// Row `index` of a row-major matrix that is `width` items wide.
    span row(std::size_t index, std::size_t width) const { return subspan(index * width, width); }

private:
    T* d_data = nullptr;
    std::size_t d_size = 0;
};

/// Copies the items at `positions` to `out`, and returns the end of the copy.
template <class T>
inline T* gather(const T* items, span<const int> positions, T* out)
{
    for (const int position : positions) {
        std::memmove(static_cast<void*>(out++), items + position, sizeof(T)); // as one move
    }
    return out;
}

/// |x|^2. std::norm goes through hypot unless the whole build uses -ffast-math.
template <class T>
inline T power(std::complex<T> x)
{
    return x.real() * x.real() + x.imag() * x.imag();
}

/// Complex numbers as their parts, real and imaginary in turn.
inline float* as_floats(cfloat* items) { return reinterpret_cast<float*>(items); }
inline const float* as_floats(const cfloat* items) { return reinterpret_cast<const float*>(items); }

/// exp(j 2 pi cycles)
inline cdouble phasor(double cycles) { return std::polar(1.0, 2 * pi * cycles); }

/// x / |x|, or 1 where that is not defined.
inline cfloat unit_phasor(cfloat x)
{
    const double size = std::sqrt(power(cdouble(x)));
    return size > 0 && std::isfinite(size) ? cfloat(cdouble(x) * (1 / size)) : cfloat(1);
}

/// Throws std::invalid_argument, which Python sees as ValueError.
inline void require(bool condition, const char* message)
{
    if (!condition) {
        throw std::invalid_argument(message);
    }
}
inline void require(bool condition, const std::string& message)
{
    require(condition, message.c_str());
}

} // namespace gr::chanest::dsp
