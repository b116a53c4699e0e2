"""Shares work among OpenMP's threads, whose number OMP_NUM_THREADS and threadpoolctl set."""

cdef extern from * nogil:
    """
    #ifdef _OPENMP
    #include <omp.h>
    static int orphaned;  /* in a child whose parent's threads are gone, but not forgotten */
    #define thread_limit() (orphaned ? 1 : omp_get_max_threads())
    #else
    #define thread_limit() 1
    #define omp_get_thread_num() 0
    #define omp_set_num_threads(count)
    #endif

    #if defined(_OPENMP) && !defined(_WIN32)
    #include <dlfcn.h>
    #include <pthread.h>
    static int (*pause_threads)(int);  /* from OpenMP 5 on */
    static int paused;
    static void before_fork(void) { paused = pause_threads && pause_threads(1) == 0; }
    static void in_child(void) { orphaned |= !paused; }
    static void watch_forks(void) {
        pause_threads = (int (*)(int))dlsym(RTLD_DEFAULT, "omp_pause_resource_all");
        pthread_atfork(before_fork, NULL, in_child);
    }
    #else
    #define watch_forks()
    #endif

    static void run_team(void (*task)(void*, int, int), void* work, int count, int threads) {
        int index;
        #pragma omp parallel for schedule(dynamic) num_threads(threads)
        for (index = 0; index < count; index++) task(work, index, omp_get_thread_num());
    }
    """
    int thread_limit()
    void omp_set_num_threads(int count)
    void watch_forks()
    void run_team(Task task, void* work, int count, int threads)

cdef Py_ssize_t LEAST_SHARE = 30_000  # entries, which take longer than waking a thread

watch_forks()  # GNU's runtime would wait for ever in a child, so its threads end before a fork


cdef int available() noexcept nogil:
    return min(thread_limit(), MOST_THREADS)


cdef void share_out(Task task, void* work, int count, int threads) noexcept nogil:
    cdef int index
    if threads > 1 and count > 1:
        run_team(task, work, count, threads)
        return
    for index in range(count):
        task(work, index, 0)


cdef struct SharedLoop:
    Loop loop
    void* work
    Py_ssize_t turns, pieces


cdef void run_piece(void* shared, int index, int thread) noexcept nogil:
    cdef SharedLoop* own = <SharedLoop*>shared
    own.loop(own.work, own.turns * index // own.pieces, own.turns * (index + 1) // own.pieces)


cdef void share_loop(Loop loop, void* work, Py_ssize_t turns, Py_ssize_t cost) noexcept nogil:
    """`cost` counts the entries that the whole loop visits."""
    cdef int threads = 1 if cost < 2 * LEAST_SHARE else min(available(), cost // LEAST_SHARE)
    cdef SharedLoop shared = SharedLoop(loop, work, turns, threads)
    share_out(run_piece, &shared, threads, threads)


def set_limit(int count):
    """For solves in the calling thread. Returns the limit as it was."""
    before = thread_limit()
    omp_set_num_threads(count)
    return before
