// Adds src times a factor of 8 limbs to dst from a given limb on, or subtracts it.
// Grid: coefficients, parts, items.

#define dst buffer0
#define src buffer1

BEGIN_KERNEL
	uint n = ARG(8), bits = ARG(9), first = ARG(10);
	bool keep = ARG(11) != 0u; // otherwise dst counts as zero
	uint flip = ARG(12);       // all ones to subtract, since d - x = ~(~d + x)
	uint c = GROUP_X * UINT(WORKGROUP) + THREAD;
	if (c >= n) return;

	uint to = VIEW(0, GROUP_Y) + c, from = VIEW(4, GROUP_Y) + c;
	uint pending[8]; // what earlier limbs of src add to the next 8 of dst
	UNROLL for (uint j = 0u; j < 8u; j++) pending[j] = 0u;
	ROLLED for (uint limb = first; limb < limbCount(bits); limb++) {
		uint x = src[from + (limb - first) * n], old = keep ? dst[to + limb * n] : 0u;
		wide sum = mulAdd2(x, ARG(13), pending[0], old ^ flip);
		dst[to + limb * n] = trim(lowWord(sum) ^ flip, limb, bits);
		UNROLL for (uint j = 1u; j < 8u; j++) {
			sum = mulAdd2(x, ARG(13u + j), pending[j], highWord(sum));
			pending[j - 1u] = lowWord(sum);
		}
		pending[7] = highWord(sum);
	}
END_KERNEL
