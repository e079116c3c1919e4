// SPDX-License-Identifier: GPL-3.0-or-later

#include "fields.h"

#include <charconv>
#include <cmath>
#include <utility>

namespace gr::hrf
{
namespace
{

void write(const std::string& text, std::string& out)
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

void write(double value, std::string& out)
{
    if (!std::isfinite(value)) {
        out += "null";
        return;
    }
    char digits[32];
    const std::string_view text(digits,
                                std::to_chars(digits, digits + sizeof digits, value).ptr - digits);
    out += text;
    if (text.find_first_of(".e") == text.npos)
        out += ".0";
}

void write(bool value, std::string& out) { out += value ? "true" : "false"; }
void write(std::uint64_t value, std::string& out) { out += std::to_string(value); }

void write(const whole_and_fraction& time, std::string& out)
{
    write(time.first, out += '[');
    write(time.second, out += ", ");
    out += ']';
}

template <typename Part>
void write(const Part& part, std::string& out);

template <typename Item>
void write(const std::vector<Item>& items, std::string& out)
{
    out += '[';
    for (const Item& item : items)
        write(item, out += &item == items.data() ? "" : ", ");
    out += ']';
}

struct object_writer {
    static constexpr bool reads = false;

    template <typename Value>
    bool operator()(const char* key, const Value& value, presence shown)
    {
        if (shown == presence::absent)
            return false;
        out.append(std::exchange(separator, ", \"")).append(key).append("\": ");
        shown == presence::given ? write(value, out) : void(out += "null");
        return true;
    }

    std::string& out;
    const char* separator = "{\"";
};

template <typename Part>
void write(const Part& part, std::string& out)
{
    object_writer writer{out};
    write_fields(part, writer);
    out += '}';
}

} // namespace

std::string to_json(const result& found)
{
    std::string out;
    out.reserve(1024);
    write(found, out);
    return out;
}

} // namespace gr::hrf
