package project

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/hal/haltest/testdev"
)

// fence finds a block, with the name of a file that stands before it and a text block that follows it.
var fence = regexp.MustCompile("(?ms)(?:`([\\w.]+)`:\n\n)?^```(\\w*)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?")

type example struct{ file, language, code, output string }

func examplesOf(text string) (examples []example) {
	for _, match := range fence.FindAllStringSubmatch(text, -1) {
		examples = append(examples, example{file: match[1], language: match[2], code: match[3], output: match[4]})
	}
	return examples
}

// isInput reports whether the block is a file that the page's commands read.
func (e example) isInput() bool { return e.file != "" && (e.language == "csv" || e.language == "json") }

func textOf(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(root, path))
	require.NoError(t, err)
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

func pages(t *testing.T) map[string]string {
	texts := map[string]string{}
	for _, pattern := range []string{"*.md", "docs/*.md", "python/*.md", "examples/*.md", "examples/*/*.md", "shaders/*/*.md"} {
		paths, err := fs.Glob(os.DirFS(root), pattern)
		require.NoError(t, err)
		for _, path := range paths {
			texts[path] = textOf(t, path)
		}
	}
	return texts
}

// requirePrinted holds what was printed to a page's text block, in which … stands for all the rest.
func requirePrinted(t *testing.T, shown, printed string) {
	t.Helper()
	shown, isCut := strings.CutSuffix(shown, "…\n")
	if isCut {
		printed = printed[:min(len(printed), len(shown))]
	}
	require.Equal(t, shown, printed)
}

func squeezed(code string) string { return strings.Join(strings.Fields(code), " ") }

// testedSources returns the examples and the tests, as one text.
func testedSources(t *testing.T) string {
	var all strings.Builder
	require.NoError(t, fs.WalkDir(os.DirFS(root), ".", func(path string, _ fs.DirEntry, err error) error {
		if err == nil && (strings.HasSuffix(path, "_test.go") || strings.HasPrefix(path, "examples/") && strings.HasSuffix(path, ".go")) {
			var text []byte
			text, err = os.ReadFile(filepath.Join(root, path))
			all.Write(text)
		}
		return err
	}))
	return squeezed(all.String())
}

// A whole program is run, and prints the block that follows it. A fragment is cut from code that a test runs.
func TestGoSnippets(t *testing.T) {
	sources, programs := testedSources(t), 0
	for page, text := range pages(t) {
		for _, block := range examplesOf(text) {
			language, code, output := block.language, block.code, block.output
			switch {
			case language == "go" && strings.HasPrefix(code, "package main"):
				file := filepath.Join(t.TempDir(), "main.go")
				require.NoError(t, os.WriteFile(file, []byte(code), 0o600))
				require.Equal(t, output, goTool(t, "run", file), page)
				programs++
			case language == "go":
				require.True(t, strings.Contains(sources, squeezed(code)), "no example or test has this snippet of %s:\n%s", page, code)
			}
		}
	}
	require.Positive(t, programs)
}

// shell returns the standard output of a script.
func shell(t *testing.T, folder, script string, environment ...string) string {
	t.Helper()
	command := exec.CommandContext(t.Context(), "sh", "-ec", script)
	command.Dir, command.Env = folder, append(os.Environ(), environment...)
	var errors strings.Builder
	command.Stderr = &errors
	output, err := command.Output()
	require.NoError(t, err, "%s\n%s%s", script, output, errors.String())
	return string(output)
}

var forDevelopers = regexp.MustCompile(`^(\w+=\w+ )*(go|make) `)

// blocks names all blocks of one language on a page.
type blocks struct{ page, language string }

// testedElsewhere has the folder of the test that runs what needs more than TestCommands sets up.
var testedElsewhere = map[blocks]string{
	{"docs/command.md", "sh"}:      "cmd/radixfhe",
	{"docs/statistics.md", "sh"}:   "cmd/radixfhe",
	{"docs/service.md", "sh"}:      "cmd/radixfhe",
	{"docs/cluster.md", "sh"}:      "cmd/radixfhe",
	{"docs/cluster.md", "conf"}:    "cluster",
	{"docs/python.md", "python"}:   "python/tests",
	{"docs/python.md", "console"}:  "python/tests",
	{"docs/models.md", "python"}:   "python/tests",
	{"python/README.md", "python"}: "python/tests",
}

// counted has the number of blocks where a new one would not be run.
var counted = map[blocks]int{
	{"docs/cluster.md", "sh"}:       3, // its test picks the lines that it knows, and the last block is a benchmark
	{"docs/cluster.md", "conf"}:     1,
	{"shaders/ptx/README.md", "sh"}: 3, // they install and use NVIDIA's tools, as .ci/run does
}

// slowPage makes 150 MB of keys, so only the full tests run it.
const slowPage = "docs/schemas.md"

