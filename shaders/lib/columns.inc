// A polynomial is 16 rows of N/16 columns. A workgroup of split or join takes 16 columns, so 256
// cells, under every prime. It works either by cell or by (prime, column), and the tile turns one
// into the other.

// The 16 spare words put the two primes of a warp in different banks.
#define CELL(prime, cell) tile[272u * (prime) + (cell)]

// An invocation has two cells, which share each load of a constant.
#define BOTH(h) UNROLL for (uint h = 0u; h < 2u; h++)
#define MY_CELL(h) (THREAD + UINT(WORKGROUP) * (h))

// coefficient returns where a cell of the given block of columns is in a polynomial.
FUNCTION uint coefficient(uint block, uint cell, uint n) { return (cell >> 4) * (n >> 4) + 16u * block + (cell & 15u); }

