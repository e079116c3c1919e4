#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace gr::hrf
{

/*!
 * Threads that help a block's own. Unlike OpenMP's, they do not spin and nobody waits for them
 * to begin, as other blocks may hold every core.
 */
class team
{
public:
    //! The block's thread is member 0. There are no more members than cores to run on.
    //! The work must catch what it throws, since only it can release those who wait for it.
    team(int most_members, std::function<void(int member)> work);
    ~team() { dismiss(); }

    int size() const { return d_size; }
    //! Has up to this many helpers run the work once, some time soon.
    void wake(int helpers);
    //! Lets the helpers finish, and ends their threads until wake() next needs them.
    void dismiss();

private:
    void help(int member);

    int d_size;
    std::function<void(int)> d_work;
    std::vector<std::thread> d_helpers;
    std::mutex d_mutex;
    std::condition_variable d_wanted;
    int d_vacancies = 0;
    bool d_dismissed = false;
};

} // namespace gr::hrf
