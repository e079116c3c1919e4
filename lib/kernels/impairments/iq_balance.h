// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/ofdm/spectra.h"

#include <memory>

namespace gr::hrf
{

/*!
 * Learns each receiver's IQ image, y = x + g conj(x), with no known signal.
 *
 * Bins k and -k of a balanced receiver are uncorrelated, so the likeliest g is the one that makes
 * them so. The channels are taken together, since an image stands out of its source in space.
 */
class iq_balance
{
public:
    iq_balance();
    ~iq_balance();

    //! False if the frame is too short, or if its bins correlate as no image would make them.
    bool learn(const spectra& seen);
    void forget();

    //! Each channel's g; null while none can be told from 0.
    std::shared_ptr<const std::vector<cf32>> images;

private:
    struct evidence;
    std::unique_ptr<evidence> d_evidence;
};

} // namespace gr::hrf
