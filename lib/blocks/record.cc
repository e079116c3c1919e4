#include "record.h"

#include <cmath>

namespace gr::hrf
{
namespace
{

// Interning takes a global lock, so each key does it once.
#define HRF_KEY(name)                                                                              \
    [] {                                                                                           \
        static const pmt::pmt_t key = pmt::intern(name);                                           \
        return key;                                                                                \
    }()

using fields = std::initializer_list<std::pair<pmt::pmt_t, pmt::pmt_t>>;

pmt::pmt_t number_or_nil(double value)
{
    return std::isnan(value) ? pmt::PMT_NIL : pmt::from_double(value);
}

#define HRF_NUMBER(owner, name) {HRF_KEY(#name), number_or_nil((owner).name)}

target_estimate read_target(const pmt::pmt_t& target)
{
    const auto field = [&](const pmt::pmt_t& key) {
        return pmt::dict_ref(target, key, pmt::PMT_NIL);
    };
    const auto number = [&](const pmt::pmt_t& key) {
        return pmt::is_null(field(key)) ? NAN : pmt::to_double(field(key));
    };
    target_estimate found;
    found.angle_deg = number(HRF_KEY("angle_deg"));
    found.std_deg = number(HRF_KEY("std_deg"));
    if (pmt::is_real(field(HRF_KEY("range_m"))))
        found.where = {number(HRF_KEY("range_m")), number(HRF_KEY("range_std_m")),
                       number(HRF_KEY("range_rate_mps")), number(HRF_KEY("range_rate_std_mps"))};
    return found;
}

//! Makes records, and lists their parts, each before what holds it.
struct builder {
    std::vector<pmt::pmt_t>& parts;

    const pmt::pmt_t& listed(pmt::pmt_t part) { return parts.emplace_back(std::move(part)); }

    //! Leaves out the fields whose value is a null pointer. The fields of `result` follow.
    pmt::pmt_t dictionary(fields entries, pmt::pmt_t result = pmt::make_dict())
    {
        for (auto entry = std::rbegin(entries); entry != std::rend(entries); ++entry) {
            if (!entry->second)
                continue;
            if (!entry->second->is_symbol() && !entry->second->is_bool())
                listed(entry->second);
            result = listed(pmt::dcons(listed(pmt::cons(entry->first, entry->second)), result));
        }
        return result;
    }

    template <typename Items, typename Convert>
    pmt::pmt_t vector_of(const Items& items, Convert convert)
    {
        const pmt::pmt_t result = pmt::make_vector(items.size(), pmt::PMT_NIL);
        for (std::size_t i = 0; i < items.size(); ++i)
            pmt::vector_set(result, i, convert(items[i]));
        return result;
    }

    template <typename Items, typename... More>
    pmt::pmt_t each(const Items& items, More... more)
    {
        return vector_of(items, [&](const auto& item) { return to_pmt(item, more...); });
    }

    // PMT never frees a symbol, so no string here may hold a value that varies without bound.
    pmt::pmt_t strings(const std::vector<std::string>& texts)
    {
        return vector_of(texts, pmt::intern);
    }

    pmt::pmt_t numbers(const std::vector<double>& values)
    {
        return values.empty() ? pmt::pmt_t{} : vector_of(values, pmt::from_double);
    }

    pmt::pmt_t with_ranging(const std::optional<ranging>& where, const pmt::pmt_t& rest)
    {
        if (!where)
            return rest;
        return dictionary({HRF_NUMBER(*where, range_m), HRF_NUMBER(*where, range_std_m),
                           HRF_NUMBER(*where, range_rate_mps),
                           HRF_NUMBER(*where, range_rate_std_mps), HRF_NUMBER(*where, x_m),
                           HRF_NUMBER(*where, y_m), HRF_NUMBER(*where, x_std_m),
                           HRF_NUMBER(*where, y_std_m)},
                          rest);
    }

    pmt::pmt_t to_pmt(const bistatic_path& path)
    {
        return dictionary({{HRF_KEY("band"), pmt::intern(path.band)},
                           HRF_NUMBER(path, excess_path_m),
                           HRF_NUMBER(path, excess_path_std_m),
                           HRF_NUMBER(path, doppler_hz),
                           HRF_NUMBER(path, doppler_std_hz)});
    }

    pmt::pmt_t to_pmt(const target_estimate& target, bool ranged)
    {
        const pmt::pmt_t none = ranged && !target.where ? pmt::PMT_NIL : pmt::pmt_t{};
        const pmt::pmt_t rest =
            dictionary({{HRF_KEY("range_m"), none},
                        {HRF_KEY("range_rate_mps"), none},
                        {HRF_KEY("velocity_mps"), numbers(target.velocity_mps)},
                        {HRF_KEY("velocity_std_mps"), numbers(target.velocity_std_mps)},
                        {HRF_KEY("bistatic"), ranged ? each(target.bistatic) : pmt::pmt_t{}}});
        return dictionary({HRF_NUMBER(target, angle_deg),
                           HRF_NUMBER(target, std_deg),
                           HRF_NUMBER(target, snr_db),
                           {HRF_KEY("bands"), strings(target.bands)}},
                          with_ranging(target.where, rest));
    }

