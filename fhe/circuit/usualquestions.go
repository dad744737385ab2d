package circuit

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// This file has the questions that size a schema for which the user gives none.

// steps counts those in the range of a number. Without a step it is about what a comparison would have to tell apart.
func (c SchemaColumn) steps() float64 {
	const finest = 1e-6
	return (c.Range.Hi - c.Range.Lo) / cmp.Or(c.Step, finest)
}

// sizeForStatistics serves them with a comparison before them. The depth of that grows with the steps of its column,
// so it takes the finest column that fits the usual ring, and a coarse one in any ring.
func (z *sizer) sizeForStatistics(ctx context.Context, like Job, columns []SchemaColumn) (s *Schema, err error) {
	const usualTolerance, coarseSteps, mostSteps = 1e-3, 128, 1024
	z.isGeneral, like.Tolerance = true, cmp.Or(like.Tolerance, usualTolerance)
	numbers := slices.DeleteFunc(slices.Clone(columns), func(c SchemaColumn) bool { return c.Kind != NumberColumn })
	slices.SortStableFunc(numbers, func(a, b SchemaColumn) int { return cmp.Compare(b.steps(), a.steps()) })
	compared := slices.DeleteFunc(slices.Clone(numbers), func(c SchemaColumn) bool {
		return c.Step == 0 || c.steps() > mostSteps
	})
	for {
		if z.questions, err = usualQuestions(like, z.file.Name, columns, numbers, compared); err != nil {
			return nil, err
		} else if s, err = z.size(ctx); err != nil {
			return nil, err
		}
		if len(compared) <= 1 || compared[0].steps() <= coarseSteps || s.Params().LogN() <= usualLogN {
			break
		}
		tooFine := max(compared[0].steps()*3/4, coarseSteps)
		for len(compared) > 1 && compared[0].steps() > tooFine {
			compared = compared[1:]
		}
	}
	var finer []string
	for _, c := range numbers {
		if !slices.ContainsFunc(compared, func(d SchemaColumn) bool { return d.Name == c.Name }) {
			finer = append(finer, c.Name)
		}
	}
	if finer != nil {
		s.notes = []string{fmt.Sprintf("the modulus may not serve comparisons, histograms and quantiles of %s, "+
			"which have many steps or none; to be sure of such a question, give it (-e)", someOf(finer))}
	}
	return s, nil
}

// someOf lists the first few names.
func someOf(names []string) string {
	const most = 6
	if len(names) > most {
		return fmt.Sprintf("%.300s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return fmt.Sprintf("%.300s", strings.Join(names, ", "))
}

// usualQuestions returns the hardest of each kind of statistic. Their depth does not follow the number of groups.
// The numbers, and those of them that are to be compared, come with the finest first.
func usualQuestions(like Job, table string, columns, numbers, compared []SchemaColumn) (jobs []Job, err error) {
	name := func(c SchemaColumn) string { return table + "[" + strconv.Quote(c.Name) + "]" }
	by, fewest := "", 0
	for _, c := range columns {
		if c.Kind != NumberColumn && (by == "" || len(c.Labels) < fewest) {
			by, fewest = ", by="+name(c), len(c.Labels)
		}
	}
	texts := []string{"count(" + table + by + ")"}
	if len(numbers) > 0 {
		finest, next := name(numbers[0]), name(numbers[min(1, len(numbers)-1)])
		texts = append(texts, fmt.Sprintf("std(%s%s)", finest, by), fmt.Sprintf("mean(%s*%s%s)", finest, next, by))
	}
	if len(numbers) > 1 { // columns in one array share their noise, so the largest must be as fine as the smallest
		bySize := slices.SortedStableFunc(slices.Values(numbers), func(a, b SchemaColumn) int {
			return cmp.Compare(a.Range.Hi-a.Range.Lo, b.Range.Hi-b.Range.Lo)
		})
		smallest, largest := bySize[0], bySize[len(bySize)-1]
		both := fmt.Sprintf("%s[[%q, %q]]", table, smallest.Name, largest.Name)
		texts = append(texts, "corr("+both+")", fmt.Sprintf("lstsq(%s, %s)", both, name(smallest)))
	}
	if len(compared) > 0 {
		c := compared[0]
		texts = append(texts,
			fmt.Sprintf("mean(%s, where=%s > %v%s)", name(numbers[0]), name(c), c.Range.Lo+c.Step/2, by),
			fmt.Sprintf("median(%s%s)", name(c), by))
	}
	for _, text := range texts {
		if like.Outputs, err = Parse(text); err != nil {
			return nil, err
		}
		jobs = append(jobs, like)
	}
	return jobs, nil
}
