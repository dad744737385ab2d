// dst = floor(src/2^down + 1/2), with src signed and down of either sign.
// Grid: coefficients, parts, items.

#define dst buffer0
#define src buffer1

// LIMB extends src with zeros below and with its sign above.
#define LIMB(i) ((i) < 0 ? 0u : (i) < topLimb ? src[from + UINT(i) * n] : (i) == topLimb ? top : signWord(top))

BEGIN_KERNEL
	uint n = ARG(8), bits = ARG(9), srcBits = ARG(10);
	int down = INT(ARG(11));
	uint c = GROUP_X * UINT(WORKGROUP) + THREAD;
	if (c >= n) return;

	uint to = VIEW(0, GROUP_Y) + c, from = VIEW(4, GROUP_Y) + c;
	int topLimb = INT(limbCount(srcBits)) - 1, at = down >> 5, roundLimb = (down - 1) >> 5;
	uint top = signExtend(src[from + UINT(topLimb) * n], srcBits - 32u * UINT(topLimb));
	uint carry = LIMB(roundLimb) >> (UINT(down - 1) & 31u) & 1u;
	uint low = LIMB(at);
	for (uint limb = 0u; limb < limbCount(bits); limb++) {
		at++;
		uint high = LIMB(at);
		wide sum = add3(shiftDown(low, high, UINT(down) & 31u), carry, 0u);
		dst[to + limb * n] = trim(lowWord(sum), limb, bits);
		carry = highWord(sum);
		low = high;
	}
END_KERNEL
