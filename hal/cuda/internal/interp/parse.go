// Package interp interprets PTX, for the test double. It takes the integer instructions that NVRTC
// makes of the kernels, and refuses any other.
//
// Each instruction runs for a whole block at once. What would pass unseen on a GPU is a Fault here:
// an access outside memory, a race in shared memory, or a barrier that only some threads reach.
// Registers and shared memory start as garbage. Of races in global memory, go test -race finds some of
// those between blocks, and nothing finds those within one.
package interp

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// Kernel is a decoded module with one entry. It is safe for concurrent use.
type Kernel struct {
	Name        string
	Version     int   // of PTX, as 10·major + minor
	Target      int   // 75 for sm_75
	ParamBytes  []int // of each parameter
	MaxThreads  int   // in a block; 0 if the module sets no bound
	SharedBytes int

	code      []instruction
	registers int
	inputs    map[input]register
	blocks    sync.Pool // of *block, since a register file is large
}

// register is a row of a block's register file. Row 0 stands for an operand that is absent.
type register int32

// input is a value that no instruction changes. It gets a register, which is filled beforehand.
type input struct {
	special      string // such as %tid.x
	param, bytes int    // if bytes is not 0, value is an offset into this parameter
	value        uint64
}

type parser struct {
	kernel    *Kernel
	params    []string
	declared  map[string]registerSet
	registers map[string]register
	shared    map[string]uint64
	labels    map[string]int
	jumps     map[int]string // from an instruction to its label
}

// registerSet is what ".reg .b32 %r<9>" declares.
type registerSet struct{ count, bits int }

// Parse decodes a module that is laid out as NVRTC does it, with one statement to a line.
func Parse(text string) (*Kernel, error) {
	p := parser{
		kernel:   &Kernel{registers: 1, inputs: map[input]register{}},
		declared: map[string]registerSet{}, registers: map[string]register{},
		shared: map[string]uint64{}, labels: map[string]int{}, jumps: map[int]string{},
	}
	for i, line := range strings.Split(text, "\n") {
		line, _, _ = strings.Cut(line, "//")
		line = strings.Join(strings.Fields(line), " ")
		if err := p.statement(line, i+1); err != nil {
			return nil, fmt.Errorf("line %d: %s: %w", i+1, line, err)
		}
	}
	k := p.kernel
	if k.Name == "" || k.Version == 0 || k.Target == 0 {
		return nil, errors.New("a module needs .version, .target and .entry")
	}
	for at, label := range p.jumps {
		target, ok := p.labels[label]
		if !ok {
			return nil, fmt.Errorf("line %d: unknown label %s", k.code[at].line, label)
		}
		k.code[at].target = target
	}
	k.code = append(k.code, instruction{kind: exit})
	return k, nil
}

func (p *parser) statement(line string, number int) error {
	switch {
	case slices.Contains([]string{"", "{", "}", ")", ".address_size 64", `.pragma "nounroll";`}, line):
		return nil
	case strings.HasSuffix(line, ":"):
		p.labels[strings.TrimSuffix(line, ":")] = len(p.kernel.code)
		return nil
	case line[0] == '.':
		return p.directive(line)
	case strings.HasSuffix(line, ";"):
		return p.instruction(strings.TrimSuffix(line, ";"), number)
	default:
		return errors.New("unknown statement")
	}
}

var (
	versionLine = regexp.MustCompile(`^\.version (\d+)\.(\d)$`)
	targetLine  = regexp.MustCompile(`^\.target sm_(\d+)$`)
	entryLine   = regexp.MustCompile(`^\.visible \.entry (\w+)\($`)
	scalarLine  = regexp.MustCompile(`^\.param \.u(32|64) (\w+),?$`)
	arrayLine   = regexp.MustCompile(`^\.param \.align \d+ \.b8 (\w+)\[(\d+)\],?$`)
	threadsLine = regexp.MustCompile(`^\.maxntid (\d+), (\d+), (\d+)$`)
	regLine     = regexp.MustCompile(`^\.reg \.(?:pred|b(32|64)) (%[a-z]+)<(\d+)>;$`)
	sharedLine  = regexp.MustCompile(`^\.shared \.align 4 \.b8 (\w+)\[(\d+)\];$`)
)

func (p *parser) directive(line string) error {
	var m []string
	matches := func(pattern *regexp.Regexp) bool {
		m = pattern.FindStringSubmatch(line)
		return m != nil
	}
	number := func(i int) int {
		n, _ := strconv.Atoi(m[i]) // digits, or nothing for 0
		return n
	}
	switch k := p.kernel; {
	case matches(versionLine):
		k.Version = 10*number(1) + number(2)
	case matches(targetLine):
		k.Target = number(1)
	case matches(entryLine) && k.Name == "":
		k.Name = m[1]
	case matches(scalarLine):
		p.params, k.ParamBytes = append(p.params, m[2]), append(k.ParamBytes, number(1)/8)
	case matches(arrayLine):
		p.params, k.ParamBytes = append(p.params, m[1]), append(k.ParamBytes, number(2))
	case matches(threadsLine):
		k.MaxThreads = number(1) * number(2) * number(3)
	case matches(regLine):
		p.declared[m[2]] = registerSet{count: number(3), bits: number(1)}
	case matches(sharedLine):
		p.shared[m[1]] = uint64(k.SharedBytes)
		k.SharedBytes += (number(2) + 3) &^ 3
	default:
		return errors.New("unknown directive")
	}
	return nil
}
