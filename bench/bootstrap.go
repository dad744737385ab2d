package bench

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/bootstrap"
)

func (s *Suite) bootstrapPlan() (*bootstrap.Plan, bootstrap.Config, error) {
	name, insecure := strings.CutSuffix(s.config.Preset, "-insecure")
	config, err := bootstrap.Preset(name)
	if err != nil {
		return nil, config, err
	}
	if insecure {
		paper, _ := fhe.Preset(s.config.Preset) // Open has checked the name
		config.Insecure, config.SecretWeight = true, paper.SecretWeight
	}
	if s.refresh == nil {
		s.refresh, err = bootstrap.NewPlan(config)
	}
	return s.refresh, config, err
}

func (s *Suite) prepareBootstrap(ctx context.Context, t *Trial) error {
	plan, config, err := s.bootstrapPlan()
	if err != nil {
		return err
	}
	start := time.Now()
	w := s.newCKKS(plan.Params(), plan.Slots(), cmp.Or(config.InputLogQ, plan.InputLogQ()), func(k *fhe.SecretKey) (*fhe.EvalKeys, error) {
		return k.EvalKeysContext(ctx, plan.Keys().Only())
	})
	if t.release = w.close; w.err == nil {
		w.err = cmp.Or(w.PrepareKeys(), w.Sync())
	}
	t.row.KeySeconds, t.row.LogQ = time.Since(start).Seconds(), 0
	t.row.UsableBits, t.row.LogQAfter = plan.UsableBits(), plan.OutputLogQ()
	_, t.row.KeyBytes = plan.Params().KeySize(plan.Keys().Only())
	w.x = w.load(fhe.Complex(w.a...))
	w.time(t, func() (*fhe.Tensor, error) { return plan.Bootstrap(ctx, w.Evaluator, w.x) }, w.a.at)
	return w.err
}
