package circuit_test

import (
	"bytes"
	"context"
	"encoding/csv"
	"fmt"
	"io"
	"iter"
	"log"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit"
	"github.com/radixfhe/radixfhe/hal/haltest/testdev"
)

var none = math.NaN()

// tableOfTexts reads cells as numbers, as gaps if they are empty, and otherwise as labels.
func tableOfTexts(names []string, records ...[]string) circuit.Values {
	table := circuit.Values{Shape: []int{len(records), len(names)}, Columns: names, Categories: map[string][]string{}}
	for i, cell := range slices.Concat(records...) {
		x, notNumber := strconv.ParseFloat(cell, 64)
		if name := names[i%len(names)]; cell == "" {
			x = none
		} else if notNumber != nil {
			if !slices.Contains(table.Categories[name], cell) {
				table.Categories[name] = append(table.Categories[name], cell)
			}
			x = float64(slices.Index(table.Categories[name], cell))
		}
		table.Floats = append(table.Floats, x)
	}
	return table
}

func requireValues(t *testing.T, want []float64, got circuit.Result, tolerance float64) {
	t.Helper()
	require.InDeltaSlice(t, want, got.Floats, tolerance, got.Name) // to that, NaN is near just NaN
	require.Len(t, got.Floats, len(want), got.Name)
}

func interpreted(t *testing.T, job circuit.Job, texts ...string) ([]circuit.Result, error) {
	t.Helper()
	job.Outputs, job.Insecure = parse(t, texts...), true
	both, err := circuit.InterpretBoth(t.Context(), job, rand.New(rand.NewPCG(1, 8)))
	return both.Steps, err
}

// The values are those of pandas and NumPy.
func TestTheTrialHasTheStatisticsOfPandas(t *testing.T) {
	t.Parallel()
	file, err := os.ReadFile("../../examples/data/trial.csv")
	require.NoError(t, err)
	records, err := csv.NewReader(bytes.NewReader(file)).ReadAll()
	require.NoError(t, err)
	job := circuit.Job{Encrypted: asX(tableOfTexts(records[0], records[1:]...)), Missing: map[string]bool{"x": true},
		Tolerance: 1e-3}
	for _, c := range []struct {
		text      string
		tolerance float64
		want      []float64
	}{
		{"count(x, 0, by=x.arm)", 0, []float64{537, 493, 537, 464, 537, 537, 463, 418, 463, 394, 463, 463}},
		{"mean(x, by=x.arm)", 1e-3, []float64{
			60.06145, 27.06247, 134.47486, 200.20474, 14.38920, 0.49721, 59.78186, 27.02990, 136.69114, 200.71066,
			12.80130, 0.60907,
		}},
		{"std(x, ddof=1, by=x.arm)", 1e-3, []float64{
			12.46854, 4.39262, 12.50402, 35.18969, 8.74084, 0.50046, 11.88973, 4.36804, 13.20016, 33.81280, 8.76333,
			0.48849,
		}},
		{"mean(x.sbp, where=x.age > 60)", 1e-3, []float64{139.36008}},
		{"count(x, by=[x.arm, x.stage])", 0, []float64{142, 112, 134, 149, 111, 113, 110, 129}},
		{"histogram(x.age, [20, 30, 40, 50, 60, 70, 80, 90])", 0, []float64{3, 49, 150, 286, 301, 156, 47}},
		{"quantile(x.age, [0.25, 0.5, 0.75])", 0, []float64{52, 60, 68}},
		{"corr(x[['age', 'bmi', 'sbp', 'chol']])", 1e-3, []float64{
			1, 0.04155, 0.35508, -0.02534, 0.04155, 1, 0.14749, -0.02665, 0.35508, 0.14749, 1, 0.02410, -0.02534,
			-0.02665, 0.02410, 1,
		}},
		{"lstsq(x[['age', 'bmi']], x.sbp, intercept=True)", 1e-3, []float64{0.38046, 0.39269, 101.83097}},
		{"histogram(x.months, [0, 6, 12, 18, 24, 30, 36], where=x.event == 1, by=x.arm)", 0, []float64{
			85, 88, 48, 26, 14, 6, 105, 90, 48, 25, 12, 2,
		}},
	} {
		results, err := interpreted(t, job, c.text)
		require.NoError(t, err, c.text)
		requireValues(t, c.want, results[0], c.tolerance)
		if !testdev.Full() {
			continue
		}
		job.Outputs = parse(t, c.text)
		evaluation, err := circuit.Eval(t.Context(), job)
		require.NoError(t, err, c.text)
		requireValues(t, c.want, evaluation.Results[0], c.tolerance)
		require.Zero(t, evaluation.Plan.Report().Bootstraps, c.text)
		require.Equal(t, 128, evaluation.Plan.Report().Security)
	}
}

