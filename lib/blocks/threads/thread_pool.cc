// SPDX-License-Identifier: GPL-3.0-or-later

#include "thread_pool.h"

#include <sched.h>

#include <algorithm>
#include <utility>

namespace gr::hrf
{
namespace
{

int usable_cores()
{
#ifdef __linux__
    if (cpu_set_t allowed; sched_getaffinity(0, sizeof allowed, &allowed) == 0)
        return CPU_COUNT(&allowed);
#endif
    return std::thread::hardware_concurrency();
}

} // namespace

thread_pool::thread_pool(int most_workers, steps work)
    : d_size(std::max(std::min(most_workers, usable_cores()), 1)), d_steps(std::move(work))
{
}

int thread_pool::run(int most_jobs, int extra_threads)
{
    extra_threads = std::clamp(extra_threads, 0, d_size - 1);
    try {
        while (int(d_threads.size()) < extra_threads)
            d_threads.emplace_back(&thread_pool::serve, this, d_threads.size() + 1);
    } catch (const std::system_error&) {
        extra_threads = d_threads.size(); // out of threads; the caller's can do all the work
    }
    std::unique_lock lock(d_mutex);
    d_most_jobs = most_jobs;
    d_claimed = d_next_in_order = 0;
    d_wakeups = extra_threads;
    for (int woken = 0; woken < extra_threads; ++woken)
        d_wanted.notify_one();
    work(0, lock);
    d_wakeups = 0;
    d_changed.wait(lock, [&] { return d_working == 0; });
    if (d_failure)
        std::rethrow_exception(std::exchange(d_failure, nullptr));
    return d_claimed;
}

void thread_pool::work(int worker, std::unique_lock<std::mutex>& lock)
{
    const auto unlocked = [&](const auto& step, int job) {
        lock.unlock();
        step(worker, job);
        lock.lock();
    };
    ++d_working;
    try {
        while (d_claimed < d_most_jobs && !d_failure) {
            if (!d_steps.claim(worker, d_claimed)) {
                d_most_jobs = d_claimed;
                break;
            }
            const int job = d_claimed++;
            if (d_steps.fetch)
                unlocked(d_steps.fetch, job);
            if (d_steps.in_order) {
                d_changed.wait(lock, [&] { return d_next_in_order == job || d_failure; });
                if (d_failure)
                    break;
                unlocked(d_steps.in_order, job);
                ++d_next_in_order;
                d_changed.notify_all();
            }
            unlocked(d_steps.transform, job);
        }
    } catch (const std::exception&) {
        if (!lock)
            lock.lock();
        d_failure = std::current_exception();
    }
    --d_working;
    d_changed.notify_all();
}

void thread_pool::serve(int worker)
{
    std::unique_lock lock(d_mutex);
    while (true) {
        d_wanted.wait(lock, [&] { return d_joining || d_wakeups > 0; });
        if (d_joining)
            return;
        --d_wakeups;
        work(worker, lock);
    }
}

void thread_pool::join()
{
    std::unique_lock lock(d_mutex);
    d_joining = true;
    lock.unlock();
    d_wanted.notify_all();
    for (std::thread& thread : d_threads)
        thread.join();
    d_threads.clear();
    d_joining = false;
}

} // namespace gr::hrf
