// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <atomic>
#include <cstddef>
#include <memory>

namespace gr::hrf
{

//! A memory-mapped file. If it shrinks, the lost part reads as zeros and is reported as damage.
class mapping
{
public:
    //! Null if the system will not map it.
    static std::unique_ptr<mapping> of(int descriptor, std::size_t bytes);
    ~mapping();

    const char* data() const { return d_data; }
    bool is_damaged_before(std::size_t byte) const;
    //! Drops the pages before this byte from resident memory.
    void release_before(std::size_t byte) const;

private:
    mapping(int descriptor, char* data, std::size_t bytes, int slot)
        : d_descriptor(descriptor), d_data(data), d_bytes(bytes), d_slot(slot)
    {
    }

    const int d_descriptor;
    char* const d_data;
    const std::size_t d_bytes;
    const int d_slot;
    mutable std::atomic<std::size_t> d_released = 0;
};

} // namespace gr::hrf