func smallTrial() circuit.Values {
	return tableOfTexts([]string{"arm", "age", "sbp", "smoker"},
		[]string{"placebo", "50", "120", "True"},
		[]string{"drug", "60", "", "False"},
		[]string{"drug", "70", "130", "True"},
		[]string{"placebo", "40", "140", ""},
		[]string{"", "30", "150", "False"},
	)
}

func smallJob() circuit.Job {
	return circuit.Job{Encrypted: asX(smallTrial()), Missing: map[string]bool{"x": true}, Tolerance: 1e-3,
		Insecure: true}
}

func TestStatisticsHaveTheirShapesAndLabels(t *testing.T) {
	t.Parallel()
	arms, both := circuit.Group{Name: "arm", Labels: []string{"drug", "placebo"}}, []string{"age", "sbp"}
	for _, c := range []struct {
		text   string
		want   []float64
		groups []circuit.Group
		labels []string
	}{
		{text: "count(x)", want: []float64{5}},
		{text: "count(x.arm)", want: []float64{4}},
		{text: "count(x, 0)", want: []float64{5, 4}, labels: both},
		{text: "count(x.age, where=x.smoker == 'yes')", want: []float64{2}},
		{text: "mean(x, 0)", want: []float64{50, 135}, labels: both},
		{text: "mean(x)", want: []float64{790.0 / 9}},
		{text: "mean(x, 1)", want: []float64{85, 60, 100, 90, 90}},
		{text: "max(x, 0)", want: []float64{70, 150}, labels: both},
		{text: "x.sbp - x.age", want: []float64{70, none, 60, 100, 120}},
		{text: "x.sbp / 7", want: []float64{120.0 / 7, none, 130.0 / 7, 20, 150.0 / 7}},
		{text: "x.sbp - mean(x.sbp)", want: []float64{-15, none, -5, 5, 15}},
		{text: "mean(x[['AGE', 'Sbp']], 0).Age + count(x, where=x.ARM == 'drug')", want: []float64{52}},
		{text: "x.sbp > 125", want: []float64{0, 0, 1, 1, 1}},
		{text: "x.arm != 'drug'", want: []float64{1, 0, 0, 1, 1}},
		{text: "x.age - mean(x.sbp)", want: []float64{-85, -75, -65, -95, -105}},
		{text: "x.age / max(x.sbp)", want: []float64{1.0 / 3, 0.4, 7.0 / 15, 4.0 / 15, 0.2}},
		{text: "mean(x, by=x.arm)", want: []float64{65, 130, 45, 130}, groups: []circuit.Group{arms}, labels: both},
		{text: "std(x.sbp, ddof=1, by=x.arm)", want: []float64{none, math.Sqrt(200)}, groups: []circuit.Group{arms}},
		{text: "2 * mean(x.age, by=x.arm)", want: []float64{130, 90}, groups: []circuit.Group{arms}},
		{text: "mean(x.age, by=x.arm)['drug'] - mean(x.age, by=x.arm)['placebo']", want: []float64{20}},
		{text: "argmin(mean(x.age, by=x.arm))", want: []float64{1}},
		{
			text: "mean(x.age, by=[x.arm, x.smoker])", want: []float64{60, 70, none, 50},
			groups: []circuit.Group{arms, {Name: "smoker", Labels: []string{"False", "True"}}},
		},
		{
			text: "count(x, by=[x.arm, x.smoker]) - count(x, by=x.arm)[:, None]", want: []float64{-1, -1, -2, -1},
			groups: []circuit.Group{arms, {Name: "smoker", Labels: []string{"False", "True"}}},
		},
		{text: "histogram(x.age, [30, 50, 70])", want: []float64{2, 3}, labels: []string{"[30, 50)", "[50, 70]"}},
		{text: "quantile(x.age, [0.1, 0.5])", want: []float64{34, 50}, labels: []string{"0.1", "0.5"}},
		{text: "median(sqrt(x.age))", want: []float64{math.Sqrt(50)}},
		{
			text: "quantile(x, [0, 0.5], axis=0)", want: []float64{30, 120, 50, 135}, labels: both,
			groups: []circuit.Group{{Name: "quantile", Labels: []string{"0", "0.5"}}},
		},
		{
			text: "cov(x)", want: []float64{250, -150, -150, 500.0 / 3}, labels: both,
			groups: []circuit.Group{{Name: "column", Labels: both}},
		},
		{text: "lstsq(x.age, 2 * x.age + 1)", want: []float64{2, 1}, labels: []string{"age", "intercept"}},
	} {
		results, err := interpreted(t, smallJob(), c.text)
		require.NoError(t, err, c.text)
		results[0].Name = c.text
		requireValues(t, c.want, results[0], 1e-3)
		require.Equal(t, c.groups, results[0].Groups, c.text)
		require.Equal(t, c.labels, results[0].Labels, c.text)
	}
}

