#include "record.h"

#include <charconv>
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

//! Leaves out the fields whose value is a null pointer. The fields of `result` follow.
pmt::pmt_t dictionary(fields entries, pmt::pmt_t result = pmt::make_dict())
{
    for (auto entry = std::rbegin(entries); entry != std::rend(entries); ++entry)
        if (entry->second)
            result = pmt::acons(entry->first, entry->second, result);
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

// PMT never frees a symbol, so no string here may hold a value that varies without bound.
pmt::pmt_t strings(const std::vector<std::string>& texts) { return vector_of(texts, pmt::intern); }

pmt::pmt_t numbers(const std::vector<double>& values)
{
    return values.empty() ? pmt::pmt_t{} : vector_of(values, pmt::from_double);
}

#define HRF_NUMBER(owner, name) {HRF_KEY(#name), pmt::from_double((owner).name)}

pmt::pmt_t with_ranging(const std::optional<ranging>& where, const pmt::pmt_t& rest)
{
    if (!where)
        return rest;
    return dictionary({HRF_NUMBER(*where, range_m), HRF_NUMBER(*where, range_std_m),
                       HRF_NUMBER(*where, range_rate_mps), HRF_NUMBER(*where, range_rate_std_mps),
                       HRF_NUMBER(*where, x_m), HRF_NUMBER(*where, y_m),
                       HRF_NUMBER(*where, x_std_m), HRF_NUMBER(*where, y_std_m)},
                      rest);
}

pmt::pmt_t bistatic_to_pmt(const bistatic_path& path)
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
                    {HRF_KEY("bistatic"),
                     ranged ? vector_of(target.bistatic, bistatic_to_pmt) : pmt::pmt_t{}}});
    return dictionary({HRF_NUMBER(target, angle_deg),
                       HRF_NUMBER(target, std_deg),
                       HRF_NUMBER(target, snr_db),
                       {HRF_KEY("bands"), strings(target.bands)}},
                      with_ranging(target.where, rest));
}

pmt::pmt_t user_to_pmt(const user_estimate& user)
{
    return dictionary(
        {{HRF_KEY("band"), pmt::intern(user.band)},
         HRF_NUMBER(user, angle_deg),
         HRF_NUMBER(user, std_deg),
         HRF_NUMBER(user, snr_db),
         {HRF_KEY("direct_path"), pmt::intern(user.direct_path)},
         {HRF_KEY("range_m"), user.range_m ? pmt::from_double(user.range_m->first) : pmt::pmt_t{}},
         {HRF_KEY("range_std_m"),
          user.range_m ? pmt::from_double(user.range_m->second) : pmt::pmt_t{}}});
}

pmt::pmt_t track_to_pmt(const track_estimate& track)
{
    return dictionary(
        {{HRF_KEY("id"), pmt::from_uint64(track.id)},
         HRF_NUMBER(track, angle_deg),
         HRF_NUMBER(track, std_deg),
         HRF_NUMBER(track, step_deg),
         {HRF_KEY("target"), track.target ? pmt::from_uint64(*track.target) : pmt::PMT_NIL}},
        with_ranging(track.where, pmt::make_dict()));
}

target_estimate read_target(const pmt::pmt_t& target)
{
    const auto field = [&](const pmt::pmt_t& key) {
        return pmt::dict_ref(target, key, pmt::PMT_NIL);
    };
    const auto number = [&](const pmt::pmt_t& key) { return pmt::to_double(field(key)); };
    target_estimate found;
    found.angle_deg = number(HRF_KEY("angle_deg"));
    found.std_deg = number(HRF_KEY("std_deg"));
    if (pmt::is_real(field(HRF_KEY("range_m"))))
        found.where = {number(HRF_KEY("range_m")), number(HRF_KEY("range_std_m")),
                       number(HRF_KEY("range_rate_mps")), number(HRF_KEY("range_rate_std_mps"))};
    return found;
}

void write_string(const std::string& text, std::string& out)
{
    out += '"';
    for (const unsigned char letter : text) {
        if (letter < 0x20) {
            out += {'\\', 'u', '0', '0', "01"[letter / 16], "0123456789abcdef"[letter % 16]};
            continue;
        }
        if (letter == '"' || letter == '\\')
            out += '\\';
        out += letter;
    }
    out += '"';
}

void write_real(double value, std::string& out)
{
    char digits[32];
    const std::string_view text(digits,
                                std::to_chars(digits, digits + sizeof digits, value).ptr - digits);
    out += text;
    if (text.find_first_of(".e") == text.npos)
        out += ".0";
}

