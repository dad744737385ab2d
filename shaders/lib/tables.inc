// The tables of a basis, as hal/internal/gpu/tables.go lays them out. A kernel defines "tables".

// For each prime: q, its inverse modulo 2^32, and 2^(30i+32) mod q for 12 values of i.
#define PRIME(p) AT(tables, 16u * (p), 0u)
#define PRIME_INVERSE(p) AT(tables, 16u * (p), 1u)
#define PRIME_POWER(p, i) AT(tables, 16u * (p), 4u + (i))

// For each count of primes, a row for each prime: its cofactor in limbs, its factor with Shoup's
// ratio, and floor(2^58/q). One more row holds minus the product, in two's complement.
#define CRT_ROW(primes, p) (192u + 208u * ((primes) - 1u) + 16u * (p))
#define CRT_FACTOR 12u
#define CRT_INVERSE 14u

// For each prime, the forward and then the inverse twiddles, in "size" words each. A radix-16
// butterfly has a slot of 15 roots and their ratios. Slots are interleaved in blocks of 32, so that
// neighbouring invocations read neighbouring words.
#define FORWARD 0u
#define INVERSE 1u
#define TWIDDLES(p, direction, size) (2688u + (2u * (p) + (direction)) * (size))
#define SLOT(slot) (((slot) >> 5) * 960u + ((slot) & 31u))
#define ROOT(slot, i) AT(tables, slot, 64u * (i))
#define ROOT_RATIO(slot, i) AT(tables, slot, 64u * (i) + 32u)

// The first slot of each round. The columns have slot 0.
#define SLOT_HALVES 16u
#define SLOT_FIRST 32u
#define SLOT_MIDDLE 64u
#define SLOT_LAST 576u