func TestMisusedStatisticsAreRefused(t *testing.T) {
	t.Parallel()
	for text, cause := range map[string]string{
		"True.age":                          "only a table has columns",
		"x.arm + 1":                         "is a category",
		"x.arm":                             "is a category",
		"x[['arm', 'age']]":                 "is a category",
		"x.arm == 'none'":                   "labels are: drug, placebo",
		"x.age == 'old'":                    "only a category",
		"sort(x.sbp)":                       "cannot skip missing",
		"mean(x.age, by=x.age)":             "needs a step",
		"mean(x, 1, by=x.arm)":              "axis 0",
		"mean(x.age, by=x)":                 "a value for each row",
		"mean(x.age, where=x > 3)":          "do not broadcast",
		"mean(x.age, where=x.age)":          "must be 0 or 1",
		"median(x.sbp)":                     "declare the step",
		"quantile(x.smoker, 1.5)":           "from 0 to 1",
		"quantile(x.smoker, x.age)":         "written out",
		"histogram(x.age, [50, 40])":        "rising order",
		"histogram(x.age, 10)":              "two edges",
		"cov(x.age)":                        "takes a table",
		"lstsq(x, x)":                       "a value for each row",
		"x.age - median(x.smoker)":          "second job",
		"variance(x.sbp, ddof=-1)":          "not be below 0",
		"median([1, 2]) + x.age":            "encrypted operand",
		"x.age * lstsq(x.age, x.sbp)[0]":    "second job",
		"mean(x.sbp) / [0, 1] * (1 / 0)":    "finite",
		"count(x, by=[x.arm, x.age[None]])": "a value for each row",

		"count(x, by=[x.arm, x.smoker]) - count(x, by=x.arm)": "along different axes",
		"mean(x, by=x.arm) - mean(x.age, by=x.arm)":           "along different axes",
		"mean(x.age, by=x.arm) - mean(x.age, by=x.smoker)":    "different labels",
		"mean(x.age, by=x.arm)['Drug']":                       `no column "Drug"`,
		"count(x, by=[x.smoker, x.age > 50])['True']":         "a label of both",
		"sum(x[:2], 0, where=[1, 0])":                         "as many rows as columns",
	} {
		job := smallJob()
		job.Outputs = parse(t, text)
		_, err := circuit.Compile(t.Context(), job)
		require.ErrorContains(t, err, cause, text)
	}
}

