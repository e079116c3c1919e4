// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <sstream>
#include <stdexcept>

namespace gr::hrf
{

//! Throws std::invalid_argument with the parts joined, unless the condition holds.
template <typename... Parts>
void require(bool condition, const Parts&... parts)
{
    if (condition)
        return;
    std::ostringstream message;
    (message << ... << parts);
    throw std::invalid_argument(message.str());
}

} // namespace gr::hrf
