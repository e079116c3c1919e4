#pragma once

namespace gr::hrf
{

// A score is a test statistic mapped to a standard normal variable under "noise alone".

//! For one mean power, of `count` complex values, exceeding another of `reference_count`.
double power_score(double power, double count, double reference, double reference_count);

double chi_square_score(double value, double degrees);

/*!
 * The score that the highest peak of a smooth noise spectrum exceeds with a given chance.
 * `roughness` is the rms slope of the spectrum's score, integrated over the search (Rice).
 */
double peak_threshold(double chance, double roughness);

} // namespace gr::hrf