// Values without a grid are decrypted just within the tolerance, and none is withheld for that.
func TestValuesWithGapsAndNoStepAreTold(t *testing.T) {
	t.Parallel()
	job := smallJob()
	job.Encrypted = asX(circuit.Table([][]float64{{math.Pi}, {none}, {math.E}}, "c"))
	for text, want := range map[string][]float64{
		"x.c": {math.Pi, none, math.E}, "max(x.c)": {math.Pi}, "sum(x.c) + min(x.c)": {math.Pi + 2*math.E},
	} {
		results, err := interpreted(t, job, text)
		require.NoError(t, err, text)
		requireValues(t, want, results[0], 1e-3)
	}
}

func TestAStepMayBeAFraction(t *testing.T) {
	t.Parallel()
	for _, parts := range []float64{3, 7, 12} {
		job := circuit.Job{
			Encrypted: asX(circuit.Vector(0, 1/parts, 1, 2/parts, 2)), Steps: map[string]float64{"x": 1 / parts},
			Tolerance: 1e-3,
		}
		results, err := interpreted(t, job, "count(x, where=x >= 1)", "count(x, where=x == 1)",
			fmt.Sprintf("count(x, where=x > 1/%v)", parts), "histogram(x, [0, 1, 2])")
		require.NoError(t, err, parts)
		for i, want := range [][]float64{{2}, {1}, {3}, {3, 2}} {
			requireValues(t, want, results[i], 0)
		}
	}
}

func TestAnEmptyGroupIsNamedWhereEncryptedWorkNeedsIt(t *testing.T) {
	t.Parallel()
	_, err := interpreted(t, smallJob(), "x.age - mean(x.sbp, where=(x.arm == 'drug') & ~x.smoker)")
	require.ErrorContains(t, err, "where encrypted work needs values in every group")
}

// pieces yields its tables one after the other.
type pieces []circuit.Values

func (p pieces) Chunks() iter.Seq2[circuit.Values, error] {
	return func(yield func(circuit.Values, error) bool) {
		for i := 0; i < len(p) && yield(p[i], nil); i++ {
		}
	}
}

func TestAPlanHoldsDataToItsLabels(t *testing.T) {
	t.Parallel()
	job := smallJob()
	job.MaxRows, job.Share = 20, 1
	p := newParties(t, job, "n = count(x.sbp, by=x.arm)", "m = mean(x.sbp, by=x.arm)")
	report := p.plan.Report()
	require.Equal(t, [][]string{{"drug", "placebo"}, nil, nil, nil}, report.Inputs[0].Labels)
	require.Equal(t, []circuit.SeenReport{
		{What: `the sums for mean(x["sbp"], by=x["arm"])`, Shape: []int{2}},
		{What: `the counts for count(x["sbp"], by=x["arm"])`, Shape: []int{2}},
	}, report.Seen)
	require.Equal(t, []string{"n", "m"}, []string{report.Outputs[0].Name, report.Outputs[1].Name})

	// Each chunk numbers its labels in its own way, and the columns are in another order than the sample's.
	names := []string{"sbp", "arm"}
	data := pieces{tableOfTexts(names, []string{"101", "placebo"}),
		tableOfTexts(names, []string{"", "drug"}, []string{"104", "placebo"})}
	result := p.run(p.encrypt(asX(data)))
	shared, err := p.plan.DecryptForSharing(t.Context(), p.secret, bytes.NewReader(result))
	require.NoError(t, err)
	job.Outputs, job.Encrypted = parse(t, "count(x.sbp, by=x.arm)", "mean(x.sbp, by=x.arm)"), asX(data)
	evaluation, err := circuit.Eval(t.Context(), job)
	require.NoError(t, err)
	for _, results := range [][]circuit.Result{p.decrypt(result), shared, evaluation.Results} {
		requireValues(t, []float64{0, 2}, results[0], 0)
		requireValues(t, []float64{none, 102.5}, results[1], 1e-3)
		require.Contains(t, results[1].Notes[0], "1 of 2 values are undefined")
	}

	err = p.plan.Encrypt(t.Context(), io.Discard, p.secret,
		asX(append(data, tableOfTexts(names, []string{"110", "Drug"}))))
	require.ErrorIs(t, err, fhe.ErrOutOfRange)
	require.ErrorContains(t, err, `row 4, column arm of x is "Drug", which is none of its labels (drug, placebo)`)
	err = p.plan.Encrypt(t.Context(), io.Discard, p.secret, asX(tableOfTexts(names, []string{"high", "drug"})))
	require.ErrorContains(t, err, `row 1, column sbp of x is the text "high"`)
}

