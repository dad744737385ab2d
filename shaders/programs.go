package shaders

// Shared memory, in words.
const (
	columnTile = 12 * 272 // lib/columns.inc
	rowTile    = 4096     // lib/rows.inc
)

// The programs. The head of each file in kernels/ gives its grid, buffers and arguments.
var (
	Add     = program("limbs_add", 3, 0, "words")
	Shift   = program("limbs_shift", 2, 0, "words")
	Scale   = program("limbs_scale", 2, 0, "words")
	Permute = program("limbs_permute", 2, 0, "words")

	Split       = program("split", 3, columnTile, "words", "modular", "tables", "butterflies", "columns")
	Halves      = program("halves", 2, 0, "words", "modular", "tables", "butterflies")
	RowsForward = program("rows_forward", 2, rowTile, "words", "modular", "tables", "butterflies", "rows")
	Products    = program("products", 4, 0, "words", "modular", "tables")
	RowsInverse = program("rows_inverse", 2, rowTile, "words", "modular", "tables", "butterflies", "rows")
	Join        = program("join", 4, columnTile, "words", "modular", "tables", "butterflies", "columns")
)

// Programs lists every program, in a fixed order.
func Programs() []*Program {
	return []*Program{Add, Shift, Scale, Permute, Split, Halves, RowsForward, Products, RowsInverse, Join}
}

func program(name string, bindings, sharedWords int, libraries ...string) *Program {
	return &Program{Name: name, Bindings: bindings, Workgroup: Workgroup, SharedWords: sharedWords, libraries: libraries}
}