void write(const pmt::pmt_t& value, std::string& out)
{
    if (value->is_symbol()) {
        write_string(pmt::symbol_to_string(value), out);
    } else if (value->is_real() && std::isfinite(pmt::to_double(value))) {
        write_real(pmt::to_double(value), out);
    } else if (value->is_uint64()) {
        out += std::to_string(pmt::to_uint64(value));
    } else if (value->is_vector() || value->is_tuple()) {
        const auto item = value->is_vector() ? &pmt::vector_ref : nullptr;
        out += '[';
        for (std::size_t i = 0; i < pmt::length(value); ++i) {
            out += i ? ", " : "";
            write(item ? item(value, i) : pmt::tuple_ref(value, i), out);
        }
        out += ']';
    } else if (value->is_dict()) {
        const char* separator = "{";
        for (pmt::pmt_t rest = value; rest->is_pair(); rest = pmt::cdr(rest), separator = ", ") {
            const pmt::pmt_t entry = pmt::car(rest);
            out += separator;
            write(pmt::car(entry), out);
            out += ": ";
            write(pmt::cdr(entry), out);
        }
        out += '}';
    } else {
        out += "null";
    }
}

} // namespace

pmt::pmt_t to_record(const result& found)
{
    const frame_info& info = found.info;
    const auto has = [&](std::uint32_t flag) { return (info.flags & flag) != 0; };
    const auto each = [&](const target_estimate& target) {
        return to_pmt(target, found.method == "pilot-ml");
    };
    const pmt::pmt_t absent;
    return dictionary(
        {{HRF_KEY("frame"), pmt::from_uint64(info.frame)},
         {HRF_KEY("sample"),
          has(frame_flags::has_sample) ? pmt::from_uint64(info.sample) : pmt::PMT_NIL},
         {HRF_KEY("time_s"), has(frame_flags::has_time)
                                 ? pmt::from_double(info.seconds + info.fraction_s)
                                 : pmt::PMT_NIL},
         {HRF_KEY("method"), pmt::intern(found.method)},
         {HRF_KEY("targets"), vector_of(found.targets, each)},
         {HRF_KEY("users"), vector_of(found.users, user_to_pmt)},
         {HRF_KEY("warnings"), strings(found.warnings)},
         {HRF_KEY("silent_users"),
          found.silent_users.empty() ? absent : strings(found.silent_users)},
         {HRF_KEY("channel_noise_db"), numbers(found.channel_noise_db)},
         {HRF_KEY("channel_phase_deg"), numbers(found.channel_phase_deg)},
         {HRF_KEY("channel_power_db"), numbers(found.channel_power_db)},
         {HRF_KEY("band_power_db"), numbers(found.band_power_db)},
         {HRF_KEY("beam"), found.beam.empty() ? absent : pmt::intern(found.beam)},
         {HRF_KEY("skipped_frames"),
          found.skipped_frames > 0 ? pmt::from_uint64(found.skipped_frames) : absent},
         {HRF_KEY("rx_time"),
          has(frame_flags::has_rx_time)
              ? pmt::make_tuple(pmt::from_uint64(info.seconds), pmt::from_double(info.fraction_s))
              : absent},
         {HRF_KEY("lost_samples"),
          has(frame_flags::after_gap) ? pmt::from_uint64(info.lost_samples) : absent},
         {HRF_KEY("frequency_offset_hz"),
          info.frequency_offset_hz != 0 ? pmt::from_double(info.frequency_offset_hz) : absent},
         {HRF_KEY("version"), pmt::from_uint64(1)}});
}

pmt::pmt_t to_record(const result& found, std::optional<tracker>& tracking)
{
    return tracking ? with_tracks(to_record(found), *tracking) : to_record(found);
}

pmt::pmt_t with_tracks(const pmt::pmt_t& record, tracker& tracking)
{
    const pmt::pmt_t listed = pmt::dict_ref(record, HRF_KEY("targets"), pmt::PMT_NIL);
    std::vector<target_estimate> targets;
    for (std::size_t i = 0; i < pmt::length(listed); ++i)
        targets.push_back(read_target(pmt::vector_ref(listed, i)));
    const auto tracks = tracking.update(
        pmt::to_uint64(pmt::dict_ref(record, HRF_KEY("frame"), pmt::PMT_NIL)), targets);
    // A dictionary grows at its front, and the record's own fields should stay first.
    pmt::pmt_t extended = dictionary({{HRF_KEY("tracks"), vector_of(tracks, track_to_pmt)}});
    for (pmt::pmt_t rest = pmt::reverse(record); pmt::is_pair(rest); rest = pmt::cdr(rest))
        if (!pmt::eq(pmt::caar(rest), HRF_KEY("tracks")))
            extended = pmt::dcons(pmt::car(rest), extended);
    return extended;
}

std::string to_json(const pmt::pmt_t& record)
{
    std::string out;
    out.reserve(1024);
    write(record, out);
    return out;
}

} // namespace gr::hrf
