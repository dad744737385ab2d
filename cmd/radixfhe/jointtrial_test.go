package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/radixfhe/radixfhe/hal/haltest/testdev"
)

// trialConsortium gives each party its own rows of the trial, and all a sample.
func trialConsortium(t *testing.T, target string) consortium {
	if !testdev.Full() {
		t.Skip("it takes minutes; set RADIXFHE_FULL=1")
	}
	lines := strings.SplitAfter(example(t, "trial.csv"), "\n")
	c := newConsortium(t, target, "sample.csv", example(t, "trial.csv"))
	for i, rows := range [][]string{lines[1:561], lines[561:831], lines[831:]} {
		c.at(sites[i]).write("rows.csv", lines[0]+strings.Join(rows, ""))
	}
	return c
}

// upload makes the keys, and lets each party encrypt its rows. One of them makes the public key itself.
func (c consortium) upload() {
	c.makeKeys()
	c.at("west").run("keygen ../public/" + c.target + " --board ../public/board --public own.key")
	assert.True(c, c.read("public.key") == c.at("west").read("own.key"))
	for _, party := range sites {
		c.at(party).run(fmt.Sprintf("encrypt ../public/%s --key ../public/public.key rows.csv -o ../public/%s.enc",
			c.target, party))
	}
}

// requireAnswers runs a plan once, and needs each set of parties to read the values of its question. The very
// first answer takes the flags of a check, if there are any.
func (c consortium) requireAnswers(plan string, q trialQuestion, sets [][]string, check string) {
	c.run("run " + plan + " --keys server.keys north.enc south.enc west.enc -o result.enc")
	for i, with := range sets {
		combine := "decrypt " + plan + " result.enc --json"
		for k, party := range with {
			if i == 0 && k == len(with)-1 {
				c.refuse(combine, "there is none of "+party)
			}
			stdout, _ := c.at(party).run(answerLine(plan, party, "--with "+strings.Join(with, ",")+check))
			assert.Equal(c, check != "", strings.Contains(stdout, "files: 3, rows: 1000"), stdout)
			combine, check = combine+" "+party+".part", ""
		}
		stdout, _ := c.run(combine)
		c.requirePrinted(q, stdout)
	}
}

// poolTrial asks all questions in one plan, against a schema that is sized for them.
func poolTrial(t *testing.T, threshold, maxRows int, questions func(patients) map[string]trialQuestion) {
	c, byName := trialConsortium(t, "trial.schema"), questions(trialPatients(t))
	all := trialQuestion{flags: "--tolerance 1e-3"}
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		all.flags += " " + byName[name].flags
		all.want = append(all.want, byName[name].want...)
	}
	c.run(fmt.Sprint("schema sample.csv -o trial.schema --max-rows ", maxRows, " ", all.flags, trialParties, threshold))
	c.upload()
	c.run("plan --schema trial.schema -o q.plan " + all.flags)
	c.requireAnswers("q.plan", all, decryptingSets[threshold], "")
}

// decryptingSets has, for each threshold, all sets of parties that are just enough.
var decryptingSets = map[int][][]string{3: {sites}, 2: {{"south", "west"}, {"north", "west"}, {"north", "south"}}}

const trialParties = " --range x.age=0:120 --parties north,south,west --share 100 --threshold "

func TestJointKeysPoolTheTrial(t *testing.T) {
	for threshold := range decryptingSets {
		t.Run(fmt.Sprint(threshold, " of 3"), func(t *testing.T) {
			poolTrial(t, threshold, 100_000, questionsWithoutComparisons)
		})
	}
}

// Room for more rows than the trial's would take the largest ring. Even so the board and the keys take 3 GB.
func TestJointKeysPoolTheTrialWithComparisons(t *testing.T) {
	for threshold := range decryptingSets {
		t.Run(fmt.Sprint(threshold, " of 3"), func(t *testing.T) {
			poolTrial(t, threshold, 1000, questionsWithComparisons)
		})
	}
}

func TestJointKeysPoolTheTrialExactly(t *testing.T) {
	q := trialQuestion{flags: "-e 'count(x, by=x.arm)' -e 'sum(x.sbp, by=x.arm)' -e 'sum(x.sbp * x.age, by=x.arm)'"}
	all := trialPatients(t)
	q.want = make([]float64, 3*len(trialArms))
	for i, arm := range trialArms {
		ages := all.with("arm", arm).numbers("age")
		for row, sbp := range all.with("arm", arm).numbers("sbp") {
			q.want[i]++
			q.want[2+i] += sbp
			q.want[4+i] += sbp * ages[row]
		}
	}
	const check = " --keys ../public/server.keys ../public/west.enc ../public/north.enc ../public/south.enc"
	for threshold, sets := range decryptingSets {
		t.Run(fmt.Sprint(threshold, " of 3"), func(t *testing.T) {
			c := trialConsortium(t, "job.plan")
			c.run(fmt.Sprint("plan sample.csv --scheme bgv --max-rows 100000 -o job.plan ", q.flags, trialParties,
				threshold))
			c.upload()
			c.requireAnswers("job.plan", q, sets, check)
		})
	}
}
