#include "ports.h"
#include "sample_files.h"

#include <gnuradio/hrf/sample_source.h>

#include <algorithm>
#include <mutex>

namespace gr::hrf
{
namespace
{

class sample_source_impl : public sample_source
{
public:
    sample_source_impl(const std::vector<sample_file>& files, const std::vector<gr::tag_t>& tags)
        : gr::sync_block("hrf_sample_source", gr::io_signature::make(0, 0, 0),
                         iq_ports(count_channels(files))),
          d_files(files), d_tags(tags)
    {
    }

    std::string failure() const override
    {
        const std::scoped_lock lock(d_failure_mutex);
        return d_failure;
    }

    int work(int noutput_items, gr_vector_const_void_star&, gr_vector_void_star& outputs) override
    {
        d_outputs.clear();
        for (void* output : outputs)
            d_outputs.push_back(static_cast<cf32*>(output));
        const std::int64_t count =
            std::min<std::int64_t>(noutput_items, d_files.samples() - d_position);
        try {
            d_files.read(d_position, d_position + count, d_outputs.data(), d_scratch);
            d_position += count;
        } catch (const std::runtime_error& error) {
            d_logger->error("{}", error.what());
            const std::scoped_lock lock(d_failure_mutex);
            d_failure = error.what();
            return WORK_DONE;
        }
        for (; d_next_tag < d_tags.size() && d_tags[d_next_tag].offset < nitems_written(0) + count;
             ++d_next_tag)
            for (std::size_t channel = 0; channel < outputs.size(); ++channel)
                add_item_tag(channel, d_tags[d_next_tag]);
        return count > 0 ? int(count) : int(WORK_DONE);
    }

private:
    sample_files d_files;
    std::int64_t d_position = 0;
    std::vector<gr::tag_t> d_tags;
    std::size_t d_next_tag = 0;
    std::vector<char> d_scratch;
    std::vector<cf32*> d_outputs;
    mutable std::mutex d_failure_mutex;
    std::string d_failure;
};

} // namespace

sample_source::sptr sample_source::make(const std::vector<sample_file>& files,
                                        const std::vector<gr::tag_t>& tags)
{
    return gnuradio::make_block_sptr<sample_source_impl>(files, tags);
}

} // namespace gr::hrf
