package main

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe/circuit"
)

func TestARangeFindsItsColumnAsAnExpressionDoes(t *testing.T) {
	t.Parallel()
	d := newDesk(t, "net.onnx", modelFile(t, "frame.onnx"),
		"x.csv", "Age,Perimeter Mean,texture mean,radius mean\n31,122.8,10.38,17.99\n45,132.9,17.77,20.57\n")
	const plan = "plan x.csv -o job.plan --json "
	rangeOf := func(line string, column int) circuit.Range {
		stdout, _ := d.run(plan + line)
		var report circuit.Report
		require.NoError(t, json.Unmarshal([]byte(stdout), &report))
		return report.Inputs[0].Ranges[column]
	}
	require.Equal(t, circuit.Range{Lo: 3, Hi: 77}, rangeOf("-e x.radius_mean --range 'x.radius mean=3:77'", 3))
	require.Equal(t, circuit.Range{Lo: 3, Hi: 77}, rangeOf("-e x.age --range x.Age=3:77 --step x.AGE=1", 0))
	d.refuse(plan+"--model net.onnx -e net(x) --range 'x.radius mean=0:30' --range x.radius_mean=0:40", "are one column")
}