    pmt::pmt_t to_pmt(const user_estimate& user)
    {
        return dictionary({{HRF_KEY("band"), pmt::intern(user.band)},
                           HRF_NUMBER(user, angle_deg),
                           HRF_NUMBER(user, std_deg),
                           HRF_NUMBER(user, snr_db),
                           {HRF_KEY("direct_path"), pmt::intern(user.direct_path)},
                           {HRF_KEY("range_m"),
                            user.range_m ? pmt::from_double(user.range_m->first) : pmt::pmt_t{}},
                           {HRF_KEY("range_std_m"),
                            user.range_m ? pmt::from_double(user.range_m->second) : pmt::pmt_t{}}});
    }

    pmt::pmt_t to_pmt(const track_estimate& track)
    {
        return dictionary(
            {{HRF_KEY("id"), pmt::from_uint64(track.id)},
             HRF_NUMBER(track, angle_deg),
             HRF_NUMBER(track, std_deg),
             HRF_NUMBER(track, step_deg),
             {HRF_KEY("target"), track.target ? pmt::from_uint64(*track.target) : pmt::PMT_NIL}},
            with_ranging(track.where, pmt::make_dict()));
    }

    pmt::pmt_t to_pmt(const result& found)
    {
        const frame_info& info = found.info;
        const auto has = [&](std::uint32_t flag) { return (info.flags & flag) != 0; };
        const pmt::pmt_t absent;
        return dictionary(
            {{HRF_KEY("frame"), pmt::from_uint64(info.frame)},
             {HRF_KEY("sample"),
              has(frame_flags::has_sample) ? pmt::from_uint64(info.sample) : pmt::PMT_NIL},
             {HRF_KEY("time_s"), has(frame_flags::has_time)
                                     ? pmt::from_double(info.seconds + info.fraction_s)
                                     : pmt::PMT_NIL},
             {HRF_KEY("method"), pmt::intern(found.method)},
             {HRF_KEY("targets"), each(found.targets, found.method == "pilot-ml")},
             {HRF_KEY("users"), each(found.users)},
             {HRF_KEY("warnings"),
              vector_of(found.warnings, [](const warning& own) { return pmt::intern(own.text); })},
             {HRF_KEY("warning_codes"),
              vector_of(found.warnings,
                        [](const warning& own) { return pmt::intern(own.kind.code); })},
             {HRF_KEY("trusted"), pmt::from_bool(found.trusted())},
             {HRF_KEY("silent_users"),
              found.silent_users.empty() ? absent : strings(found.silent_users)},
             {HRF_KEY("channel_noise_db"), numbers(found.channel_noise_db)},
             {HRF_KEY("channel_phase_deg"), numbers(found.channel_phase_deg)},
             {HRF_KEY("channel_power_db"), numbers(found.channel_power_db)},
             {HRF_KEY("band_power_db"), numbers(found.band_power_db)},
             {HRF_KEY("beam"), found.beam.empty() ? absent : pmt::intern(found.beam)},
             {HRF_KEY("skipped_frames"),
              found.skipped_frames > 0 ? pmt::from_uint64(found.skipped_frames) : absent},
             {HRF_KEY("rx_time"), has(frame_flags::has_rx_time)
                                      ? pmt::make_tuple(pmt::from_uint64(info.seconds),
                                                        pmt::from_double(info.fraction_s))
                                      : absent},
             {HRF_KEY("lost_samples"),
              has(frame_flags::after_gap) ? pmt::from_uint64(info.lost_samples) : absent},
             {HRF_KEY("frequency_offset_hz"),
              info.frequency_offset_hz != 0 ? pmt::from_double(info.frequency_offset_hz) : absent},
             {HRF_KEY("version"), pmt::from_uint64(1)}});
    }

    pmt::pmt_t with_tracks(const pmt::pmt_t& record, tracker& tracking)
    {
        const pmt::pmt_t found = pmt::dict_ref(record, HRF_KEY("targets"), pmt::PMT_NIL);
        std::vector<target_estimate> targets;
        for (std::size_t i = 0; i < pmt::length(found); ++i)
            targets.push_back(read_target(pmt::vector_ref(found, i)));
        const auto tracks = tracking.update(
            pmt::to_uint64(pmt::dict_ref(record, HRF_KEY("frame"), pmt::PMT_NIL)), targets);
        // A dictionary grows at its front, and the record's own fields should stay first.
        pmt::pmt_t extended = dictionary({{HRF_KEY("tracks"), each(tracks)}});
        for (pmt::pmt_t rest = pmt::reverse(record); pmt::is_pair(rest); rest = pmt::cdr(rest))
            if (!pmt::eq(pmt::caar(rest), HRF_KEY("tracks")))
                extended = listed(pmt::dcons(pmt::car(rest), extended));
        return extended;
    }
};

} // namespace

pmt::pmt_t to_record(const result& found, std::optional<tracker>& tracking,
                     std::vector<pmt::pmt_t>& parts)
{
    builder maker{parts};
    const pmt::pmt_t record = maker.to_pmt(found);
    return tracking ? maker.with_tracks(record, *tracking) : record;
}

pmt::pmt_t to_record(const result& found, std::optional<tracker>& tracking)
{
    std::vector<pmt::pmt_t> parts;
    return to_record(found, tracking, parts);
}

pmt::pmt_t with_tracks(const pmt::pmt_t& record, tracker& tracking)
{
    std::vector<pmt::pmt_t> parts;
    return builder{parts}.with_tracks(record, tracking);
}

} // namespace gr::hrf
