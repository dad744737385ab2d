package shaders

// The programs. The head of each file in kernels/ gives its grid, buffers and arguments.
var (
	Add = program("limbs_add", 3, 0, "words")
)

// Programs lists every program, in a fixed order.
func Programs() []*Program {
	return []*Program{Add}
}

func program(name string, bindings, sharedWords int, libraries ...string) *Program {
	return &Program{Name: name, Bindings: bindings, Workgroup: Workgroup, SharedWords: sharedWords, libraries: libraries}
}
