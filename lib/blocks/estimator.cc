#include "kernels/estimation/engine.h"
#include "kernels/require.h"
#include "ports.h"
#include "record.h"
#include "tags.h"

#include <gnuradio/hrf/estimator.h>

#include <algorithm>
#include <limits>
#include <mutex>

namespace gr::hrf
{
namespace
{

gr::io_signature::sptr output_ports(int angle_slots, int spectrum_points)
{
    require(angle_slots >= 1, "angle_slots must be at least 1, not ", angle_slots);
    std::vector<int> sizes{int(sizeof(float)) * angle_slots};
    if (spectrum_points > 0)
        sizes.push_back(sizeof(float) * spectrum_points);
    return gr::io_signature::makev(0, sizes.size(), sizes);
}

class estimator_impl : public estimator
{
public:
    estimator_impl(const estimator_config& config, int angle_slots)
        : gr::sync_block("hrf_estimator",
                         port_for_each(config.bands,
                                       [&](const band_config& band) {
                                           return covariance_item_bytes(
                                               config.array.positions_m.size(),
                                               band.frequencies_hz.size());
                                       }),
                         output_ports(angle_slots, config.spectrum_points)),
          d_engine(config), d_angle_slots(angle_slots), d_items(config.bands.size())
    {
        set_tag_propagation_policy(TPP_DONT);
        size_output_buffers(*this);
        // A buffer keeps the tags of as many items as it holds, and a record is several KiB.
        const long item_bytes = sizeof(float) * angle_slots;
        set_max_output_buffer(0, whole_pages(64, item_bytes, 1));
        message_port_register_out(d_result_port);
        message_port_register_in(pmt::mp("config"));
        set_msg_handler(pmt::mp("config"),
                        [this](const pmt::pmt_t& message) { on_config(message); });
    }

    void set_method(const std::string& method) override
    {
        change([&](estimator_options& options) { options.method = method; });
    }

    void set_targets(std::optional<int> targets) override
    {
        change([&](estimator_options& options) { options.targets = targets; });
    }

    int work(int noutput_items, gr_vector_const_void_star& inputs,
             gr_vector_void_star& outputs) override
    {
        for (int item = 0; item < noutput_items; ++item) {
            for (std::size_t band = 0; band < inputs.size(); ++band)
                d_items[band] = static_cast<const char*>(inputs[band]) +
                                std::size_t(item) * input_signature()->sizeof_stream_item(band);
            std::unique_lock lock(d_mutex);
            const result found = d_engine.estimate(d_items.data());
            lock.unlock();

            const pmt::pmt_t record = to_record(found);
            message_port_pub(d_result_port, record);
            if (!outputs.empty())
                write_angles(found, record, item, static_cast<float*>(outputs[0]));
            if (outputs.size() > 1)
                std::copy(found.spectrum_db.begin(), found.spectrum_db.end(),
                          static_cast<float*>(outputs[1]) + item * found.spectrum_db.size());
        }
        return noutput_items;
    }

private:
    void write_angles(const result& found, const pmt::pmt_t& record, int item, float* angles)
    {
        for (std::size_t slot = 0; slot < d_angle_slots; ++slot)
            angles[item * d_angle_slots + slot] = slot < found.targets.size()
                                                      ? found.targets[slot].angle_deg
                                                      : std::numeric_limits<float>::quiet_NaN();
        add_item_tag(0, nitems_written(0) + item, tag_keys::aoa, record);
        get_tags_in_window(d_tags, 0, item, item + 1);
        for (const gr::tag_t& tag : d_tags)
            add_item_tag(0, nitems_written(0) + item, tag.key, tag.value, tag.srcid);
    }

    template <typename Edit>
    void change(Edit edit)
    {
        const std::scoped_lock lock(d_mutex);
        estimator_options options = d_engine.options();
        edit(options);
        d_engine.set_options(options);
    }

    static void apply(const pmt::pmt_t& key, const pmt::pmt_t& value, estimator_options& options)
    {
        if (pmt::eq(key, pmt::mp("method")))
            options.method = pmt::symbol_to_string(value);
        else if (!pmt::eq(key, pmt::mp("targets")))
            require(false, "unknown key ", pmt::write_string(key), "; use method or targets");
        else if (pmt::eq(value, pmt::mp("auto")))
            options.targets.reset();
        else
            options.targets = std::clamp(pmt::to_long(value), -1L, 1L << 20);
    }

    void on_config(const pmt::pmt_t& message)
    {
        try {
            change([&](estimator_options& options) {
                if (pmt::is_symbol(pmt::car(message)))
                    return apply(pmt::car(message), pmt::cdr(message), options);
                for (pmt::pmt_t rest = message; pmt::is_pair(rest); rest = pmt::cdr(rest))
                    apply(pmt::caar(rest), pmt::cdar(rest), options);
            });
        } catch (const std::exception& error) {
            d_logger->error("config message refused, nothing changed: {}", error.what());
        }
    }

    const pmt::pmt_t d_result_port = pmt::mp("aoa");
    std::mutex d_mutex;
    engine d_engine;
    std::size_t d_angle_slots;
    std::vector<const void*> d_items;
    std::vector<gr::tag_t> d_tags;
};

} // namespace

estimator::sptr estimator::make(const estimator_config& config, int angle_slots)
{
    return gnuradio::make_block_sptr<estimator_impl>(config, angle_slots);
}

} // namespace gr::hrf
