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

team::team(int most_members) : d_size(std::max(std::min(most_members, usable_cores()), 1)) {}

void team::run(int members, const task& work)
{
    const int wanted = std::min(members, d_size) - 1;
    if (wanted <= 0)
        return work(0);
    while (int(d_helpers.size()) < wanted)
        d_helpers.emplace_back(&team::help, this, d_helpers.size() + 1);
    std::unique_lock lock(d_mutex);
    d_work = &work;
    d_vacancies = wanted;
    lock.unlock();
    for (int woken = 0; woken < wanted; ++woken)
        d_posted.notify_one();
    lock.lock();
    work_as(0, lock);
    d_finished.wait(lock, [&] { return d_running == 0; });
    if (d_failure)
        std::rethrow_exception(std::exchange(d_failure, nullptr));
}

void team::work_as(int member, std::unique_lock<std::mutex>& lock)
{
    ++d_running;
    lock.unlock();
    std::exception_ptr failure;
    try {
        (*d_work)(member);
    } catch (...) {
        failure = std::current_exception();
    }
    lock.lock();
    d_vacancies = 0;
    --d_running;
    if (failure)
        d_failure = failure;
}

void team::help(int member)
{
    std::unique_lock lock(d_mutex);
    while (true) {
        d_posted.wait(lock, [&] { return d_dismissed || d_vacancies > 0; });
        if (d_dismissed)
            return;
        --d_vacancies;
        work_as(member, lock);
        d_finished.notify_one();
    }
}

void team::dismiss()
{
    std::unique_lock lock(d_mutex);
    d_dismissed = true;
    lock.unlock();
    d_posted.notify_all();
    for (std::thread& helper : d_helpers)
        helper.join();
    d_helpers.clear();
    d_dismissed = false;
}

} // namespace gr::hrf
