/* A file that shrinks takes the pages of its maps with it, and touching one raises SIGBUS. In our
 * maps such a page becomes zeros and is counted, so that the run can end with a message. */
#include <signal.h>
#include <stdint.h>
#include <sys/mman.h>

#ifndef MAP_POPULATE
#define MAP_POPULATE 0
#endif

enum { MOST_MAPS = 1 << 16 };
static volatile struct { uintptr_t start, stop; } maps[MOST_MAPS];
static volatile sig_atomic_t pages_lost;
static uintptr_t page_size;
static struct sigaction earlier;

static void on_lost_page(int number, siginfo_t *info, void *context) {
    uintptr_t page = (uintptr_t)info->si_addr / page_size * page_size;
    for (int at = 0; at < MOST_MAPS; at++)
        if (maps[at].start <= page && page < maps[at].stop &&
            mmap((void *)page, maps[at].stop - page, PROT_READ, MAP_PRIVATE | MAP_ANON | MAP_FIXED, -1, 0) != MAP_FAILED) {
            pages_lost++;
            return;
        }
    sigaction(SIGBUS, &earlier, NULL); /* It is not ours. */
    raise(SIGBUS);
}

/* Returns the map's slot, or -1 if none is free. The caller holds the interpreter's lock. */
static int guard_map(void *start, size_t size, size_t page) {
    static int at;
    struct sigaction ours = {0}, present;
    ours.sa_sigaction = on_lost_page, ours.sa_flags = SA_SIGINFO, page_size = page;
    sigaction(SIGBUS, &ours, &present);
    if (present.sa_sigaction != on_lost_page) earlier = present;
    for (int tried = 0; tried < MOST_MAPS; tried++, at = (at + 1) % MOST_MAPS)
        if (!maps[at].stop) return maps[at].start = (uintptr_t)start, maps[at].stop = (uintptr_t)start + size, at;
    return -1;
}

static void release_map(int slot) { maps[slot].stop = 0; }
