// SPDX-License-Identifier: GPL-3.0-or-later

#include "team.h"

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

team::team(int most_members, steps work)
    : d_size(std::max(std::min(most_members, usable_cores()), 1)), d_steps(std::move(work))
{
}

int team::run(int most_jobs, int helpers)
{
    helpers = std::clamp(helpers, 0, d_size - 1);
    try {
        while (int(d_helpers.size()) < helpers)
            d_helpers.emplace_back(&team::help, this, d_helpers.size() + 1);
    } catch (const std::system_error&) {
        helpers = d_helpers.size(); // the system has no more threads, and the work needs none
    }
    std::unique_lock lock(d_mutex);
    d_most_jobs = most_jobs;
    d_claimed = d_turn = 0;
    d_vacancies = helpers;
    for (int woken = 0; woken < helpers; ++woken)
        d_wanted.notify_one();
    work(0, lock);
    d_vacancies = 0;
    d_changed.wait(lock, [&] { return d_working == 0; });
    if (d_failure)
        std::rethrow_exception(std::exchange(d_failure, nullptr));
    return d_claimed;
}

void team::work(int member, std::unique_lock<std::mutex>& lock)
{
    const auto unlocked = [&](const auto& step, int job) {
        lock.unlock();
        step(member, job);
        lock.lock();
    };
    ++d_working;
    try {
        while (d_claimed < d_most_jobs && !d_failure) {
            if (!d_steps.claim(member, d_claimed)) {
                d_most_jobs = d_claimed;
                break;
            }
            const int job = d_claimed++;
            if (d_steps.fetch)
                unlocked(d_steps.fetch, job);
            if (d_steps.in_turn) {
                d_changed.wait(lock, [&] { return d_turn == job || d_failure; });
                if (d_failure)
                    break;
                unlocked(d_steps.in_turn, job);
                ++d_turn;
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

void team::help(int member)
{
    std::unique_lock lock(d_mutex);
    while (true) {
        d_wanted.wait(lock, [&] { return d_dismissed || d_vacancies > 0; });
        if (d_dismissed)
            return;
        --d_vacancies;
        work(member, lock);
    }
}

void team::dismiss()
{
    std::unique_lock lock(d_mutex);
    d_dismissed = true;
    lock.unlock();
    d_wanted.notify_all();
    for (std::thread& helper : d_helpers)
        helper.join();
    d_helpers.clear();
    d_dismissed = false;
}

} // namespace gr::hrf