// The commands of a page run in order, in a folder of their own, and print the text block that follows them. Those for
// developers run in the checkout, and the ones that would start the tests or a benchmark again only say what they would do.
func TestCommands(t *testing.T) {
	bin := t.TempDir()
	environment := []string{"GOBIN=" + bin, "PATH=" + bin + string(filepath.ListSeparator) + os.Getenv("PATH"), "MAKEFLAGS=n"}
	shell(t, root, "go install ./cmd/radixfhe", environment...)
	for page, text := range pages(t) {
		if commands := (blocks{page, "sh"}); testedElsewhere[commands] != "" || counted[commands] > 0 {
			continue
		}
		t.Run(filepath.Base(page), func(t *testing.T) {
			if page == slowPage && !testdev.Full() {
				t.Skip("set RADIXFHE_FULL=1")
			}
			runCommands(t, text, environment)
		})
	}
}

func runCommands(t *testing.T, text string, environment []string) {
	folder := t.TempDir()
	require.NoError(t, os.CopyFS(filepath.Join(folder, "examples/data"), os.DirFS(filepath.Join(root, "examples/data"))))
	for _, block := range examplesOf(text) {
		if block.isInput() {
			require.NoError(t, os.WriteFile(filepath.Join(folder, block.file), []byte(block.code), 0o600))
		}
		if block.language != "sh" {
			continue
		}
		where := folder
		if forDevelopers.MatchString(block.code) {
			where = root
		}
		printed := shell(t, where, strings.ReplaceAll(block.code, "go test ", "go test -n "), environment...)
		if block.output != "" {
			requirePrinted(t, block.output, printed)
		}
	}
}

// notRun returns the examples of a page that no test runs.
func notRun(page, text string) (left []string) {
	examples, seen := examplesOf(text), map[blocks]int{}
	isUsed := func(file string) bool {
		return slices.ContainsFunc(examples, func(e example) bool { return e.language == "sh" && strings.Contains(e.code, file) })
	}
	for _, block := range examples {
		kind := blocks{page, block.language}
		seen[kind]++
		var isRun bool
		switch {
		case counted[kind] > 0:
			isRun = seen[kind] <= counted[kind] && block.output == ""
		case block.isInput():
			isRun = isUsed(block.file) && block.output == ""
		case block.language == "go": // only a whole program prints
			isRun = block.output == "" || strings.HasPrefix(block.code, "package main")
		default:
			isRun = block.language == "sh" || block.language == "mermaid" || testedElsewhere[kind] != ""
		}
		if !isRun {
			left = append(left, block.code)
		}
	}
	for line := range strings.Lines(fence.ReplaceAllString(text, "")) {
		if strings.Contains(line, "```") || strings.Contains(line, "~~~") { // a fence that is indented, or of another form
			left = append(left, line)
		}
	}
	return left
}

func TestEveryExampleIsRun(t *testing.T) {
	for page, text := range pages(t) {
		assert.Empty(t, notRun(page, text), "no test runs these examples of %s; see testedElsewhere", page)
	}
	for kind, folder := range testedElsewhere {
		tests, err := fs.Glob(os.DirFS(root), folder+"/*test*.*")
		require.NoError(t, err)
		readsPage := func(path string) bool { return strings.Contains(textOf(t, path), kind.page+`"`) }
		assert.True(t, slices.ContainsFunc(tests, readsPage), "no test in %s reads %s", folder, kind.page)
	}
}

func TestExamplesThatAreNotRunAreFound(t *testing.T) {
	for _, added := range []string{
		"```python\nprint(1)\n```\n",
		"```\nradixfhe version\n```\n",
		"```text\nthe output of nothing\n```\n",
		"```sh\nradixfhe version\n```\n", // one more than its test knows
		"- ```sh\n  radixfhe version\n  ```\n",
		"`unused.csv`:\n\n```csv\n1\n```\n",
		"```go\nerr = nil\n```\n\n```text\n1\n```\n",
	} {
		assert.NotEmpty(t, notRun("docs/cluster.md", textOf(t, "docs/cluster.md")+"\n"+added), added)
	}
}

var (
	link        = regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]+))?\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	punctuation = regexp.MustCompile(`[^\pL\pN _-]`)
)

// anchors returns the names under which a link finds the headings of a page.
func anchors(text string) (names []string) {
	for _, match := range heading.FindAllStringSubmatch(fence.ReplaceAllString(text, ""), -1) {
		names = append(names, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-"))
	}
	return names
}

func TestLinksLeadSomewhere(t *testing.T) {
	for page, text := range pages(t) {
		for _, match := range link.FindAllStringSubmatch(fence.ReplaceAllString(text, ""), -1) {
			target, anchor := page, match[2]
			if match[1] != "" {
				target = filepath.Join(filepath.Dir(page), match[1])
			}
			_, err := os.Stat(filepath.Join(root, target))
			require.NoError(t, err, page)
			if anchor != "" {
				assert.Contains(t, anchors(textOf(t, target)), anchor, "%s links to %s", page, target)
			}
		}
	}
}
