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

team::team(int most_members, std::function<void(int)> work)
    : d_size(std::max(std::min(most_members, usable_cores()), 1)), d_work(std::move(work))
{
}

void team::wake(int helpers)
{
    helpers = std::min(helpers, d_size - 1);
    if (helpers <= 0)
        return;
    try {
        while (int(d_helpers.size()) < helpers)
            d_helpers.emplace_back(&team::help, this, d_helpers.size() + 1);
    } catch (const std::exception&) {
        helpers = d_helpers.size(); // the system has no more threads, and the work needs none
    }
    std::unique_lock lock(d_mutex);
    d_vacancies = helpers;
    lock.unlock();
    for (int woken = 0; woken < helpers; ++woken)
        d_wanted.notify_one();
}

void team::help(int member)
{
    while (true) {
        std::unique_lock lock(d_mutex);
        d_wanted.wait(lock, [&] { return d_dismissed || d_vacancies > 0; });
        if (d_dismissed)
            return;
        --d_vacancies;
        lock.unlock();
        d_work(member);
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
