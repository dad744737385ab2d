package toolkit

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"sync"

	"github.com/radixfhe/radixfhe/shaders"
)

// The architectures that are measured: a T4's, and an H100's.
const (
	primary = "sm_75"
	newer   = "sm_90"
)

// RowButterflies is how many butterflies the code of a row kernel spells out: three rounds, each of
// four stages of eight. Its loops are not unrolled.
const RowButterflies = 3 * 4 * 8

// Measurement is what the assembler makes of a program.
type Measurement struct {
	Program        *shaders.Program
	Primary, Newer Usage
	Opcodes        []string // on the primary architecture
}

// PerButterfly divides all the instructions of a row kernel by its butterflies. It overstates their
// cost, since the set-up runs once for two rounds of each loop. For other programs it is 0.
func (m Measurement) PerButterfly() float64 {
	if m.Program != shaders.RowsForward && m.Program != shaders.RowsInverse {
		return 0
	}
	return float64(len(m.Opcodes)) / RowButterflies
}

// Measure assembles every program from the PTX that text gives.
func (a *Assembler) Measure(text func(*shaders.Program) string) ([]Measurement, error) {
	programs := shaders.Programs()
	all, errs := make([]Measurement, len(programs)), make([]error, len(programs))
	var group sync.WaitGroup
	for i, program := range programs {
		group.Go(func() { all[i], errs[i] = a.measure(program, text(program)) })
	}
	group.Wait()
	return all, cmp.Or(errs...)
}

func (a *Assembler) measure(program *shaders.Program, text string) (m Measurement, err error) {
	m.Program = program
	if m.Primary, err = a.Assemble(text, primary); err == nil {
		m.Newer, err = a.Assemble(text, newer)
	}
	if err == nil {
		m.Opcodes, err = a.Opcodes(m.Primary)
	}
	if err != nil {
		return m, fmt.Errorf("%s: %w", program.Name, err)
	}
	return m, nil
}

// Caption is the first line of a Table.
func (a *Assembler) Caption() string { return fmt.Sprintf("Counted by ptxas %s:\n", a.Version) }

// Table returns the measurements in Markdown.
func (a *Assembler) Table(all []Measurement) string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s\n| kernel | registers, %[2]s | registers, %[3]s | shared bytes | spilled bytes |"+
		" instructions, %[2]s | for each butterfly |\n|---|--:|--:|--:|--:|--:|--:|\n", a.Caption(), primary, newer)
	for _, m := range all {
		perButterfly := ""
		if cost := m.PerButterfly(); cost > 0 {
			perButterfly = fmt.Sprintf(" %.1f", cost)
		}
		fmt.Fprintf(&text, "| `%s` | %d | %d | %d | %d | %d |%s |\n", m.Program.Name, m.Primary.Registers, m.Newer.Registers,
			m.Primary.SharedBytes, max(m.Primary.LocalBytes, m.Newer.LocalBytes), len(m.Opcodes), perButterfly)
	}
	return text.String()
}

// Splice returns a page with the table in place of what lies between its two markers.
func Splice(page, table string) (string, error) {
	const begin, end = "<!-- report -->\n", "\n<!-- end of report -->"
	before, rest, _ := strings.Cut(page, begin)
	_, after, found := strings.Cut(rest, end)
	if !found {
		return "", errors.New("the page has no markers for a report")
	}
	return before + begin + table + end + after, nil
}
