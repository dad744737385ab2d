// Chunk k of dst becomes the sum, over terms t and chunks i, of a[t][i]*b[t][first+k-i]/2^32.
// Factors are in [0, q), and results in [0, 2q). An invocation forms BLOCK neighbouring chunks at one
// position, so that two loads feed that many products.
// Grid: blocks of chunks for each run of positions in turn, primes, items.

#define dst buffer0
#define a buffer1
#define b buffer2
#define tables buffer3

#define BLOCK 6u

// FACTOR_B is zero outside the run. An index that has wrapped below zero is outside too.
#define FACTOR_B(j) ((j) < lengthB ? b[fromB + (j) * chunkWords] : 0u)

BEGIN_KERNEL
	uint chunkWords = ARG(12), chunks = ARG(13), first = ARG(14);
	uint keepFrom = ARG(15); // chunks from this one on are added to
	uint terms = ARG(16), lengthA = ARG(17), lengthB = ARG(18);
	uint startA = ARG(19), startB = ARG(20), stepA = ARG(21), stepB = ARG(22); // in words; steps may wrap

	uint blocks = (chunks + BLOCK - 1u) / BLOCK, chunk = GROUP_X % blocks * BLOCK;
	uint position = GROUP_X / blocks * UINT(WORKGROUP) + THREAD;
	uint fromA = VIEW(4, GROUP_Y) + startA + position, fromB = VIEW(8, GROUP_Y) + startB + position;
	uint prime = FIRST_PART + GROUP_Y, q = PRIME(prime);
	uint k = first + chunk, begin = max(k + 1u, lengthB) - lengthB, end = min(lengthA, k + BLOCK);

	wide sums[BLOCK];
	uint window[BLOCK];
	UNROLL for (uint j = 0u; j < BLOCK; j++) sums[j] = makeWide(0u, 0u);
	LOOP(term, 0u, terms)
		UNROLL for (uint j = 0u; j < BLOCK - 1u; j++) window[j] = FACTOR_B(k + 1u + j - begin);
		LOOP(i, begin, end)
			UNROLL for (uint j = BLOCK - 1u; j > 0u; j--) window[j] = window[j - 1u];
			window[0] = FACTOR_B(k - i);
			uint x = a[fromA + i * chunkWords];
			UNROLL for (uint j = 0u; j < BLOCK; j++) sums[j] = reduceHigh(addProduct(sums[j], x, window[j]), q);
		END_LOOP(i, 1)
		fromA += stepA;
		fromB += stepB;
	END_LOOP(term, 1)

	uint inverse = PRIME_INVERSE(prime), to = VIEW(0, GROUP_Y) + position;
	UNROLL for (uint j = 0u; j < BLOCK; j++) {
		if (chunk + j < chunks) {
			uint at = to + (chunk + j) * chunkWords, sum = montgomery(sums[j], q, inverse);
			if (chunk + j >= keepFrom) sum = reduce(sum + dst[at], 2u * q);
			dst[at] = sum;
		}
	}
END_KERNEL
