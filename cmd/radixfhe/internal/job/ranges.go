package job

import (
	"math"
	"math/big"
	"strconv"
	"strings"

	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/column"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/errkind"
	"github.com/radixfhe/radixfhe/fhe/circuit"
)

// declaration splits NAME=TEXT or NAME.COLUMN=TEXT. Without a name it is about x.
func declaration(flag, text string, seen map[string]bool) (name, value string, err error) {
	at := strings.LastIndex(text, "=")
	name = "x"
	if at >= 0 {
		name = dotted(strings.TrimSpace(text[:at]))
	}
	if seen[name] {
		return "", "", errkind.Invalid("%s is given twice for %.100s; keep one", flag, name)
	}
	seen[name] = true
	return name, strings.TrimSpace(text[at+1:]), nil
}

// declareRanges gives a job its ranges. Under BGV they keep every digit of their integers.
func declareRanges(job *circuit.Job, texts []string) error {
	job.Ranges, job.IntRanges = map[string]circuit.Range{}, map[string]circuit.IntRange{}
	seen := map[string]bool{}
	for _, text := range texts {
		name, ends, err := declaration("--range", text, seen)
		if err != nil {
			return err
		}
		from, to, _ := strings.Cut(ends, ":")
		lo, hi := parseEnd(from), parseEnd(to)
		if lo == nil || hi == nil || lo.Cmp(hi) > 0 || math.IsInf(nearest(hi)-nearest(lo), 0) {
			return errkind.Invalid("--range %s is no range; give two finite numbers with the lower first, "+
				"as in x=0:5000 or x.age=0:120", column.Quote(text))
		}
		if job.Scheme == circuit.BGV {
			job.IntRanges[name] = circuit.IntRange{Lo: whole(lo, true), Hi: whole(hi, false)}
		} else {
			job.Ranges[name] = circuit.Range{Lo: nearest(lo), Hi: nearest(hi)}
		}
	}
	return nil
}

func parseSteps(texts []string) (map[string]float64, error) {
	steps, seen := map[string]float64{}, map[string]bool{}
	for _, text := range texts {
		name, value, err := declaration("--step", text, seen)
		if err != nil {
			return nil, err
		}
		step := parseEnd(value)
		if step == nil || step.Sign() <= 0 {
			return nil, errkind.Invalid("--step %s is no step; "+
				"give a finite number above zero, as in x.age=1 or x.price=0.01", column.Quote(text))
		}
		steps[name] = nearest(step)
	}
	return steps, nil
}

// dotted turns x["a b"] and x['a b'] into x.a b.
func dotted(name string) string {
	for _, quote := range []string{`"`, `'`} {
		if array, key, found := strings.Cut(name, "["+quote); found && !strings.Contains(array, ".") {
			return array + "." + strings.TrimSuffix(key, quote+"]")
		}
	}
	return name
}

// parseEnd returns nil for what is no finite number.
func parseEnd(text string) *big.Rat {
	text = strings.TrimSpace(text)
	value, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return nil
	}
	if exact, ok := new(big.Rat).SetString(text); ok && value != 0 {
		return exact
	}
	return new(big.Rat).SetFloat64(value)
}

func nearest(end *big.Rat) float64 {
	value, _ := end.Float64()
	return value
}

// whole rounds an end down, or with up set up, to an integer of 64 bits.
func whole(end *big.Rat, up bool) int64 {
	k := new(big.Int).Div(end.Num(), end.Denom())
	if up && !end.IsInt() {
		k.Add(k, big.NewInt(1))
	}
	switch {
	case k.IsInt64():
		return k.Int64()
	case k.Sign() < 0:
		return math.MinInt64
	}
	return math.MaxInt64
}
