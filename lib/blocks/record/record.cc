// SPDX-License-Identifier: GPL-3.0-or-later

#include "kernels/report/fields.h"
#include "kernels/require.h"

#include <gnuradio/hrf/record.h>

#include <cmath>
#include <unordered_map>

namespace gr::hrf
{
namespace
{

//! Interning takes a global lock, so each thread does it once for each key.
const pmt::pmt_t& symbol(const char* key)
{
    thread_local std::unordered_map<const char*, pmt::pmt_t> symbols;
    pmt::pmt_t& known = symbols[key];
    return known ? known : known = pmt::intern(key);
}

pmt::pmt_t to_pmt(double value)
{
    return std::isnan(value) ? pmt::PMT_NIL : pmt::from_double(value);
}
pmt::pmt_t to_pmt(bool value) { return pmt::from_bool(value); }
pmt::pmt_t to_pmt(std::uint64_t value) { return pmt::from_uint64(value); }
// PMT never frees a symbol, so texts must come from a bounded set or memory would grow.
pmt::pmt_t to_pmt(const std::string& text) { return pmt::intern(text); }

pmt::pmt_t to_pmt(const whole_and_fraction& time)
{
    return pmt::make_tuple(to_pmt(time.first), to_pmt(time.second));
}

template <typename Part>
pmt::pmt_t to_pmt(const Part& part);

template <typename Item>
pmt::pmt_t to_pmt(const std::vector<Item>& items)
{
    const pmt::pmt_t vector = pmt::make_vector(items.size(), pmt::PMT_NIL);
    for (std::size_t i = 0; i < items.size(); ++i)
        pmt::vector_set(vector, i, to_pmt(items[i]));
    return vector;
}

struct dictionary_writer {
    static constexpr bool reads = false;

    template <typename Value>
    bool operator()(const char* key, const Value& value, presence shown)
    {
        if (shown != presence::absent)
            entries.push_back(
                pmt::cons(symbol(key), shown == presence::given ? to_pmt(value) : pmt::PMT_NIL));
        return shown != presence::absent;
    }

    std::vector<pmt::pmt_t> entries;
};

template <typename Part>
pmt::pmt_t to_pmt(const Part& part)
{
    dictionary_writer writer;
    writer.entries.reserve(16);
    write_fields(part, writer);
    pmt::pmt_t dictionary = pmt::make_dict();
    for (auto entry = writer.entries.rbegin(); entry != writer.entries.rend(); ++entry)
        dictionary = pmt::dcons(*entry, dictionary);
    return dictionary;
}

void read(const pmt::pmt_t& from, double& value) { value = pmt::to_double(from); }
void read(const pmt::pmt_t& from, bool& value) { value = pmt::to_bool(from); }
void read(const pmt::pmt_t& from, std::uint64_t& value) { value = pmt::to_uint64(from); }
void read(const pmt::pmt_t& from, std::string& text) { text = pmt::symbol_to_string(from); }

void read(const pmt::pmt_t& from, whole_and_fraction& time)
{
    read(pmt::tuple_ref(from, 0), time.first);
    read(pmt::tuple_ref(from, 1), time.second);
}

template <typename Part>
void read(const pmt::pmt_t& from, Part& part);

template <typename Item>
void read(const pmt::pmt_t& from, std::vector<Item>& items)
{
    items.resize(pmt::length(from));
    for (std::size_t i = 0; i < items.size(); ++i)
        if (const pmt::pmt_t item = pmt::vector_ref(from, i); !pmt::is_null(item))
            read(item, items[i]);
}

struct dictionary_reader {
    static constexpr bool reads = true;

    template <typename Value>
    bool operator()(const char* key, Value& value, presence)
    {
        const pmt::pmt_t entry = pmt::assq(symbol(key), dictionary);
        const bool is_given = pmt::is_pair(entry) && !pmt::is_null(pmt::cdr(entry));
        if (is_given)
            read(pmt::cdr(entry), value);
        else if constexpr (std::is_same_v<Value, double>)
            value = pmt::is_pair(entry) ? NAN : value;
        return is_given;
    }

    const pmt::pmt_t& dictionary;
};

template <typename Part>
void read(const pmt::pmt_t& from, Part& part)
{
    dictionary_reader reader{from};
    each_field(part, reader);
}

} // namespace

pmt::pmt_t to_record(const result& found) { return to_pmt(found); }

result from_record(const pmt::pmt_t& record)
{
    require(record && pmt::is_pair(pmt::assq(symbol("targets"), record)),
            "it is no record of a result");
    result found;
    read(record, found);
    return found;
}

} // namespace gr::hrf
