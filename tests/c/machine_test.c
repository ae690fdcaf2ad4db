#include "base/cgroup.h"
#include "base/machine.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <ftw.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>

static char root[64];

static int make_root(void **state) {
    (void)state;
    snprintf(root, sizeof root, "/tmp/floquet-XXXXXX");
    return mkdtemp(root) ? 0 : -1;
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place) {
    (void)status, (void)kind, (void)place;
    return remove(path);
}

static int remove_root(void **state) {
    (void)state;
    return nftw(root, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

static void put(const char *name, const char *text) {
    char path[256];
    snprintf(path, sizeof path, "%s/%s", root, name);
    for (char *slash = path; (slash = strchr(slash + 1, '/')); *slash = '/') {
        *slash = '\0';
        mkdir(path, 0700);
    }
    FILE *file = fopen(path, "w");
    assert_non_null(file);
    fputs(text, file);
    fclose(file);
}

static void no_group_is_no_limit(void **state) {
    (void)state;
    assert_true(isinf(fq_cgroup_cores(root)) && isinf(fq_cgroup_memory(root)));
    put("proc/self/cgroup", "0::/\n");
    put("sys/fs/cgroup/cpu.max", "max 100000\n");
    put("sys/fs/cgroup/memory.max", "max\n");
    assert_true(isinf(fq_cgroup_cores(root)) && isinf(fq_cgroup_memory(root)));
}

static void version_2_takes_the_tightest_ancestor(void **state) {
    (void)state;
    put("proc/self/cgroup", "0::/job/step\n");
    put("sys/fs/cgroup/job/cpu.max", "150000 100000\n");
    put("sys/fs/cgroup/job/step/cpu.max", "400000 100000\n");
    put("sys/fs/cgroup/job/memory.max", "1000\n");
    put("sys/fs/cgroup/job/memory.current", "700\n");
    put("sys/fs/cgroup/job/memory.stat", "anon 400\ninactive_file 200\nactive_file 100\n");
    put("sys/fs/cgroup/job/step/memory.max", "5000\n");
    assert_true(fq_cgroup_cores(root) == 1.5);
    assert_true(fq_cgroup_memory(root) == 600);
}

static void version_1_in_a_container_has_only_the_top_folder(void **state) {
    (void)state;
    put("proc/self/cgroup", "5:cpuset:/other\n4:memory:/docker/abc\n2:cpu,cpuacct:/docker/abc\n0::/\n");
    put("sys/fs/cgroup/cpu/cpu.cfs_quota_us", "150000\n");
    put("sys/fs/cgroup/cpu/cpu.cfs_period_us", "50000\n");
    put("sys/fs/cgroup/memory/memory.limit_in_bytes", "1000\n");
    put("sys/fs/cgroup/memory/memory.usage_in_bytes", "300\n");
    put("sys/fs/cgroup/memory/memory.stat", "inactive_file 1\ntotal_inactive_file 50\n");
    assert_true(fq_cgroup_cores(root) == 3);
    assert_true(fq_cgroup_memory(root) == 750);
}

static void the_address_space_limit_counts(void **state) {
    (void)state;
    const double room = 64e6, used = 1024 * fq_system_number("/proc/self", "status", "VmSize:", 0);
    struct rlimit given;
    assert_int_equal(getrlimit(RLIMIT_AS, &given), 0);
    assert_int_equal(setrlimit(RLIMIT_AS, &(struct rlimit){(rlim_t)(used + room), given.rlim_max}), 0);
    size_t available = fq_available_memory();
    setrlimit(RLIMIT_AS, &given);
    assert_in_range(available, room / 2, room);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(no_group_is_no_limit, make_root, remove_root),
        cmocka_unit_test_setup_teardown(version_2_takes_the_tightest_ancestor, make_root, remove_root),
        cmocka_unit_test_setup_teardown(version_1_in_a_container_has_only_the_top_folder, make_root,
                                        remove_root),
        cmocka_unit_test(the_address_space_limit_counts),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
