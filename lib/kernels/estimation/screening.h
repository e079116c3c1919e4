#pragma once

#include "frame_data.h"
#include "result.h"

namespace gr::hrf
{

//! The checks that every method starts with.
class screening
{
public:
    explicit screening(bool health) : d_health(health) {}

    /*!
     * Loads the frame, warns of what the front end noticed, and nulls dead channels. Returns why
     * the frame cannot be used, or nothing. `info`, if given, takes the place of the items' own.
     */
    std::string run(frame_data& frame, const void* const* items, const frame_info* info,
                    result& out) const;

private:
    bool d_health;
};

std::string count_warning(std::size_t found, std::size_t wanted);
constexpr const char* alias_warning =
    "an angle is ambiguous: a grating lobe of it lies in the field of view";

} // namespace gr::hrf
