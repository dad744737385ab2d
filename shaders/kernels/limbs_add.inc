// dst = a + b(X^(2^spread)), or the difference. dst may be a, or b if spread is 0.
// Grid: coefficients, parts, items.

#define dst buffer0
#define a buffer1
#define b buffer2

BEGIN_KERNEL
	uint n = ARG(12), bits = ARG(13), spread = ARG(14);
	uint flip = ARG(15); // all ones to subtract
	uint c = GROUP_X * UINT(WORKGROUP) + THREAD;
	if (c >= n) return;

	uint to = VIEW(0, GROUP_Y) + c, fromA = VIEW(4, GROUP_Y) + c, fromB = VIEW(8, GROUP_Y) + (c >> spread);
	bool present = (c >> spread << spread) == c;
	uint carry = flip & 1u;
	for (uint limb = 0u; limb < limbCount(bits); limb++) {
		uint y = 0u;
		if (present) y = b[fromB + limb * (n >> spread)];
		wide sum = add3(a[fromA + limb * n], y ^ flip, carry);
		dst[to + limb * n] = trim(lowWord(sum), limb, bits);
		carry = highWord(sum);
	}
END_KERNEL
