package cpu

import (
	"math"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/assert"
)

func TestCgroupLimit(t *testing.T) {
	for name, c := range map[string]struct {
		groups string
		limits map[string]string
		want   int64
	}{
		"none":      {"0::/a\n", map[string]string{"a/memory.max": "max\n"}, math.MaxInt64},
		"own group": {"0::/a/b\n", map[string]string{"a/b/memory.max": "100\n", "a/memory.max": "200\n", "c/memory.max": "1\n"}, 100},
		"parent":    {"0::/a/b\n", map[string]string{"a/b/memory.max": "max\n", "a/memory.max": "200\n"}, 200},
		"container": {"4:memory:/docker/a\n", map[string]string{"memory/memory.limit_in_bytes": "300\n"}, 300},
		"version 1": {"5:cpu:/b\n4:blkio,memory:/a\n", map[string]string{"memory/a/memory.limit_in_bytes": "400\n", "memory/b/memory.limit_in_bytes": "1\n"}, 400},
	} {
		root := fstest.MapFS{"proc/self/cgroup": {Data: []byte(c.groups)}}
		for file, text := range c.limits {
			root["sys/fs/cgroup/"+file] = &fstest.MapFile{Data: []byte(text)}
		}
		assert.Equal(t, c.want, cgroupLimit(root), name)
	}
}
