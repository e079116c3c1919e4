// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/stream/sample_format.h"
#include "mapping.h"

#include <gnuradio/hrf/sample_source.h>

#include <list>

namespace gr::hrf
{

//! A recording's files, which several threads may read at once, from any sample.
class sample_files
{
public:
    explicit sample_files(const std::vector<sample_file>& files);

    int channels() const { return d_channels; }
    //! Of the shortest file.
    std::int64_t samples() const { return d_samples; }

    /*!
     * Writes the samples [begin, end) of each channel, from `outputs[channel]` on. Each thread
     * has its own `scratch`. Throws std::runtime_error, which names the file.
     */
    void read(std::int64_t begin, std::int64_t end, cf32* const* outputs,
              std::vector<char>& scratch) const;

    //! Maps the files, if each is one run of one channel's complex floats and they are few.
    bool map();
    bool is_mapped() const { return !d_mapped.empty(); }
    //! Points at a sample of each mapped channel, and releases the pages well before it.
    void point_at(std::int64_t sample, cf32** channels) const;
    //! Faults in the pages of those samples, if they are mapped.
    void touch(std::int64_t begin, std::int64_t end) const;
    //! Throws as read() does, if a mapped file has failed before that sample.
    void check_mapped(std::int64_t end) const;

private:
    class file
    {
    public:
        explicit file(const sample_file& layout);
        ~file();
        file(const file&) = delete;

        int channels() const { return d_layout.channels; }
        std::int64_t samples() const { return d_starts.back(); }
        void read(std::int64_t begin, std::int64_t end, cf32* const* outputs,
                  std::vector<char>& scratch) const;

        std::unique_ptr<mapping> map() const;
        const sample_file& layout() const { return d_layout; }

    private:
        void read_exactly(char* target, std::size_t bytes, std::uint64_t offset) const;

        sample_file d_layout;
        sample_format d_format;
        std::vector<std::int64_t> d_starts{0}; //!< each extent's first sample, then the end
        int d_descriptor;
    };

    int d_channels;
    std::list<file> d_files;
    std::int64_t d_samples;
    std::vector<std::unique_ptr<mapping>> d_mapped; //!< for each file, or none
    std::vector<int> d_outputs;                     //!< of each channel
};

//! The channels of all the files together. Throws if they are too few or too many.
int count_channels(const std::vector<sample_file>& files);

} // namespace gr::hrf
