#include "record.h"

#include <charconv>
#include <cmath>

namespace gr::hrf
{
namespace
{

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
    } else if (value->is_bool()) {
        out += pmt::to_bool(value) ? "true" : "false";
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

std::string to_json(const pmt::pmt_t& record)
{
    std::string out;
    out.reserve(1024);
    write(record, out);
    return out;
}

} // namespace gr::hrf