func TestKindsCanBeDeclaredWithoutASample(t *testing.T) {
	t.Parallel()
	p := newParties(t, circuit.Job{
		Shapes: map[string][]int{"x": {3, 2}}, Columns: map[string][]string{"x": {"ward", "days"}},
		Categories: map[string][]string{"x.ward": {"7", "12"}}, Ranges: map[string]circuit.Range{"x.days": {0, 30}},
		Tolerance: 1e-3, Insecure: true,
	}, "sum(x.days, by=x.ward)")
	results := p.compute(circuit.Table([][]float64{{7, 1}, {12, 5}, {7, 2.5}}, "ward", "days"))
	require.Equal(t, []circuit.Group{{Name: "ward", Labels: []string{"12", "7"}}}, results[0].Groups)
	requireValues(t, []float64{5, 3.5}, results[0], 1e-3)

	err := p.plan.Encrypt(t.Context(), io.Discard, p.secret,
		asX(circuit.Table([][]float64{{7, 1}, {12, none}, {7, 2}}, "ward", "days")))
	require.ErrorContains(t, err, "row 2, column days of x is NaN")
}

func TestBGVCountsAndSumsByGroup(t *testing.T) {
	t.Parallel()
	job := smallJob()
	job.Scheme, job.MaxRows = circuit.BGV, 8
	p := newParties(t, job, "count(x, by=[x.arm, x.smoker])", "sum(x, by=x.arm)",
		"sum(x.age, where=(x.arm != 'drug') & ~x.smoker)")
	results := p.compute(smallTrial())
	require.Equal(t, []int64{1, 1, 0, 1}, results[0].Ints)
	require.Equal(t, []int64{130, 130, 90, 260}, results[1].Ints)
	require.Equal(t, []string{"drug", "placebo"}, results[1].Groups[0].Labels)
	require.Equal(t, []int64{30}, results[2].Ints)

	for text, cause := range map[string]string{
		"mean(x.age, by=x.arm)": "only integer", "count(x, where=x.age > 3)": "only integer",
		"x.sbp":              "may lack values",
		"count(x, by=x.age)": "groups only by",
	} {
		job.Outputs = parse(t, text)
		_, err := circuit.Compile(t.Context(), job)
		require.ErrorContains(t, err, cause, text)
	}
}

