// Cuts a signed field from each coefficient, reduces it modulo every prime, and transforms the
// columns. It leaves values in [0, 4q).
// Grid: blocks of 16 columns for each field in turn, parts, items.

#define dst buffer0
#define src buffer1
#define tables buffer2

// READ_BITS sets the low "count" bits of a word, at most 30, to those of the coefficient from
// "position" on. Garbage lies above them.
#define READ_BITS(word, position, count) { \
	uint limb = (position) >> 5, by = (position) & 31u; \
	word = shiftDown(src[from + limb * n], by + (count) > 32u ? src[from + limb * n + n] : 0u, by); }

BEGIN_KERNEL
	uint n = ARG(8), primes = ARG(9), size = ARG(10);
	uint cutBits = ARG(11), digitBits = ARG(12), chunkBits = ARG(13), firstField = ARG(14);
	uint block = GROUP_X % (n >> 8), chunk = GROUP_X / (n >> 8);

	uint field = firstField + chunk, perDigit = (digitBits + chunkBits - 1u) / chunkBits;
	uint digitStart = field / perDigit * digitBits;
	uint start = digitStart + field % perDigit * chunkBits;
	uint bits = min(chunkBits, min(digitStart + digitBits, cutBits) - start);
	// The field is read as whole pieces of 30 bits, and a signed one on top.
	uint whole = (bits - 1u) / 30u, topBits = bits - 30u * whole;

	ROLLED for (uint cell = THREAD; cell < 256u; cell += UINT(WORKGROUP)) {
		uint from = VIEW(4, GROUP_Y) + coefficient(block, cell, n);
		uint pieces[11], top, below = 0u;
		UNROLL for (uint i = 0u; i < 11u; i++) {
			pieces[i] = 0u;
			if (i < whole) READ_BITS(pieces[i], start + 30u * i, 30u)
			pieces[i] &= 0x3fffffffu;
		}
		READ_BITS(top, start + 30u * whole, topBits)
		top = signExtend(top, topBits);
		if (start > 0u) below = src[from + ((start - 1u) >> 5) * n] >> ((start - 1u) & 31u) & 1u;
		if (whole > 0u) pieces[0] += below; else top += below;

		ROLLED for (uint prime = 0u; prime < primes; prime++) {
			// Adding q makes the top positive. The sum is below 12.5*2^30*q, so its high word is below 4q.
			uint q = PRIME(prime);
			wide sum = addProduct(makeWide(0u, 0u), top + q, PRIME_POWER(prime, whole));
			UNROLL for (uint i = 0u; i < 3u; i++) if (i < whole) sum = addProduct(sum, pieces[i], PRIME_POWER(prime, i));
			if (whole > 3u) {
				UNROLL for (uint i = 3u; i < 11u; i++) if (i < whole) sum = addProduct(sum, pieces[i], PRIME_POWER(prime, i));
			}
			CELL(prime, cell) = montgomery(reduceHigh(sum, q), q, PRIME_INVERSE(prime));
		}
	}
	BARRIER();
	ROLLED for (uint task = THREAD; task < 16u * primes; task += UINT(WORKGROUP)) {
		uint prime = task >> 4, column = task & 15u, q = PRIME(prime);
		uint to = VIEW(0, GROUP_Y) + (chunk * primes + prime) * n + 16u * block + column;
		uint x[16];
		EACH16(j) x[j] = CELL(prime, 16u * j + column);
		FORWARD16(TWIDDLES(prime, FORWARD, size), 4)
		EACH16(j) dst[to + j * (n >> 4)] = x[j];
	}
END_KERNEL
