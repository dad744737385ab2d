// dst(X) = X^monomial * src(X^galois), given the inverse of galois modulo 2N. It gathers, so that
// the writes coalesce.
// Grid: coefficients, parts, items.

#define dst buffer0
#define src buffer1

BEGIN_KERNEL
	uint n = ARG(8), bits = ARG(9), inverse = ARG(10), monomial = ARG(11);
	uint c = GROUP_X * UINT(WORKGROUP) + THREAD;
	if (c >= n) return;

	uint power = (c - monomial) * inverse;
	uint flip = (power & n) != 0u ? ONES : 0u; // X^N is -1
	uint to = VIEW(0, GROUP_Y) + c, from = VIEW(4, GROUP_Y) + (power & (n - 1u));
	uint carry = flip & 1u;
	for (uint limb = 0u; limb < limbCount(bits); limb++) {
		wide sum = add3(src[from + limb * n] ^ flip, carry, 0u);
		dst[to + limb * n] = trim(lowWord(sum), limb, bits);
		carry = highWord(sum);
	}
END_KERNEL
