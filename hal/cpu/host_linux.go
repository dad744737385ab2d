package cpu

import (
	"io/fs"
	"math"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// hostMemory returns the machine's memory in bytes, or the process's limit if that is less.
func hostMemory() int64 {
	memory := uint64(cgroupLimit(os.DirFS("/")))
	var info unix.Sysinfo_t
	if unix.Sysinfo(&info) == nil {
		memory = min(memory, uint64(info.Totalram)*uint64(info.Unit)) //nolint:unconvert // it has 32 bits on some processors
	}
	// Linux does not enforce ulimit -m, but batch schedulers state a job's share with it.
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_RSS, &limit) == nil {
		memory = min(memory, limit.Cur)
	}
	return int64(memory)
}

// cgroupLimit returns the least limit of the process's control group and of those above it. The walk
// ends at the mount's root, which in a container is the container's own group.
func cgroupLimit(root fs.FS) int64 {
	least := int64(math.MaxInt64)
	groups, _ := fs.ReadFile(root, "proc/self/cgroup") // no file means no limit, here and below
	for line := range strings.Lines(string(groups)) {
		_, rest, _ := strings.Cut(strings.TrimSpace(line), ":")
		controllers, group, _ := strings.Cut(rest, ":")
		mount, file := "sys/fs/cgroup", "memory.max"
		if slices.Contains(strings.Split(controllers, ","), "memory") {
			mount, file = "sys/fs/cgroup/memory", "memory.limit_in_bytes"
		} else if controllers != "" {
			continue
		}
		for group, more := path.Clean("/"+group), true; more; group, more = path.Dir(group), group != "/" {
			text, _ := fs.ReadFile(root, path.Join(mount, group, file))
			if limit, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64); err == nil {
				least = min(least, limit)
			}
		}
	}
	return least
}

// adviseHugePages spares the column passes a page walk for each row. A refusal only costs speed.
func adviseHugePages(memory []byte) { _ = unix.Madvise(memory, unix.MADV_HUGEPAGE) }
