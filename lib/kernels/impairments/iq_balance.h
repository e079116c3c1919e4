// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/ofdm/spectra.h"

#include <memory>

namespace gr::hrf
{

/*!
 * Blind estimation of each receiver's IQ imbalance, y = x + g conj(x).
 *
 * Bins k and -k of a balanced receiver are uncorrelated (the signal is proper), so the
 * maximum-likelihood g is the one that makes them so. The channels are fitted jointly, since an
 * image has another spatial signature than the signal in its bin.
 */
class iq_balance
{
public:
    iq_balance();
    ~iq_balance();

    //! False if the frame is too short, or if its bins correlate as no image would make them.
    bool learn(const spectra& seen);
    void forget();

    //! Each channel's g; null while none differs significantly from 0.
    std::shared_ptr<const std::vector<cf32>> images;

private:
    struct evidence;
    std::unique_ptr<evidence> d_evidence;
};

} // namespace gr::hrf
