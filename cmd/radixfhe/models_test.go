package main

import (
	"encoding/csv"
	"encoding/json"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe/circuit"
	"github.com/radixfhe/radixfhe/hal/haltest/testdev"
)

// modelFile returns one of those that come with onnxruntime's answers.
func modelFile(t *testing.T, name string) string {
	t.Helper()
	content, err := os.ReadFile("../../fhe/onnx/testdata/" + name)
	require.NoError(t, err)
	return string(content)
}

// labelsOf returns those of the first result, with nil where one is withheld.
func labelsOf(d desk, line string) []*string {
	d.Helper()
	stdout, _ := d.run(line + " --json")
	var p struct{ Results []struct{ Values []*string } }
	require.NoError(d, json.Unmarshal([]byte(stdout), &p), stdout)
	return p.Results[0].Values
}

func TestAnOwnerGetsLabelsWithoutTheModel(t *testing.T) {
	t.Parallel()
	d := newDesk(t, "net.onnx", modelFile(t, "logistic.onnx"), "other.onnx", modelFile(t, "network.onnx"),
		"x.csv", "radius,texture,area,smoothness\n10,15,300,0.08\n22,25,1500,0.11\n")
	d.run("plan --model net=net.onnx -e net(x).label x.csv -o job.plan")
	d.run("keygen job.plan --secret owner.key --eval server.keys")
	d.run("encrypt job.plan --key owner.key x.csv -o data.enc")
	d.refuse(runJob, "the plan needs the model net; give --model net=FILE")
	d.refuse(runJob+" --model net=other.onnx", "other layers, sizes or labels")
	d.refuse(runJob+" --model net=x.csv", "x.csv: .*no ONNX model")
	d.refuse(runJob+" --model net=absent.onnx", "absent.onnx: no such file")
	d.refuse(runJob+" --model net.onnx --model other.onnx", "two files are given for the model net")
	d.refuse("plan --model net.onnx -e net(x) x.csv -o net.onnx", "it is also an input")
	d.run(runJob + " --model net.onnx")
	stdout, _ := d.run("decrypt job.plan --key owner.key result.enc --format csv")
	assert.Equal(t, "row,net(x).label\n0,benign\n1,malignant\n", stdout)
}

// modelWithWeightsIn is y = x + w in ONNX, for rows of two values. Another file has w, as float32.
func modelWithWeightsIn(file string) string {
	// These make the fields of a protocol buffer, with numbers below 16 and lengths below 128.
	number := func(field, value byte) string { return string([]byte{field << 3, value}) }
	part := func(field byte, contents ...string) string {
		all := strings.Join(contents, "")
		return string([]byte{field<<3 | 2, byte(len(all))}) + all
	}
	add := part(1, part(1, "x"), part(1, "w"), part(2, "y"), part(4, "Add"))
	w := part(5, part(8, "w"), number(1, 2), number(2, 1), part(13, part(1, "location"), part(2, file)), number(14, 1))
	shape := part(2, part(1, part(2, "rows")), part(1, number(1, 2)))
	x := part(11, part(1, "x"), part(2, part(1, number(1, 1), shape)))
	return part(8, number(2, 17)) + part(7, add, w, x, part(12, part(1, "y")))
}

func TestNoOutputReplacesTheWeightsOfAModel(t *testing.T) {
	t.Parallel()
	d := newDesk(t, "net.onnx", modelWithWeightsIn("net.weights"), "net.weights", "\x00\x00\x80\x3f\x00\x00\x00\x40",
		"x.csv", "a,b\n1,2\n")
	const job = " --model net.onnx -e net(x) x.csv -o "
	d.run("plan" + job + "job.plan")
	for _, line := range []string{
		"plan" + job, "eval" + job, "schema" + job, "run job.plan --keys server.keys data.enc --model net.onnx -o ",
	} {
		d.refuse(line+"net.weights", "net.weights: it is also an input")
	}
}

func TestEvalCallsAModel(t *testing.T) {
	t.Parallel()
	d := newDesk(t, "m.onnx", modelFile(t, "frame.onnx"),
		"x.csv", "id,perimeter mean,texture mean,radius mean\nA,122.8,10.38,17.99\nB,132.9,17.77,20.57\n")
	var oracle struct{ Outputs []struct{ Floats []float64 } }
	require.NoError(t, json.Unmarshal([]byte(modelFile(t, "frame.json")), &oracle))
	got := results[float64](d, "eval --model m=m.onnx -e m(x) x.csv --tolerance 0.01")
	assert.InDeltaSlice(t, oracle.Outputs[0].Floats[:2], got.Results[0].Values, 0.01)
}

// The models have learnt from the sample, and the rows that they classify are the others.
func TestModelsOfFullSizeClassifyTumours(t *testing.T) {
	if !testdev.Full() {
		t.Skip("set RADIXFHE_FULL=1 to run it")
	}
	table := example(t, "wdbc.csv")
	lines := slices.Collect(strings.Lines(table))
	_, rows := numbers(t, table, 30)
	oracle, err := csv.NewReader(strings.NewReader(modelFile(t, "wdbc/labels.csv"))).ReadAll()
	require.NoError(t, err)
	unseen := map[int][]string{}
	for _, record := range oracle[1:] {
		row, err := strconv.Atoi(record[0])
		require.NoError(t, err)
		unseen[row] = record[1:]
	}
	sample := lines[0]
	for row := range rows {
		if unseen[row] == nil {
			sample += lines[1+row]
		}
	}
	for column, name := range oracle[0][1:] {
		t.Run(name, func(t *testing.T) {
			d := newDesk(t, "net.onnx", modelFile(t, "wdbc/"+name+".onnx"), "sample.csv", sample)
			stdout, _ := d.run("plan --model net=net.onnx -e net(x).label sample.csv --calibrate --max-rows 200 -o job.plan --json")
			var plan circuit.Report
			require.NoError(t, json.Unmarshal([]byte(stdout), &plan))
			require.Equal(t, 128, plan.Security)
			require.True(t, name != "logistic" || plan.Bootstraps == 0)

			data, want := lines[0], []string{}
			for row, values := range rows {
				if unseen[row] != nil && inRanges(values, plan.Inputs[0].Ranges) {
					data, want = data+lines[1+row], append(want, unseen[row][column])
				}
			}
			d.write("x.csv", data)
			d.run("keygen job.plan --secret owner.key --eval server.keys")
			d.run("encrypt job.plan --key owner.key x.csv -o data.enc")
			d.run(runJob + " --model net=net.onnx")
			got, withheld := labelsOf(d, "decrypt job.plan --key owner.key result.enc"), 0
			require.Len(t, got, len(want))
			for i, label := range got {
				if label == nil {
					withheld++
				} else {
					assert.Equal(t, want[i], *label, i)
				}
			}
			t.Logf("%d of %d rows in range are withheld, at logN=%d, logQ=%d, with %d bootstraps and %d MB of keys",
				withheld, len(want), plan.LogN, plan.LogQ, plan.Bootstraps, plan.KeyBytes/1e6)
			require.Greater(t, len(want), 180)
			require.LessOrEqual(t, 100*withheld, 3*len(want))
		})
	}
}

func inRanges(values []float64, ranges []circuit.Range) bool {
	return slices.EqualFunc(values, ranges, func(x float64, r circuit.Range) bool { return x >= r.Lo && x <= r.Hi })
}
