/* The limits that Linux control groups (versions 1 and 2) put on this process: those of containers and of
 * batch systems. `root` goes before /proc and /sys, and is "" except in tests. */
#ifndef FQ_BASE_CGROUP_H
#define FQ_BASE_CGROUP_H

/* The CPU quota in cores, or infinity. */
double fq_cgroup_cores(const char *root);

/* Bytes left under the tightest memory limit, or infinity. */
double fq_cgroup_memory(const char *root);

/* The number after `key` at the start of a line of the system file `folder`/`name`, or `fallback`. */
double fq_system_number(const char *folder, const char *name, const char *key, double fallback);

#endif
