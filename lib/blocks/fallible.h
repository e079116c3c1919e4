// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <exception>
#include <mutex>
#include <new>
#include <string>

namespace gr::hrf
{

/*!
 * A block that ends its stream when its work throws, and keeps the cause. GNU Radio would end that
 * block's thread alone, and leave the others waiting for it.
 */
class fallible
{
public:
    //! Why it stopped early; empty if it did not.
    std::string failure() const
    {
        const std::scoped_lock lock(d_failure_mutex);
        return d_failure;
    }

protected:
    void fail(const std::exception& error)
    {
        const std::scoped_lock lock(d_failure_mutex);
        // "out of memory" fits the small-string buffer, so storing it cannot throw.
        d_failure = dynamic_cast<const std::bad_alloc*>(&error) ? "out of memory" : error.what();
    }

private:
    mutable std::mutex d_failure_mutex;
    std::string d_failure;
};

} // namespace gr::hrf
