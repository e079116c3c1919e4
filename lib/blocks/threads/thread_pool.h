// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace gr::hrf
{

/*!
 * Shares a block's jobs among threads. Unlike OpenMP's, they do not spin and nobody waits for them
 * to begin, as other blocks may hold every core.
 */
class thread_pool
{
public:
    //! One member takes a job through these in order. The middle two may be left empty.
    struct steps {
        //! For one job after another. False if there is none.
        std::function<bool(int worker, int job)> claim;
        //! For several at once.
        std::function<void(int worker, int job)> fetch;
        //! For one after another again.
        std::function<void(int worker, int job)> in_order;
        std::function<void(int worker, int job)> transform;
    };

    //! The block's thread is member 0. There are no more members than cores to run on.
    thread_pool(int most_workers, steps work);
    ~thread_pool() { join(); }

    int size() const { return d_size; }
    /*!
     * Does up to `most_jobs`, with up to that many helpers, and returns how many there were. No
     * helper works once it has returned, since a block's buffers are its own only during a call.
     * What a step throws, in any thread, is thrown here.
     */
    int run(int most_jobs, int extra_threads);
    //! Ends the helpers' threads until run() next needs them.
    void join();

private:
    void serve(int worker);
    void work(int worker, std::unique_lock<std::mutex>& lock);

    const int d_size;
    const steps d_steps;
    std::vector<std::thread> d_threads;
    std::mutex d_mutex; //!< guards the following, and is held while a job is claimed
    std::condition_variable d_wanted, d_changed;
    int d_wakeups = 0, d_working = 0;
    int d_most_jobs = 0, d_claimed = 0, d_next_in_order = 0;
    std::exception_ptr d_failure;
    bool d_joining = false;
};

} // namespace gr::hrf
