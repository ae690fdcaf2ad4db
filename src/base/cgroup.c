#include "base/cgroup.h"

#include <limits.h>
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static FILE *open_in(const char *folder, const char *name) {
    char path[PATH_MAX];
    return snprintf(path, sizeof path, "%s/%s", folder, name) < PATH_MAX ? fopen(path, "re") : NULL;
}

/* Copies the rest of the first line that starts with `key`. */
static bool find_line(const char *folder, const char *name, const char *key, char *rest, size_t size) {
    FILE *file = open_in(folder, name);
    if (!file)
        return false;
    char line[128];
    bool found = false;
    while (!found && fgets(line, sizeof line, file))
        found = strncmp(line, key, strlen(key)) == 0;
    fclose(file);
    if (found)
        snprintf(rest, size, "%s", line + strlen(key));
    return found;
}

double fq_system_number(const char *folder, const char *name, const char *key, double fallback) {
    char text[128], *end;
    if (!find_line(folder, name, key, text, sizeof text))
        return fallback;
    double value = strtod(text, &end);
    return end == text ? fallback : value;
}

static double group_cores(const char *folder) {
    char text[128], *period;
    double quota = fq_system_number(folder, "cpu.cfs_quota_us", "", -1);
    if (quota > 0)
        return quota / fq_system_number(folder, "cpu.cfs_period_us", "", 1e5);
    if (!find_line(folder, "cpu.max", "", text, sizeof text))
        return INFINITY;
    quota = strtod(text, &period);
    return quota > 0 ? quota / strtod(period, NULL) : INFINITY;
}

/* The page cache counts as used, but the kernel gives it up on demand. */
static double group_memory(const char *folder) {
    const double unlimited = 1e18; /* Version 1 writes about 2^63. */
    double limit = fq_system_number(folder, "memory.max", "", INFINITY);
    if (limit < unlimited)
        return limit - fq_system_number(folder, "memory.current", "", 0) +
               fq_system_number(folder, "memory.stat", "inactive_file ", 0) +
               fq_system_number(folder, "memory.stat", "active_file ", 0);
    limit = fq_system_number(folder, "memory.limit_in_bytes", "", INFINITY);
    if (limit < unlimited)
        return limit - fq_system_number(folder, "memory.usage_in_bytes", "", 0) +
               fq_system_number(folder, "memory.stat", "total_inactive_file ", 0) +
               fq_system_number(folder, "memory.stat", "total_active_file ", 0);
    return INFINITY;
}

/* Every ancestor's limit binds too. In a container only the top folder may exist, and it is the container's.
 */
static double least_of_ancestors(const char *root, const char *mount, const char *group,
                                 double (*limit)(const char *folder)) {
    char folder[PATH_MAX];
    int top = snprintf(folder, sizeof folder, "%s/sys/fs/cgroup/%s", root, mount);
    if (top >= PATH_MAX)
        return INFINITY;
    snprintf(folder + top, sizeof folder - top, "%s", strcmp(group, "/") == 0 ? "" : group);
    double least = limit(folder);
    for (char *slash; (slash = strrchr(folder + top, '/'));) {
        *slash = '\0';
        least = fmin(least, limit(folder));
    }
    return least;
}

static bool lists(char *controllers, const char *controller) {
    for (const char *name; (name = strsep(&controllers, ","));)
        if (strcmp(name, controller) == 0)
            return true;
    return false;
}

/* Lines are ID:CONTROLLERS:GROUP, with no controllers for version 2. */
static double least_limit(const char *root, const char *controller, double (*limit)(const char *folder)) {
    FILE *file = open_in(root, "proc/self/cgroup");
    if (!file)
        return INFINITY;
    double least = INFINITY;
    char line[PATH_MAX];
    while (fgets(line, sizeof line, file)) {
        char *group = line;
        line[strcspn(line, "\n")] = '\0';
        strsep(&group, ":");
        char *controllers = strsep(&group, ":");
        if (group && !*controllers)
            least = fmin(least, least_of_ancestors(root, "", group, limit));
        else if (group && lists(controllers, controller))
            least = fmin(least, least_of_ancestors(root, controller, group, limit));
    }
    fclose(file);
    return least;
}

double fq_cgroup_cores(const char *root) {
    return least_limit(root, "cpu", group_cores);
}

double fq_cgroup_memory(const char *root) {
    return least_limit(root, "memory", group_memory);
}
