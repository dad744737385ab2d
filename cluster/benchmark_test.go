package cluster

import (
	"bytes"
	"context"
	"io"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit"
)

// BenchmarkOverhead runs one job locally and through a new worker process, in turns. Both pay for
// preparing the keys, and the cluster also for sending them. The figures are for each task of blocks,
// and include its share of the short tasks that begin, combine and finish.
func BenchmarkOverhead(b *testing.B) {
	const rows = 650000
	s := newSite(b, "")
	job, err := newSample(circuit.Job{}, rows, "mean(sigmoid(24 * x - 12), 0)")
	require.NoError(b, err)
	job.Lease = 0
	var local, spread time.Duration
	var blocks, carried float64
	for b.Loop() {
		start := time.Now()
		worker, err := job.Plan.NewWorker(job.Keys, job.Plain, fhe.OnBackend("cpu"))
		require.NoError(b, err)
		require.NoError(b, job.Plan.Run(b.Context(), io.Discard, bytes.NewReader(job.data), executorFunc(func(ctx context.Context, task circuit.Task) ([]byte, error) {
			answer, err := worker.Execute(ctx, task)
			if carried += float64(len(task) + len(answer)); len(task) > len(job.data)/(2*job.tasks) {
				blocks++
			}
			return answer, err
		})))
		worker.Close()
		local += time.Since(start)

		remote := s.worker(role{})
		start = time.Now()
		require.NoError(b, job.run(b, s.config()))
		spread += time.Since(start)
		remote.interrupt(b)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(spread.Seconds()/local.Seconds(), "cluster/local")
	b.ReportMetric(local.Seconds()/blocks, "local-s/task")
	b.ReportMetric((spread-local).Seconds()/blocks, "extra-s/task")
	b.ReportMetric(carried/blocks/1e6, "MB/task")
	b.ReportMetric(blocks/float64(b.N), "tasks")
	b.ReportMetric(float64(job.Plan.Report().KeyBytes)/1e6, "keys-MB")
}
