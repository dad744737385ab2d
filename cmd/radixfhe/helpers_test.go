package main

import (
	"encoding/csv"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// asCommand makes the test binary behave as radixfhe, so that tests meet it as a process, with its signals and exit codes.
const asCommand = "RADIXFHE_TEST_AS_COMMAND"

func TestMain(m *testing.M) {
	if os.Getenv(asCommand) != "" {
		main()
		return
	}
	m.Run()
}

// desk is a folder in which a user runs commands.
type desk struct {
	*testing.T
	dir string
	env []string
}

func newDesk(t *testing.T, namesAndContents ...string) desk {
	t.Helper()
	d := desk{t, t.TempDir(), []string{asCommand + "=1", "RADIXFHE_BACKEND=cpu"}}
	for i := 0; i < len(namesAndContents); i += 2 {
		d.write(namesAndContents[i], namesAndContents[i+1])
	}
	return d
}

func (d desk) write(name, content string) {
	require.NoError(d, os.WriteFile(filepath.Join(d.dir, name), []byte(content), 0o600))
}

func (d desk) read(name string) string {
	content, err := os.ReadFile(filepath.Join(d.dir, name))
	require.NoError(d, err)
	return string(content)
}

// files gives the size, time and mode of everything in the folder, hidden files included.
func (d desk) files() map[string]string {
	entries, err := os.ReadDir(d.dir)
	require.NoError(d, err)
	files := map[string]string{}
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil {
			files[entry.Name()] = strconv.FormatInt(info.Size(), 10) + " " + info.ModTime().String() + " " + info.Mode().String()
		}
	}
	return files
}

// words splits a line at spaces, but not within single quotes.
func words(line string) (all []string) {
	for i, part := range strings.Split(line, "'") {
		if i%2 == 1 {
			all = append(all, part)
		} else {
			all = append(all, strings.Fields(part)...)
		}
	}
	return all
}

func (d desk) command(line string) *exec.Cmd {
	self, err := os.Executable()
	require.NoError(d, err)
	cmd := exec.CommandContext(d.Context(), self, words(line)...)
	cmd.Dir, cmd.Env = d.dir, append(os.Environ(), d.env...)
	return cmd
}

func capture(cmd *exec.Cmd) (stdout, stderr string, err error) {
	var out, notes strings.Builder
	cmd.Stdout, cmd.Stderr = &out, &notes
	err = cmd.Run()
	return out.String(), notes.String(), err
}

// run needs the command to succeed, with nothing but notes on standard error.
func (d desk) run(line string) (stdout, notes string) {
	d.Helper()
	stdout, notes, err := capture(d.command(line))
	require.NoError(d, err, "%s\n%s", line, notes)
	require.Regexp(d, `^(note: [^\n\r\x1b]*\n)*$`, notes, line)
	return stdout, notes
}

// refuse needs the command to fail with one message that matches, and to change no file.
func (d desk) refuse(line, pattern string) {
	d.Helper()
	d.refuseCommand(d.command(line), pattern)
}

func (d desk) refuseCommand(cmd *exec.Cmd, pattern string) {
	d.Helper()
	before, line := d.files(), strings.Join(cmd.Args[1:], " ")
	stdout, stderr, _ := capture(cmd)
	assert.Equal(d, 1, cmd.ProcessState.ExitCode(), line)
	assert.Empty(d, stdout, line)
	assert.Regexp(d, `^(note: [^\n\x1b]*\n)*radixfhe: [^\n\x1b]*\n$`, stderr, line)
	assert.Regexp(d, "radixfhe: .*("+pattern+")", stderr, line)
	assert.NotRegexp(d, `internal error|\b(Job|Config|Array|Plan)\.[A-Z]`, stderr, line)
	assert.Equal(d, before, d.files(), line)
}

// printed is the JSON of eval and decrypt.
type printed[T float64 | int64] struct {
	Backend  string
	Security int `json:"security_bits"`
	Results  []struct {
		Name    string
		Shape   []int
		Columns []string
		Values  []T
	}
}

func results[T float64 | int64](d desk, line string) (p printed[T]) {
	d.Helper()
	stdout, _ := d.run(line + " --json")
	require.NoError(d, json.Unmarshal([]byte(stdout), &p), stdout)
	return p
}

// example returns a file of examples/data.
func example(t *testing.T, name string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join("..", "..", "examples", "data", name))
	require.NoError(t, err)
	return string(content)
}

// numbers reads the first columns of a clean table, without the command's own reader.
func numbers(t *testing.T, content string, columns int) (names []string, rows [][]float64) {
	t.Helper()
	records, err := csv.NewReader(strings.NewReader(content)).ReadAll()
	require.NoError(t, err)
	for _, record := range records[1:] {
		row := make([]float64, columns)
		for i := range row {
			row[i], err = strconv.ParseFloat(record[i], 64)
			require.NoError(t, err)
		}
		rows = append(rows, row)
	}
	return records[0][:columns], rows
}

func meansAndVariances(rows [][]float64) (means, variances []float64) {
	means, variances = make([]float64, len(rows[0])), make([]float64, len(rows[0]))
	for column := range means {
		for _, row := range rows {
			means[column] += row[column] / float64(len(rows))
		}
		for _, row := range rows {
			variances[column] += (row[column] - means[column]) * (row[column] - means[column]) / float64(len(rows))
		}
	}
	return means, variances
}
