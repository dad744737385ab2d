package report

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit"
	"github.com/radixfhe/radixfhe/fhe/joint"
)

func listed(names []string) string { return strings.Join(names, ", ") }

// addParties says who holds a joint key, or how often a single owner may share a decryption.
func (s *sheet) addParties(parties []string, threshold, share int) {
	switch {
	case len(parties) > 0:
		s.add("parties", "%s; it takes %d to decrypt, and each answers up to %d times",
			listed(parties), threshold, share)
	case share > 0:
		s.add("sharing", "up to %d decryptions", share)
	}
}

// Rounds says how far a party has come in making joint keys.
type Rounds struct {
	Party  string `json:"party"`
	Posted []int  `json:"posted"`
	Done   bool   `json:"done"`
	// Waiting names the parties that have not posted Round.
	Round       int             `json:"round"`
	Waiting     []string        `json:"waiting"`
	Fingerprint fhe.Fingerprint `json:"fingerprint,omitzero"`
}

// NewRounds has empty lists in place of nil, for JSON.
func NewRounds(party string, s joint.Status) Rounds {
	return Rounds{party, append([]int{}, s.Posted...), s.Done, s.Round, append([]string{}, s.Waiting...), s.Fingerprint}
}

// Write prints it, and what comes next.
func (r Rounds) Write(w io.Writer) error {
	var s sheet
	for _, round := range r.Posted {
		s.add("posted", "%s's message of round %d of 3", r.Party, round)
	}
	if !r.Done {
		s.add("waiting", "for round %d from %s", r.Round, listed(r.Waiting))
		s.add("next", "share the board, and give this command again when they have given theirs")
		return s.write(w)
	}
	s.add("done", "the key of %s is complete", r.Party)
	s.add("fingerprint", "%v", r.Fingerprint)
	s.add("next", "compare the fingerprint with every party's, by another way than the board")
	if len(r.Waiting) > 0 {
		s.add("then", "after the last call of %s, anyone makes the joint keys: keygen --board --eval --public",
			listed(r.Waiting))
	} else {
		s.add("then", "anyone makes the joint keys: keygen --board --eval --public")
	}
	return s.write(w)
}

// JointKeys describes the keys that were made from a board.
type JointKeys struct {
	Fingerprint fhe.Fingerprint `json:"fingerprint"`
}

// Write prints it, and what comes next.
func (k JointKeys) Write(w io.Writer) error {
	var s sheet
	s.add("fingerprint", "%v", k.Fingerprint)
	s.add("next", "if every party has this fingerprint, encrypt with the public key, and run with the evaluation keys")
	return s.write(w)
}

// Disclosure is what a party is shown before it answers.
type Disclosure struct {
	PlanID string `json:"plan_id"`
	// Reads names the encrypted inputs and columns that the plan uses.
	Reads   []string `json:"reads"`
	Reveals []string `json:"reveals"`
	circuit.JointReport
	With []string `json:"with"`
	// Checked says that the party has reproduced the result, from so many Files.
	Checked bool `json:"checked"`
	Files   int  `json:"files,omitempty"`

	// hasThreshold says that it takes fewer than all parties, so that one which does not answer can read too.
	hasThreshold bool
}

// NewDisclosure is for a result that was reproduced from that many files, or from none.
func NewDisclosure(plan circuit.Report, result circuit.JointReport, files int, with []string) Disclosure {
	d := Disclosure{PlanID: plan.ID, JointReport: result, With: plan.Parties, Checked: files > 0, Files: files}
	d.hasThreshold = plan.Threshold < len(plan.Parties)
	if len(with) > 0 {
		d.With = slices.DeleteFunc(slices.Clone(d.With), func(name string) bool { return !slices.Contains(with, name) })
	}
	for _, in := range plan.Inputs {
		for i, used := range in.Used {
			switch {
			case !used || in.Plain:
			case i < len(in.Columns):
				d.Reads = append(d.Reads, in.Name+"."+in.Columns[i])
			default:
				d.Reads = append(d.Reads, in.Name)
			}
		}
	}
	d.Reveals = revealed(plan)
	return d
}

// revealed lists all that is decrypted: the results, or the aggregates that they are finished from, and the witnesses.
func revealed(plan circuit.Report) (list []string) {
	for _, array := range plan.Seen {
		list = append(list, fmt.Sprintf("%s (%s)", array.What, shapeText(array.Shape)))
	}
	for i := 0; i < len(plan.Outputs) && plan.Seen == nil; i++ {
		list = append(list, fmt.Sprintf("%s (%s)", plan.Outputs[i].Name, shapeText(plan.Outputs[i].Shape)))
	}
	for _, source := range plan.Witnesses {
		list = append(list, "the witness of "+source)
	}
	return list
}

// Write prints it.
func (d Disclosure) Write(w io.Writer) error {
	var s sheet
	s.add("plan", "%s", d.PlanID)
	s.add("reads", "%s", cmp.Or(listed(d.Reads), "nothing"))
	if d.Checked {
		s.add("checked", "the plan gives just this result from the files given (files: %d, rows: %d)", d.Files, d.Rows)
	} else {
		s.add("rows", "%d, as the result claims", d.Rows)
	}
	for _, text := range d.Reveals {
		s.add("reveals", "%s", text)
	}
	if d.Values >= d.Rows {
		s.add("values", "%d in all, which is enough for one of each row", d.Values)
	} else {
		s.add("values", "%d in all", d.Values)
	}
	s.add("to", "anyone who has the result and the parts of %s", listed(d.With))
	if d.hasThreshold {
		s.add("also to", "any party, named or not, whose own key can stand in for one of those parts")
	}
	return s.write(w)
}

// Answer describes a partial decryption that was given.
type Answer struct {
	Party string `json:"party"`
	Disclosure
	// Answers counts those that the party has given, with this one, and Share is the most.
	Answers int `json:"answers"`
	Share   int `json:"share"`
}

// Write prints what follows the disclosure.
func (a Answer) Write(w io.Writer) error {
	var s sheet
	s.add("answers", "%s has given %d of its %d", a.Party, a.Answers, a.Share)
	s.add("next", "with the parts of %s, anyone reads the result: decrypt PLAN RESULT PART...", listed(a.With))
	return s.write(w)
}
