package main

import (
	"archive/tar"
	"bytes"
	"encoding/json"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// piping is a command with a tar archive of some files on its standard input.
func (d desk) piping(line string, namesAndContents ...string) *exec.Cmd {
	var packed bytes.Buffer
	archive := tar.NewWriter(&packed)
	for i := 0; i < len(namesAndContents); i += 2 {
		content := []byte(namesAndContents[i+1])
		require.NoError(d, archive.WriteHeader(&tar.Header{Name: namesAndContents[i], Size: int64(len(content))}))
		_, err := archive.Write(content)
		require.NoError(d, err)
	}
	require.NoError(d, archive.Close())
	cmd := d.command(line)
	cmd.Stdin = &packed
	return cmd
}

func TestSecretsAndInputsGoThroughPipes(t *testing.T) {
	t.Parallel()
	d := newDesk(t)
	piped := func(line string, files ...string) string {
		stdout, stderr, err := capture(d.piping(line, files...))
		require.NoError(t, err, stderr)
		return stdout
	}
	inputs := []string{"./a", "1\n2\n3\n", "b", "10\n20\n30\n"}
	piped("plan --scheme bgv --let 's = a + b' -e 'total = sum(s * s)' a=-:a b=-:b -o plan", inputs...)
	secret := piped("keygen plan --secret - --eval keys")
	piped("encrypt plan --key -:key a=-:a b=-:b -o data", append(inputs, "key", secret)...)
	d.run("run plan --keys keys data -o result")
	assert.Equal(t, "result,value\ntotal,1694\n", piped("decrypt plan --key -:key result --format csv", "key", secret))
	assert.Len(t, d.files(), 4)

	d.refuseCommand(d.piping("eval -e x -- -:c", inputs...), `no such member; it has \["a" "b"\]`)
	for _, text := range []string{"", "1,2\n3,4\n"} {
		cmd := d.command("eval -e x x=-:a")
		cmd.Stdin = strings.NewReader(text)
		d.refuseCommand(cmd, "no whole tar archive")
	}
	d.refuseCommand(d.piping("eval --let 'a + 1' -e a a=-:a", inputs...), "--let .* has no name")
}

func TestMessagesAsJSON(t *testing.T) {
	t.Parallel()
	d := newDesk(t, "t.csv", "name,v\na,1\nb,2\n", "gap.csv", "v\n1\nNA\n", "names.csv", "a,b\n",
		"cut.npy", "\x93NUMPY\x01", "long.csv", "v\n1\n2\n1\n", "other.csv", "a,b\n1,2\n1,2\n")
	d.run("plan -e x t.csv -o job.plan")
	d.run("keygen job.plan --secret owner.key --eval server.keys")
	events := func(line string) (all []event) {
		_, stderr, _ := capture(d.command("--messages json " + line))
		for text := range strings.Lines(stderr) {
			var e event
			require.NoError(t, json.Unmarshal([]byte(text), &e), text)
			all = append(all, e)
		}
		require.NotEmpty(t, all, line)
		return all
	}
	all := events("eval -e 'sum(x)' t.csv")
	assert.Equal(t, "note", all[0].Type)
	assert.Contains(t, all[0].Text, `"name"`)
	assert.Contains(t, all, event{Type: "progress", Text: "decrypt", Done: 2, Total: 2})

	for line, kind := range map[string]string{
		"schema t.csv --calibrate -o s.schema":                   "invalid",
		"eval -e 'sum(' t.csv":                                   "invalid",
		"eval -e x.v t.csv --range 0:1":                          "range",
		"eval -e x gap.csv":                                      "range",
		"inspect t.csv":                                          "file",
		"eval -e x t.csv --no-such-flag":                         "invalid",
		"eval -e x t.csv --tolerance=-1":                         "invalid",
		"eval -e x t.csv --range 2:1":                            "invalid",
		"eval -e x.absent t.csv":                                 "invalid",
		"eval -e x absent.csv":                                   "invalid",
		"eval -e x names.csv":                                    "invalid",
		"eval -e x t.csv -o t.csv":                               "invalid",
		"eval -e x cut.npy":                                      "file",
		"encrypt job.plan --key owner.key long.csv -o data.enc":  "mismatch",
		"encrypt job.plan --key owner.key other.csv -o data.enc": "mismatch",
	} {
		all := events(line)
		last := all[len(all)-1]
		assert.Equal(t, event{Type: "error", Kind: kind, Text: last.Text}, last, line)
	}
}

func TestAMessageLeavesTheUsersTextAlone(t *testing.T) {
	t.Parallel()
	assert.Equal(t, `no "service: \" Job.Gap" or "fhe: "; give --gap`,
		message(`circuit: no "service: \" Job.Gap" or "fhe: "; give Job.Gap`))
	assert.Equal(t, `5".csv: give --gap`, message(`5".csv: give Job.Gap`))

	d := newDesk(t, "sample.csv", "a,b\n1,2\n3,4\n", "the plan.csv", "a,a plan\n1,2\n")
	d.run("schema sample.csv -e 'sum(x.a)' --tolerance 0.1 -o s.schema")
	d.run("keygen s.schema --secret owner.key --eval server.keys")
	d.refuse("encrypt s.schema --key owner.key 'the plan.csv' -o data.enc",
		`the plan.csv: .*"a plan".*; give a file like the schema's sample, or make a new schema`)
}
