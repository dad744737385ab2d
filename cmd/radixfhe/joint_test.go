package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var sites = []string{"north", "south", "west"}

// consortium is a folder of public files, with the board, and beside it one for each party.
type consortium struct {
	desk
	// target is the plan or the schema that the keys are for.
	target string
}

func newConsortium(t *testing.T, target string, namesAndContents ...string) consortium {
	c := consortium{newDesk(t), target}
	for _, folder := range append([]string{"public"}, sites...) {
		require.NoError(t, os.Mkdir(filepath.Join(c.dir, folder), 0o700))
	}
	c.dir = filepath.Join(c.dir, "public")
	for pair := range slices.Chunk(namesAndContents, 2) {
		c.write(pair[0], pair[1])
	}
	return c
}

// at is the folder of a party.
func (c consortium) at(party string) desk {
	d := c.desk
	d.dir = filepath.Join(c.dir, "..", party)
	return d
}

func (c consortium) keygenLine(party string) string {
	return fmt.Sprintf("keygen ../public/%s --party %s --secret %[2]s.key --board ../public/board", c.target, party)
}

type printedRounds struct {
	Done        bool
	Waiting     []string
	Fingerprint string
}

func (c consortium) keygen(party string) (rounds printedRounds) {
	c.Helper()
	stdout, _ := c.at(party).run(c.keygenLine(party) + " --json")
	require.NoError(c, json.Unmarshal([]byte(stdout), &rounds))
	return rounds
}

// makeKeys gives each party up to three calls, and holds all to one fingerprint.
func (c consortium) makeKeys() {
	c.Helper()
	fingerprints := map[string]string{}
	for _, party := range slices.Repeat(sites, 3) {
		if fingerprints[party] == "" {
			fingerprints[party] = c.keygen(party).Fingerprint
		}
	}
	stdout, _ := c.run("keygen " + c.target + " --board board --eval server.keys --public public.key")
	for _, party := range sites {
		require.Len(c, fingerprints[party], 32)
		require.Contains(c, stdout, fingerprints[party])
	}
}

func answerLine(plan, party, rest string) string {
	return fmt.Sprintf("decrypt ../public/%s --key %s.key -o ../public/%[2]s.part ../public/result.enc %s", plan, party,
		rest)
}

// answer lets those parties answer for result.enc, and returns the command that combines their parts.
func (c consortium) answer(plan string, with ...string) string {
	c.Helper()
	for _, party := range with {
		c.at(party).run(answerLine(plan, party, "--with "+strings.Join(with, ",")))
	}
	return fmt.Sprintf("decrypt %s result.enc %s.part", plan, strings.Join(with, ".part "))
}

// smallConsortium has planned a sum of squares of two files, and made no keys yet.
func smallConsortium(t *testing.T, flags string) consortium {
	c := newConsortium(t, "job.plan", "a.csv", "age\n1\n2\n", "b.csv", "age\n4\n")
	c.run("plan -e 'squares = sum(x.age * x.age)' a.csv --scheme bgv --range x=0:9 --max-rows 4 --max-files 2 " +
		"--parties 'north, south,west' -o job.plan " + flags)
	return c
}

func (c consortium) pool() {
	c.run("encrypt job.plan --key public.key a.csv -o a.enc")
	c.run("encrypt job.plan --key public.key b.csv -o b.enc")
	c.run("run job.plan --keys server.keys a.enc b.enc -o result.enc")
}

