// SoapySDR drivers "bladerf" and "lime" that loop the file iq.cf32, of two interleaved channels.
// They take a bandwidth and an IQ balance as those radios' modules do, and overflow once.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>

#include <chrono>
#include <fstream>
#include <thread>

namespace
{

using sample = std::complex<float>;
constexpr long long overflow_sample = 100'000, lost_samples = 12'345;

class looping_device : public SoapySDR::Device
{
public:
    explicit looping_device(bool is_lime) : d_is_lime(is_lime)
    {
        std::ifstream file("iq.cf32", std::ios::binary);
        for (sample value; file.read(reinterpret_cast<char*>(&value), sizeof value);)
            d_samples.push_back(value);
    }

    size_t getNumChannels(int) const override { return 2; }
    std::vector<std::string> listAntennas(int, size_t) const override
    {
        return d_is_lime ? std::vector<std::string>{"LNAH", "LNAL", "LNAW"}
                         : std::vector<std::string>{"RX"};
    }
    SoapySDR::Range getGainRange(int, size_t) const override { return {0, 60}; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{1e5, 61.44e6}}; }
    void setSampleRate(int, size_t, double rate_hz) override { d_rate_hz = rate_hz; }
    double getSampleRate(int, size_t) const override { return d_rate_hz; }
    void setFrequency(int, size_t channel, double hz, const SoapySDR::Kwargs&) override
    {
        d_frequencies_hz[channel] = hz;
    }
    double getFrequency(int, size_t channel) const override { return d_frequencies_hz[channel]; }
    bool hasHardwareTime(const std::string&) const override { return true; }

    //! A bladeRF 2.0 takes 0 for its narrowest filter, and a LimeSDR leaves its filter alone.
    void setBandwidth(int, size_t channel, double bandwidth_hz) override
    {
        d_passes[channel] = bandwidth_hz >= 0.8 * d_rate_hz || (d_is_lime && bandwidth_hz == 0);
    }
    bool hasIQBalance(int, size_t) const override { return true; }
    void setIQBalance(int, size_t channel, const std::complex<double>& balance) override
    {
        d_i_gains[channel] = d_is_lime ? std::abs(balance) : 1 + balance.real();
    }

    SoapySDR::Stream* setupStream(int, const std::string&, const std::vector<size_t>&,
                                  const SoapySDR::Kwargs&) override
    {
        return reinterpret_cast<SoapySDR::Stream*>(this);
    }

    int readStream(SoapySDR::Stream*, void* const* outputs, size_t most, int& flags,
                   long long& time_ns, long) override
    {
        if (d_next >= overflow_sample && !d_has_overflowed) {
            d_has_overflowed = true;
            d_next += lost_samples;
            return SOAPY_SDR_OVERFLOW;
        }
        flags = SOAPY_SDR_HAS_TIME;
        time_ns = std::llround(d_next / d_rate_hz * 1e9);
        for (size_t i = 0; i < most; ++i, ++d_next)
            for (int channel = 0; channel < 2; ++channel) {
                const sample value = d_samples[(2 * d_next + channel) % d_samples.size()];
                static_cast<sample*>(outputs[channel])[i] =
                    sample(d_i_gains[channel] * value.real(), value.imag()) *
                    float(d_passes[channel]);
            }
        std::this_thread::sleep_for(std::chrono::microseconds(most));
        return most;
    }

private:
    const bool d_is_lime;
    std::vector<sample> d_samples;
    double d_rate_hz = 1e6, d_frequencies_hz[2] = {};
    float d_i_gains[2] = {1, 1};
    bool d_passes[2] = {true, true}, d_has_overflowed = false;
    long long d_next = 0;
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs&) { return {{}}; }

template <bool is_lime>
SoapySDR::Device* make(const SoapySDR::Kwargs&)
{
    return new looping_device(is_lime);
}

const SoapySDR::Registry bladerf("bladerf", find, make<false>, SOAPY_SDR_ABI_VERSION);
const SoapySDR::Registry lime("lime", find, make<true>, SOAPY_SDR_ABI_VERSION);

} // namespace