func TestWhatCannotBeToldIsWithheld(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(3, 4))
	var rows [][]float64
	for range 20 {
		a := random.Float64()
		rows = append(rows, []float64{a, 2*a + 1e-9*random.Float64(), 0.5 + 1e-10*random.Float64(), random.Float64()})
	}
	table := circuit.Table(rows, "a", "twice", "flat", "y")
	job := circuit.Job{Encrypted: asX(table), Ranges: map[string]circuit.Range{"x": {0, 3}}, Tolerance: 1e-3,
		Insecure: true}
	results := newParties(t, job, "lstsq(x[['a', 'twice']], x.y)", "corr(x[['a', 'flat']])",
		"lstsq(x.a, x.twice)").compute(table)
	requireValues(t, []float64{none, none, none}, results[0], 0)
	requireValues(t, []float64{1, none, none, none}, results[1], 1e-3)
	requireValues(t, []float64{2, 0}, results[2], 1e-3)
	require.Contains(t, results[0].Notes[0], "3 of 3 values are withheld")
	require.Empty(t, results[2].Notes)

	job.Outputs = parse(t, "cov(x)")
	plan, err := circuit.Compile(t.Context(), job)
	require.NoError(t, err)
	require.Len(t, plan.Report().Seen, 3, "the count, the sums and the sums of products, once each")
}

func TestFinishLeavesWorkOnAggregatesToDecryption(t *testing.T) {
	t.Parallel()
	table := circuit.Table([][]float64{{1, -2}, {2, 3}, {6, 3}}, "a", "b")
	job := circuit.Job{Encrypted: asX(table), MaxRows: 10, Insecure: true, Outputs: parse(t, "sum(x.a) / sum(x.b)")}
	_, err := circuit.Compile(t.Context(), job)
	require.ErrorContains(t, err, "with --finish")

	job.Finish = true
	p := newParties(t, job, "sum(x.a) / sum(x.b)", "mean(x.a) / std(x.a)", "log(sum(x.b) - 5)", "sum(x.a) > sum(x.b)",
		"2 * sum(x.b)", "x.a")
	var seen []string
	for _, array := range p.plan.Report().Seen {
		seen = append(seen, array.What)
	}
	require.ElementsMatch(t, []string{
		`sum(x["a"])`, `sum(x["b"])`, `mean(x["a"])`, `the square of std(x["a"])`, `sum(x["b"]) - 5`,
		`the difference of the sides of sum(x["a"]) > sum(x["b"])`, "2 * sum(x.b)", "x.a",
	}, seen)
	results := p.compute(table)
	for i, want := range [][]float64{{2.25}, {3 / math.Sqrt(14.0/3)}, {none}, {1}, {8}, {1, 2, 6}} {
		requireValues(t, want, results[i], 1e-6)
	}
	results = p.compute(circuit.Table([][]float64{{1, -2}, {2, 2}}, "a", "b"))
	requireValues(t, []float64{none}, results[0], 0)
	require.NotEmpty(t, results[0].Notes)
}

func ExampleEval_groups() {
	patients := circuit.Table([][]float64{{0, 131}, {0, math.NaN()}, {1, 142}, {1, 150}}, "arm", "sbp")
	patients.Categories = map[string][]string{"arm": {"drug", "placebo"}}
	outputs, err := circuit.Parse("mean(x.sbp, by=x.arm)")
	if err != nil {
		log.Fatal(err)
	}
	done, err := circuit.Eval(context.Background(), circuit.Job{
		Outputs:   outputs,
		Encrypted: map[string]circuit.Source{"x": patients},
		Missing:   map[string]bool{"x.sbp": true},
		Tolerance: 1e-3,
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(done.Results[0].Groups[0].Labels, done.Results[0].Floats)
	// Output: [drug placebo] [131 146]
}

func TestANoteSuggestsFinish(t *testing.T) {
	t.Parallel()
	job := circuit.Job{
		Encrypted: asX(circuit.Vector(1, 2, 900)), Tolerance: 1e-3, UsableBits: 120, Insecure: true,
		Outputs: parse(t, "1 / sum(x)"),
	}
	plan, err := circuit.Compile(t.Context(), job)
	require.NoError(t, err)
	require.Positive(t, plan.Report().Bootstraps)
	require.Regexp(t, "with --finish.* 0 bootstraps in place of", plan.Report().Notes[0])
}