func TestJointKeysSayWhatComesNext(t *testing.T) {
	t.Parallel()
	c := smallConsortium(t, "--threshold 2 --share 2")
	north := c.at("north")
	stdout, _ := north.run(c.keygenLine("north"))
	assert.Regexp(t, `posted +north's message of round 1 of 3\nwaiting +for round 1 from south, west\nnext `, stdout)
	c.refuse("keygen job.plan --board board --public public.key", "no message of round 1 from south, west")
	c.makeKeys()
	stdout, _ = north.run(c.keygenLine("north"))
	assert.Regexp(t, `^done .*\nfingerprint +[0-9a-f]{32}\nnext +compare the fingerprint`, stdout)
	c.pool()

	const check = "--with west,north --keys ../public/server.keys ../public/b.enc ../public/a.enc"
	stdout, notes := north.run(answerLine("job.plan", "north", check))
	assert.Regexp(t,
		`reads +x.age\nchecked .*files: 2, rows: 3\)\nreveals +squares.*\nvalues +1 in all\nto .*north, west\n`, stdout)
	assert.Regexp(t, `also to +any party, named or not`, stdout)
	assert.Regexp(t, `answers +north has given 1 of its 2\nnext `, stdout)
	assert.Empty(t, notes)
	stdout, notes = c.at("west").run(answerLine("job.plan", "west", "--with north,west --json"))
	assert.Regexp(t, `^\{"party":"west",.*"checked":false,"answers":1,"share":2\}\n$`, stdout)
	assert.Regexp(t, `the answer reveals squares.*\n.*the result is not checked`, notes)
	combined := results[int64](c.desk, "decrypt job.plan result.enc west.part north.part")
	assert.Equal(t, []int64{21}, combined.Results[0].Values)

	for file, holds := range map[string]string{
		"job.plan": "it takes 2 to decrypt", "north.part": "part of north in a decryption by north, west",
		"board/round2-west.message": "message of west in round 2", "../north/north.key": "key of north, at round 3",
	} {
		stdout, _ = c.run("inspect " + file)
		assert.Contains(t, stdout, holds)
		assert.NotContains(t, stdout, "no parameters")
	}

	// Nothing that is refused leaves a part, or counts as an answer.
	public, other := c.files(), "--with north,west --keys ../public/server.keys ../public/a.enc"
	north.refuse(answerLine("job.plan", "north", other), "the plan gives another result from these files")
	north.refuse(answerLine("job.plan", "north", "--keys ../public/server.keys"), "all files of encrypted data")
	north.refuse(answerLine("job.plan", "north", "../public/west.part"), "to combine parts, leave out --key")
	north.refuse(answerLine("job.plan", "north", "--with north"), "it takes 2 of the parties")
	north.refuse(answerLine("job.plan", "north", "-o north.key.count"), "also an input")
	north.refuse(answerLine("job.plan", "north", "-o ../west/west.key"), "holds a secret key")
	north.refuse("decrypt ../public/job.plan --key north.key ../public/result.enc", "name a file for it with -o")
	north.refuse("encrypt ../public/job.plan --key north.key ../public/a.csv -o a.enc", "public key")
	north.refuse(c.keygenLine("north")+" --force", "replaces no party's key")
	north.refuse(c.keygenLine("west")+" --secret north.key", "is the key of north, not of west")
	assert.Equal(t, public, c.files())

	c.refuse("decrypt job.plan result.enc north.part", "there is none of west")
	c.refuse("decrypt job.plan result.enc north.part north.part", "given twice")
	c.refuse("decrypt job.plan result.enc", "or the parts of a joint decryption")
	c.refuse("keygen job.plan --secret whole.key --eval whole.keys", "nobody may hold their whole secret.*--party")
	c.refuse("keygen job.plan --party north --secret board/north.key --board board", "lies in the board")
	c.write("damaged.part", strings.Replace(c.read("west.part"), "west", "wast", 1))
	c.refuse("decrypt job.plan result.enc north.part damaged.part", "damaged.part: .*it is damaged")
	c.run("run job.plan --keys server.keys a.enc -o alone.enc")
	c.refuse("decrypt job.plan alone.enc north.part west.part", "is for another result")

	north.run(answerLine("job.plan", "north", ""))
	c.refuse("decrypt job.plan result.enc north.part west.part", "all must name the same parties")
	north.refuse(answerLine("job.plan", "north", ""), "north has given the 2 .* larger --share")
}

func TestFlagsOfJointKeysAreChecked(t *testing.T) {
	t.Parallel()
	d := newDesk(t, "a.csv", "age\n1\n2\n")
	for flags, cause := range map[string]string{
		"--parties a,b":                         "need --share",
		"--threshold 2 --share 1":               "name them in --parties",
		"--parties a,b --threshold 0 --share 1": "--threshold is 0",
		"--parties= --share 1":                  "--parties is empty",
		"--parties a,b/c --share 1":             `a party is named "b/c"`,
	} {
		d.refuse("plan -e 'sum(x)' a.csv -o job.plan "+flags, cause)
	}
	d.run("plan -e 'sum(x)' a.csv -o job.plan")
	d.refuse("keygen job.plan --party a --secret a.key --board board", "job.plan: .*single owner's key.*--parties")
	d.refuse("keygen job.plan --party a --secret a.key --eval a.keys", "--party is for joint keys, with --board")
	d.refuse("keygen job.plan --secret a.key --board board", "needs both --party")
	d.refuse("keygen job.plan --board board", "--eval, --public or both")
}
