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
 * Shares work between the calling thread and helpers. Unlike OpenMP, it neither
 * spins nor waits for a helper that has not begun, as other blocks may hold every core.
 */
class team
{
public:
    using task = std::function<void(int member)>;

    //! Has no more members than there are cores to run on. The caller is member 0.
    explicit team(int most_members);
    ~team() { dismiss(); }

    int size() const { return d_size; }
    /*!
     * Runs `work` here, and on each of up to `members` - 1 helpers that wakes before that ends.
     * So `work` must go on until nothing is left to do. Returns when all have finished.
     */
    void run(int members, const task& work);
    //! Ends the helpers' threads, until run() next needs them.
    void dismiss();

private:
    void help(int member);
    void work_as(int member, std::unique_lock<std::mutex>& lock);

    int d_size;
    std::vector<std::thread> d_helpers;
    std::mutex d_mutex;
    std::condition_variable d_posted, d_finished;
    const task* d_work = nullptr;
    int d_vacancies = 0, d_running = 0;
    bool d_dismissed = false;
    std::exception_ptr d_failure;
};

} // namespace gr::hrf
