// SPDX-License-Identifier: GPL-3.0-or-later

#include "ghost_classifier.h"

namespace gr::hrf
{
namespace
{

//! The offset between two echoes. Its gates are capped, or an uncertain echo would match any other.
struct step {
    step(const band_echoes& band, const echo& from, const echo& to)
        : range_m(to.range_m - from.range_m), rate_mps(to.rate_mps - from.rate_mps),
          range_gate_m(
              std::min(3 * std::hypot(from.range_std_m, to.range_std_m), band.range_cell_m / 2)),
          rate_gate_mps(
              std::min(3 * std::hypot(from.rate_std_mps, to.rate_std_mps), band.rate_cell_mps / 2)),
          share(to.score / from.score)
    {
    }

    double range_m, rate_mps, range_gate_m, rate_gate_mps, share;
};

} // namespace

bool share_direction(const manifold& array, const echo& a, const echo& b, double beams)
{
    return array.distance(a, b) <
           beams * array.beamwidth() +
               std::min(3.5 * std::sqrt(a.variance + b.variance), array.beamwidth() / 2);
}

bool ghost_classifier::is_part(const echo& body, const echo& path) const
{
    const step apart(d_band, body, path);
    const double angle = d_array.distance(body, path);
    const double range_m = d_band.is_ranged ? std::abs(body.range_m) : assumed::typical_range_m;
    const double angle_gate = 3 * std::sqrt(body.variance + path.variance);
    const double across_m = range_m * std::max(angle - angle_gate, 0.0);
    const bool is_beside = d_band.is_ranged && range_m * (angle + angle_gate) < assumed::limb_m;
    const auto within = [&](double cells) {
        return std::abs(apart.range_m) < cells * d_band.range_cell_m &&
               std::abs(apart.rate_mps) < cells * d_band.rate_cell_mps;
    };
    const bool is_same_way = angle < assumed::same_way_beams * d_array.beamwidth();
    // Fitting a few points to an extended target puts the weaker ones too far out.
    const double overshoot_m = apart.share < assumed::front_share ? 0.1 * d_band.range_cell_m : 0;
    // The points of one body differ in their rates as they differ in direction.
    return (std::abs(apart.range_m) <
                assumed::body_length_m + std::max(apart.range_gate_m, overshoot_m) &&
            across_m < assumed::body_width_m && angle < d_array.beamwidth() &&
            std::abs(apart.rate_mps) < assumed::rate_slack_mps + apart.rate_gate_mps +
                                           assumed::typical_speed_mps * angle) ||
           (apart.share < assumed::remainder_share && within(1.5) &&
            angle < 1.5 * d_array.beamwidth()) ||
           (d_band.is_blind && !d_band.reference && apart.share < assumed::remainder_share &&
            std::abs(apart.rate_mps) < d_band.rate_cell_mps) ||
           // Wheels and limbs have rates of their own.
           (is_beside && std::abs(apart.range_m) + apart.range_gate_m < assumed::limb_m) ||
           (apart.share < assumed::dim_share && (is_same_way || is_beside) &&
            std::abs(apart.range_m) < assumed::body_length_m / 2 + apart.range_gate_m) ||
           // Where ranges tell limbs apart, the array's error scatters those into any direction.
           (d_band.range_cell_m < assumed::limb_m &&
            apart.share < assumed::dim_share * assumed::dim_share &&
            std::abs(apart.range_m) < assumed::limb_m &&
            std::abs(apart.rate_mps) < assumed::walking_mps);
}

/*!
 * Along a wall, a body and its mirror image have the same product of range and rate. A path that
 * meets the wall once has the mean of their ranges, and of their rates.
 */
bool ghost_classifier::slows_like_a_mirror(const echo& body, const echo& path) const
{
    const step apart(d_band, body, path);
    const double slack = assumed::rate_slack_mps + apart.rate_gate_mps;
    const double nearest_m = d_band.is_ranged ? body.range_m : assumed::typical_range_m / 4,
                 farthest_m = d_band.is_ranged ? body.range_m : assumed::typical_range_m * 4;
    const double longest_m = std::max(apart.range_m + apart.range_gate_m, 0.0),
                 shortest_m = std::max(apart.range_m - apart.range_gate_m, 0.0);
    const double most = longest_m / (nearest_m + longest_m),
                 least = shortest_m / (farthest_m + 2 * shortest_m);
    // An uplink's rates are bistatic, so they do not give the body's speed.
    if (d_band.may_move)
        return std::abs(apart.rate_mps) < slack + assumed::typical_speed_mps * most;
    const double speed_mps = std::abs(body.rate_mps),
                 slowing_mps = body.rate_mps > 0 ? -apart.rate_mps : apart.rate_mps;
    return slowing_mps > 0.75 * least * speed_mps - slack &&
           slowing_mps < 1.25 * most * speed_mps + slack;
}

//! By reciprocity, a path out by a wall and straight back has a reverse of equal length and rate.
bool ghost_classifier::has_reverse(const echo& body, const echo& path) const
{
    const auto is_straight = [&](const echo& seen) { return share_direction(d_array, body, seen); };
    return !d_band.may_move && any_in(d_band.echoes, [&](const echo& reverse) {
        const step apart(d_band, path, reverse);
        return &reverse != &body && is_straight(reverse) != is_straight(path) &&
               std::abs(apart.range_m) <
                   0.25 * (path.range_m - body.range_m) + apart.range_gate_m &&
               std::abs(apart.rate_mps) < assumed::rate_slack_mps + apart.rate_gate_mps &&
               std::abs(std::log10(apart.share)) < 1;
    });
}

//! Images have parts too: the wheels, and what their fit leaves.
bool ghost_classifier::is_part_of_an_image(const echo& body, const echo& path) const
{
    return std::any_of(d_band.echoes.data(), &path, [&](const echo& image) {
        return of(image).body == &body && of(image).kind == echo_class::image &&
               share_direction(d_array, image, path) &&
               std::abs(path.range_m - image.range_m) <
                   std::max(d_band.range_cell_m / 2, assumed::body_length_m) &&
               std::abs(path.rate_mps - image.rate_mps) < assumed::walking_mps;
    });
}

//! A higher-order ghost: weaker than one of the body's images, and from the same direction.
bool ghost_classifier::follows_an_image(const echo& body, const echo& path) const
{
    for (const echo* image = d_band.echoes.data(); image != &path; ++image) {
        const step first(d_band, body, *image), second(d_band, *image, path);
        if (of(*image).body == &body && of(*image).kind == echo_class::image &&
            share_direction(d_array, *image, path) &&
            std::abs(second.rate_mps) <
                2 * std::abs(first.rate_mps) + assumed::rate_slack_mps + second.rate_gate_mps)
            return true;
    }
    return false;
}

//! Dividing by a beam leaves intermodulation, with one path's direction and the sum of two rates.
const echo* ghost_classifier::factor_of(const echo& path) const
{
    for (const echo* factor = d_band.echoes.data(); factor != &path && d_band.is_blind; ++factor) {
        const step apart(d_band, *factor, path);
        const bool is_sum = std::any_of(d_band.echoes.data(), &path, [&](const echo& second) {
            return std::abs(std::abs(apart.rate_mps) - std::abs(second.rate_mps)) <
                   d_band.rate_cell_mps / 2;
        });
        if (apart.share < (is_sum ? assumed::dim_share : assumed::remainder_share) &&
            share_direction(d_array, *factor, path, assumed::same_way_beams * (is_sum ? 1.5 : 1)))
            return factor;
    }
    return nullptr;
}

//! A path that meets two bodies, or the body, the station and the body again, on its way back.
bool ghost_classifier::bounces_twice(const echo& body, const echo& path) const
{
    if (!d_band.is_ranged || path.score > body.score || !share_direction(d_array, body, path))
        return false;
    const auto place = [&](const echo& seen) {
        return std::polar(seen.range_m, d_array.angle_deg(seen) * rad_per_deg);
    };
    const auto fits = [&](double range_m, double rate_mps, double slack_mps) {
        const step apart(d_band, body, path);
        return std::abs(path.range_m - range_m) < assumed::limb_m + 2 * apart.range_gate_m &&
               std::abs(path.rate_mps - rate_mps) < slack_mps + 2 * apart.rate_gate_mps;
    };
    return fits(2 * body.range_m, 2 * body.rate_mps, assumed::rate_slack_mps) ||
           any_in(d_band.echoes, [&](const echo& first) {
               // How fast the two bodies part is not measured.
               return &first != &body &&
                      path.score < assumed::front_share * std::min(first.score, body.score) &&
                      !share_direction(d_array, first, body) &&
                      fits((first.range_m + std::abs(place(first) - place(body)) + body.range_m) /
                               2,
                           (first.rate_mps + body.rate_mps) / 2,
                           std::abs(first.rate_mps) + std::abs(body.rate_mps));
           });
}

echo_class ghost_classifier::relate(const echo& body, const echo& path) const
{
    if (is_part(body, path))
        return echo_class::part;
    if (bounces_twice(body, path))
        return echo_class::bounce;
    if (is_part_of_an_image(body, path))
        return echo_class::image;
    const step apart(d_band, body, path);
    const bool is_near = apart.range_m < assumed::body_length_m + apart.range_gate_m;
    const double spreading =
        d_band.is_ranged ? std::pow(body.range_m / std::max(path.range_m, body.range_m), 4) : 0.5;
    const bool is_dim = apart.share < assumed::dim_share * spreading;
    if (apart.range_m < -apart.range_gate_m || apart.range_m > assumed::farthest_image_m ||
        apart.share > assumed::brightest_image)
        return echo_class::none;
    // A second car keeps the first one's speed, where an image would lose some.
    const double least_slowing_mps =
        std::abs(body.rate_mps) * apart.range_m /
        ((d_band.is_ranged ? body.range_m : 4 * assumed::typical_range_m) + 2 * apart.range_m);
    const bool keeps_pace =
        !is_near && !d_band.may_move &&
        (body.rate_mps > 0 ? -apart.rate_mps : apart.rate_mps) < least_slowing_mps / 2 &&
        std::abs(apart.rate_mps) < assumed::rate_slack_mps + 0.1 * std::abs(body.rate_mps);
    // Any two people's rates fit some wall, so their echoes need other evidence of one.
    const bool is_slow =
        std::max(std::abs(body.rate_mps), std::abs(path.rate_mps)) < assumed::walking_mps &&
        d_band.rate_cell_mps < assumed::walking_mps && !share_direction(d_array, body, path);
    const bool is_faded =
        (!is_slow || d_band.has_walls_for(apart.share)) &&
        (is_dim || (is_near && (apart.share < 0.5 || apart.range_m > apart.range_gate_m + 0.3)));
    const bool is_mirrored =
        (slows_like_a_mirror(body, path) && (is_faded || has_reverse(body, path))) ||
        (apart.share < 0.5 && has_reverse(body, path)) || follows_an_image(body, path);
    if (!is_mirrored || (keeps_pace && !is_dim))
        return echo_class::none;
    return share_direction(d_array, body, path) ? echo_class::bounce : echo_class::image;
}

ghost_classifier::ghost_classifier(const manifold& array, const band_echoes& band)
    : d_array(array), d_band(band), d_labels(band.echoes.size(), {nullptr, echo_class::none})
{
    std::vector<const echo*> bodies;
    for (const echo& path : band.echoes) {
        label& best = d_labels[&path - band.echoes.data()] = {&path, echo_class::none};
        for (const echo* body : bodies)
            if (const echo_class kind = relate(*body, path);
                kind != echo_class::none && (best.kind == echo_class::none || kind < best.kind))
                best = {body, kind};
        if (const echo* factor = factor_of(path))
            best = {of(*factor).body, echo_class::part};
        if (best.kind != echo_class::none)
            continue;
        // The antennas may favour an image over its body.
        const auto outshone = std::find_if(bodies.begin(), bodies.end(), [&](const echo* body) {
            return relate(path, *body) == echo_class::image;
        });
        if (outshone == bodies.end()) {
            bodies.push_back(&path);
            continue;
        }
        for (const echo* ghost = band.echoes.data(); ghost != &path; ++ghost)
            if (label& old = d_labels[ghost - band.echoes.data()]; old.body == *outshone)
                old = {&path, share_direction(array, path, *ghost) ? echo_class::bounce
                                                                   : echo_class::image};
        *outshone = &path;
    }
}

double ghost_classifier::rate_spread_mps(const echo& body, double rate_mps) const
{
    double squares = 0, energy = 0;
    for (const echo& path : d_band.echoes) {
        if (of(path).body == &body && (&path == &body || of(path).kind == echo_class::part)) {
            squares += path.score * std::pow(path.rate_mps - rate_mps, 2);
            energy += path.score;
        }
    }
    return std::sqrt(squares / energy);
}

const echo& ghost_classifier::front(const echo& body) const
{
    const echo* first = &body;
    for (const echo& path : d_band.echoes)
        if (of(path).body == &body && !path.is_faint &&
            path.score > assumed::front_share * body.score &&
            share_direction(d_array, body, path, 0.05) && path.range_m < first->range_m)
            first = &path;
    return *first;
}

} // namespace gr::hrf
