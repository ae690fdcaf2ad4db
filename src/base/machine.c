#include "base/machine.h"

#include "base/cgroup.h"

#include <math.h>
#include <sched.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

volatile sig_atomic_t fq_interrupted;

static int core_share;
static double resident_ceiling = INFINITY;

static int allowed_cores(void) {
    cpu_set_t mask;
    double cores =
        sched_getaffinity(0, sizeof mask, &mask) == 0 ? CPU_COUNT(&mask) : sysconf(_SC_NPROCESSORS_ONLN);
    return (int)fmax(1, fmin(cores, ceil(fq_cgroup_cores(""))));
}

int fq_cores(void) {
    if (!core_share)
        core_share = allowed_cores();
    return core_share;
}

void fq_set_cores(int cores) {
    core_share = cores;
}

static double own_bytes(const char *key) {
    return 1024 * fq_system_number("/proc/self", "status", key, 0);
}

static double left_under(int resource, const char *usage_key) {
    struct rlimit limit;
    if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY)
        return INFINITY;
    return (double)limit.rlim_cur - own_bytes(usage_key);
}

size_t fq_available_memory(void) {
    double physical = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
    double bytes = 1024 * fq_system_number("/proc", "meminfo", "MemAvailable:", physical / 1024);
    bytes = fmin(bytes, fq_cgroup_memory(""));
    bytes = fmin(bytes, fmin(left_under(RLIMIT_AS, "VmSize:"), left_under(RLIMIT_DATA, "VmData:")));
    if (isfinite(resident_ceiling))
        bytes = fmin(bytes, resident_ceiling - own_bytes("VmRSS:"));
    return (size_t)fmax(bytes, 0);
}

void fq_set_memory_share(size_t bytes) {
    resident_ceiling = own_bytes("VmRSS:") + (double)bytes;
}

double fq_now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}
