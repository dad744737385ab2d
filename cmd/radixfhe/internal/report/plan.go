package report

import (
	"fmt"
	"io"
	"strings"

	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/column"
	"github.com/radixfhe/radixfhe/fhe/circuit"
)

// Planned is a new plan, with its explanation if that was asked for.
type Planned struct {
	circuit.Report
	Explanation string `json:"explanation,omitempty"`
}

// Write prints both.
func (p Planned) Write(w io.Writer) error {
	if err := Plan(w, p.Report); err != nil || p.Explanation == "" {
		return err
	}
	_, err := fmt.Fprint(w, "\n", p.Explanation)
	return err
}

// Plan prints what a plan costs, and all that it makes public about its inputs.
func Plan(w io.Writer, r circuit.Report) error {
	for _, part := range []sheet{costs(r), inputs(r), outputs(r), seen(r), comparisons(r)} {
		if err := part.write(w); err != nil {
			return err
		}
	}
	return nil
}

func costs(r circuit.Report) sheet {
	var s sheet
	s.add("plan", "%s", r.ID)
	if r.Schema != "" {
		s.add("schema", "%s, whose keys and data it takes", r.Schema)
	}
	s.add("scheme", "%s", Parameters(r))
	s.addParties(r.Parties, r.Threshold, r.Share)
	if r.Calibration != nil {
		s.add("calibrated", "errors are measured on a sample of %d rows, not proved", r.Calibration.Rows)
	}
	if r.MinRows != r.MaxRows {
		s.add("rows", "%d to %d", r.MinRows, r.MaxRows)
	}
	s.add("work", "products: %d, rotations: %d, bootstraps: %d, blocks: %d, passes: %d", r.Products, r.Rotations, r.Bootstraps, r.Blocks, r.Passes)
	s.add("keys", "%s", Size(r.KeyBytes))
	data := "data"
	if r.Schema != "" {
		data = "data used"
	}
	s.add(data, "%s, or %s with the public key", Size(r.DataBytes), Size(r.PublicDataBytes))
	s.add("results", "%s", Size(r.ResultBytes))
	s.add("memory", "%s to run", Size(r.RunMemoryBytes))
	for _, source := range r.Witnesses {
		s.add("witness", "%s", source)
	}
	return s
}

func inputs(r circuit.Report) sheet {
	s := sheet{nil, {"input", "kind", "shape", "range"}}
	for _, in := range r.Inputs {
		row := []string{in.Name, "encrypted", shapeText(in.Shape)}
		if model, _, isWeight := strings.Cut(in.Name, "/"); isWeight && in.Plain {
			if s[len(s)-1][0] != model {
				s = append(s, []string{model, "model"})
			}
			continue
		}
		if in.Plain {
			row[1] = "plain"
		}
		if len(in.Used) == 1 {
			s = append(s, append(row, columnText(in, 0)))
			continue
		}
		s = append(append(s, row), columns(in)...)
	}
	return s
}

// columns has a line for each that is used. Of very many, such as an image's pixels, it shows the first few.
func columns(in circuit.InputReport) (s sheet) {
	const most, few = 100, 10
	for i, used := range in.Used {
		if text := columnText(in, i); used && text != "" {
			s = append(s, []string{"  " + in.Columns[i], "", "", text})
		}
	}
	if len(s) > most {
		return append(s[:few], []string{fmt.Sprintf("  %d more", len(s)-few), "", "", "as --json lists them"})
	}
	return s
}

// columnText says what a plan holds a column to, and whether that tells about the sample.
func columnText(in circuit.InputReport, i int) string {
	var parts []string
	hasLabels := in.Labels != nil && in.Labels[i] != nil
	if hasLabels {
		parts = append(parts, "one of "+column.QuoteAll(in.Labels[i]))
	} else if in.Ranges != nil {
		parts = append(parts, rangeText(in.Ranges[i]))
	}
	if in.Sampled != nil && in.Sampled[i] {
		parts = append(parts, "from the sample")
	}
	if in.Steps != nil && in.Steps[i] > 0 && !hasLabels {
		parts = append(parts, fmt.Sprintf("in steps of %g", in.Steps[i]))
	}
	if in.Missing != nil && in.Missing[i] {
		parts = append(parts, "or missing")
	}
	return strings.Join(parts, ", ")
}

func outputs(r circuit.Report) sheet {
	s := sheet{nil, {"result", "shape", "range", "error"}}
	for _, out := range r.Outputs {
		accuracy := fmt.Sprintf("within %.2g", out.Tolerance)
		if r.Scheme == circuit.BGV {
			accuracy = "none"
		} else if r.Calibration != nil {
			accuracy += ", as measured"
		}
		s = append(s, []string{out.Name, shapeText(out.Shape), rangeText(out.Range), accuracy})
	}
	return s
}

// seen lists what the key's holder decrypts, where that is more than the results.
func seen(r circuit.Report) (s sheet) {
	for _, array := range r.Seen {
		if s == nil {
			s = sheet{nil, {"the key's holder sees", "shape"}}
		}
		s = append(s, []string{array.What, shapeText(array.Shape)})
	}
	return s
}

func comparisons(r circuit.Report) (s sheet) {
	within := map[string]string{
		"exact": "no value can lie", "witnessed": "values are withheld or refused", "accepted": "values stay undecided",
		"bounded": "later steps allow for either answer",
	}
	for _, c := range r.Comparisons {
		if s == nil {
			s = sheet{nil, {"comparison", "gap", "within it"}}
		}
		s = append(s, []string{c.Source, fmt.Sprintf("%.3g", c.Gap), within[c.Proof]})
	}
	return s
}

func rangeText(r circuit.Range) string {
	const unbounded = 1e150
	if r.Lo < -unbounded && r.Hi > unbounded {
		return "any"
	}
	return fmt.Sprintf("%.6g to %.6g", r.Lo+0, r.Hi+0)
}

// Parameters sums up the encryption of a plan in one line.
func Parameters(r circuit.Report) string {
	scheme := "CKKS"
	if r.Scheme == circuit.BGV {
		scheme = fmt.Sprintf("BGV modulo %d", r.Modulus)
	}
	return fmt.Sprintf("%s, %d-bit security, logN=%d, logQ=%d", scheme, r.Security, r.LogN, r.LogQ)
}
