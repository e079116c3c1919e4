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
 * Shares a block's jobs among threads. Unlike OpenMP's, they do not spin and the caller never waits
 * for one to wake, since other blocks may occupy every core.
 */
class thread_pool
{
public:
    //! One worker takes a job through these steps. `fetch` and `in_order` may be empty.
    struct steps {
        //! Serial. False if there are no more jobs.
        std::function<bool(int worker, int job)> claim;
        //! Parallel.
        std::function<void(int worker, int job)> fetch;
        //! Serial, in the order of the claims.
        std::function<void(int worker, int job)> in_order;
        //! Parallel.
        std::function<void(int worker, int job)> transform;
    };

    //! The calling thread is worker 0. There are no more workers than usable cores.
    thread_pool(int most_workers, steps work);
    ~thread_pool() { join(); }

    int size() const { return d_size; }
    /*!
     * Does up to `most_jobs`, on this thread and up to `extra_threads`, and returns how many it
     * did. All work has ended by then, since a block may use its buffers only during a call. What a
     * step throws, in any thread, is thrown here.
     */
    int run(int most_jobs, int extra_threads);
    //! Ends the extra threads. run() starts them again when it needs them.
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
