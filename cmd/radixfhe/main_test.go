package main

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/hal/devices"
)

func TestDevices(t *testing.T) {
	t.Parallel()
	d := newDesk(t)
	listing, _ := d.run("devices")
	for _, backend := range []string{"cpu", "cuda", "opencl", "vulkan"} {
		assert.Regexp(t, `(?m)^`+backend+`(:0 +(hard|soft)ware| +none: .*(install|build))`, listing)
	}
	stdout, _ := d.run("devices --json")
	var list []map[string]json.RawMessage
	require.NoError(t, json.Unmarshal([]byte(stdout), &list))
	require.Len(t, list[0], 5)
	assert.JSONEq(t, `"cpu"`, string(list[0]["backend"]))
	assert.JSONEq(t, `0`, string(list[0]["index"]))
	assert.JSONEq(t, `false`, string(list[0]["software"]))
	assert.Regexp(t, `^".+"$`, string(list[0]["name"]))
	assert.Regexp(t, `^\d+$`, string(list[0]["memory_bytes"]))
}

func TestCheck(t *testing.T) {
	t.Parallel()
	d := newDesk(t)
	stdout, _ := d.run("check --level quick")
	assert.Regexp(t, `(?s)^radixfhe .*go1.*device +cpu:0 .*\nok .*\n[1-9]\d* of \d+ cases passed`, stdout)
	assert.NotContains(t, stdout, "FAIL")
	d.refuse("check --backend gpu", "unknown device.*opencl")
}

func TestMissingDriverIsNoFallback(t *testing.T) {
	t.Parallel()
	for _, backend := range devices.List() {
		if backend.Name == "cuda" && backend.Err == nil {
			t.Skip("this machine has a CUDA device")
		}
	}
	d := newDesk(t, "a.csv", "1\n2\n")
	d.refuse("check --backend cuda", "cuda.*(install|build)")
	d.env = append(d.env, "RADIXFHE_BACKEND=cuda")
	d.refuse("eval -e sum(x) a.csv", "cuda.*(install|build)")
	assert.Equal(t, "cpu", results[float64](d, "eval -e sum(x) a.csv --backend cpu").Backend)
}

func TestHelpVersionAndCompletion(t *testing.T) {
	t.Parallel()
	d := newDesk(t)
	for _, cmd := range newRootCommand().Commands() {
		stdout, _ := d.run(cmd.Name() + " --help")
		assert.Contains(t, stdout, "Examples:\n  radixfhe "+cmd.Name())
	}
	version, _ := d.run("version")
	assert.Regexp(t, `^radixfhe \S+, go1`, version)
	flag, _ := d.run("--version")
	assert.Equal(t, version, flag)
	script, _ := d.run("completion bash")
	assert.Contains(t, script, "__start_radixfhe")
	offered, _, err := capture(d.command("__complete eval --scheme ''"))
	require.NoError(t, err)
	assert.True(t, strings.HasPrefix(offered, "ckks\nbgv\n"), offered)
	d.refuse("evl", "did you mean eval")
	d.refuse("eval --fast", "unknown flag: --fast; see radixfhe eval --help")
	d.refuse("keygen", "takes one plan")
	d.refuse("keygen job.plan --eval k", "needs --secret FILE")
}
