package project

import (
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/hal/haltest/testdev"
)

const mainJob = ` eval -e 'mean(x, 0)' -e 'variance(x, 0)' `

// requireMainJob looks for the mean and the variance of the first column.
func requireMainJob(t *testing.T, output string) {
	t.Helper()
	require.Contains(t, output, "14.127292")
	require.Contains(t, output, "12.397094")
}

func checkout(t *testing.T) string {
	if !testdev.Full() || runtime.GOOS == "windows" {
		t.Skip("set RADIXFHE_FULL=1, on a system with sh")
	}
	path, err := filepath.Abs(root)
	require.NoError(t, err)
	return path
}

func TestArchiveRunsTheMainJob(t *testing.T) {
	folder := t.TempDir()
	shell(t, checkout(t), "make dist VERSION=test DIST="+folder+" TARGETS="+runtime.GOOS+"/"+runtime.GOARCH)
	requireMainJob(t, shell(t, folder, "shasum -a 256 -c SHA256SUMS; tar xzf *.tar.gz; cd radixfhe-*/; ./radixfhe"+mainJob+"examples/data/wdbc.csv"))
}

// Git fetches the module from the checkout, and its dependencies come from the module cache.
func TestGoInstallRunsTheMainJob(t *testing.T) {
	source, folder, path := checkout(t), t.TempDir(), strings.TrimSuffix(module, "/")
	goTool(t, "mod", "download")
	shell(t, folder, "go install "+module+"cmd/radixfhe@"+strings.TrimSpace(shell(t, source, "git rev-parse HEAD")),
		"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url.file://"+source+".insteadOf", "GIT_CONFIG_VALUE_0=https://"+path, "GIT_ALLOW_PROTOCOL=file",
		"GOPRIVATE="+path, "GONOPROXY="+path, "GOSUMDB=off", "GOFLAGS=-modcacherw", "GOBIN="+folder, "GOMODCACHE="+filepath.Join(folder, "modules"),
		"GOPROXY=file://"+filepath.Join(strings.TrimSpace(goTool(t, "env", "GOMODCACHE")), "cache/download"))
	requireMainJob(t, shell(t, folder, "./radixfhe"+mainJob+filepath.Join(source, "examples/data/wdbc.csv")))
}
