// The tables of a basis, as hal/internal/gpu/tables.go lays them out. A kernel defines "tables".

// For each prime: q, its inverse modulo 2^32, floor(2^58/q), and 2^(30i+32) mod q for 12 values of i.
#define PRIME(p) AT(tables, 16u * (p), 0u)
#define PRIME_INVERSE(p) AT(tables, 16u * (p), 1u)
#define PRIME_RECIPROCAL(p) AT(tables, 16u * (p), 2u)
#define PRIME_POWER(p, first, i) AT(tables, 16u * (p) + (first), 4u + (i))

// For each count of primes, the CRT factor of each prime, with Shoup's ratio.
#define CRT_FACTOR(primes, p) AT(tables, 24u * ((primes) - 1u) + 2u * (p), 192u)
#define CRT_RATIO(primes, p) AT(tables, 24u * ((primes) - 1u) + 2u * (p), 193u)

// For each prime, the forward and then the inverse twiddles, in "size" words each. A radix-16
// butterfly has a slot of 15 roots and their ratios. Slots are interleaved in blocks of 32, so that
// neighbouring invocations read neighbouring words.
#define FORWARD 0u
#define INVERSE 1u
#define TWIDDLES(p, direction, size) (480u + (2u * (p) + (direction)) * (size))
#define SLOT(slot) (((slot) >> 5) * 960u + ((slot) & 31u))

// Word 2i of a slot is root i, and word 2i+1 its ratio. HELD reads a copy of a slot in an array.
#define STORED(slot, word) AT(tables, slot, 32u * (word))
#define HELD(array, word) array[word]

// The first slot of each round. The columns have slot 0.
#define SLOT_HALVES 16u
#define SLOT_FIRST 32u
#define SLOT_MIDDLE 64u
#define SLOT_LAST 576u

