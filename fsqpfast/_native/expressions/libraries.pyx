"""The binary interface of libraries of external functions, as AMPL's solvers offer it."""

cimport cython
from cpython.pythread cimport (WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock,
                               PyThread_release_lock, PyThread_type_lock)
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport strncpy

import atexit

cdef extern from *:
    """
    #include <stdarg.h>
    #include <stdio.h>
    #include <stdlib.h>
    #ifdef _WIN32
    #define POSIX(name) _##name
    #else
    #define POSIX(name) name
    #endif

    static void* fsqp_decline(void) { return NULL; }
    static void fsqp_seed(void* services, void (*set)(void*, unsigned long), void* data) {
        set(data, 1);
    }
    /* Only one library runs at a time, so the comparison can wait in a static variable. */
    static int (*fsqp_order)(const void*, const void*, void*);
    static void* fsqp_order_data;
    static int fsqp_compare(const void* a, const void* b) {
        return fsqp_order(a, b, fsqp_order_data);
    }
    static void fsqp_sort(void* items, size_t count, size_t size,
                          int (*order)(const void*, const void*, void*), void* data) {
        fsqp_order = order, fsqp_order_data = data;
        qsort(items, count, size, fsqp_compare);
    }

    /* The services that a library may call, in the order in which it expects them. */
    typedef struct {
        void *errors, *add;
        long date;
        void *rest[55];
    } Services;

    static Services fsqp_services(void* add, void* at_exit, void* scratch) {
        Services services = {stderr, add, 20160307, {
            fprintf, printf, sprintf, vfprintf, vsprintf, strtod,
            fsqp_decline /* encryption */, NULL, at_exit, at_exit /* at a reset */, scratch,
            fsqp_decline /* table handlers */, NULL, fsqp_sort, stdin, stdout,
            clearerr, fclose, POSIX(fdopen), feof, ferror, fflush, fgetc, fgets, POSIX(fileno),
            fopen, fputc, fputs, fread, freopen, fscanf, fseek, ftell, fwrite, POSIX(pclose),
            perror, POSIX(popen), puts, rewind, scanf, setbuf, setvbuf, sscanf,
            fsqp_decline /* tempnam */, tmpfile, fsqp_decline /* tmpnam */, ungetc,
            NULL, getenv, NULL, NULL, snprintf, vsnprintf,
            fsqp_decline /* random functions */, fsqp_seed}};
        return services;
    }
    """
    ctypedef struct Services:
        pass
    Services services_with "fsqp_services"(void* add, void* at_exit, void* scratch)

ctypedef void (*Entry)(Services*) noexcept nogil
ctypedef void (*Cleanup)(void*) noexcept nogil

# A library hands its services back with each function that it adds, which leads us to its dict.
cdef struct Host:
    Services services
    void* routines

#: Libraries keep caches and share their own dependencies, so one of them runs at a time.
cdef PyThread_type_lock lock = PyThread_allocate_lock()
if lock == NULL:
    raise MemoryError("there is no room for a lock")
#: A library may use its host until the process ends.
cdef list hosted = []


@cython.final
cdef class Routine:
    """A library's function. It takes `count` arguments, or at least ~count if that is negative."""

    cdef Failure run(self, Request request, double* value, char* complaint) noexcept nogil:
        """Call it without the GIL. A failure's text goes into `complaint`."""
        cdef void* scratch = NULL
        cdef void* block
        cdef Failure failure = NO_FAILURE
        request.own_data, request.services, request.scratch = self.own_data, self.services, &scratch
        PyThread_acquire_lock(lock, WAIT_LOCK)
        value[0] = self.function(&request)
        cdef const char* text = request.complaint
        if text != NULL:
            failure = (
                NO_CURVATURES if text[0] == b'"' else NO_SLOPES if text[0] == b"'" else NO_VALUE)
            strncpy(complaint, text + <int>(failure != NO_VALUE), COMPLAINT_ROOM - 1)
        PyThread_release_lock(lock)
        while scratch != NULL:
            block, scratch = scratch, (<void**>scratch)[0]
            free(block)
        return failure


cdef void* lend(void** scratch, size_t size) noexcept nogil:
    """Lend memory until the call ends. A block starts with a link, padded for alignment."""
    cdef char* block = <char*>malloc(size + 2 * sizeof(double))
    if block == NULL:
        return NULL
    (<void**>block)[0] = scratch[0]
    scratch[0] = block
    return block + 2 * sizeof(double)


cdef void add(const char* name, Function function, int kind, int count, void* own_data,
              Host* host) noexcept with gil:
    """Kinds above 1 give text or random numbers, or change their arguments. Solvers omit them."""
    if kind not in (0, 1):
        return
    cdef Routine routine = Routine.__new__(Routine)
    routine.function, routine.own_data, routine.services = function, own_data, &host.services
    routine.count, routine.takes_text = count, kind
    (<dict>host.routines).setdefault(name.decode(errors="replace"), routine)


cdef void at_exit(Host* host, Cleanup cleanup, void* data) noexcept with gil:
    atexit.register(clean_up, <size_t>cleanup, <size_t>data)


def clean_up(size_t cleanup, size_t data):
    with nogil:
        PyThread_acquire_lock(lock, WAIT_LOCK)
        (<Cleanup>cleanup)(<void*>data)
        PyThread_release_lock(lock)


def routines_from(size_t entry):
    """Call a library's entry point at this address, and return its functions by name."""
    cdef dict routines = {}
    cdef Host* host = <Host*>calloc(1, sizeof(Host))
    if host == NULL:
        raise MemoryError("there is no room for a library")
    hosted.append(routines)
    host.services = services_with(<void*>add, <void*>at_exit, <void*>lend)
    host.routines = <void*>routines
    with nogil:
        PyThread_acquire_lock(lock, WAIT_LOCK)
        (<Entry>entry)(&host.services)
        PyThread_release_lock(lock)
    return routines
