// Finishes a forward transform, from values in [0, 4q) to values in [0, q).

BEGIN_KERNEL
	LOCATE_ROWS(FORWARD)

	EACH_BUTTERFLY(g, 256u) {
		EACH16(j) x[j] = 256u * j < size ? AT(data, start + g, 256u * j) : 0u;
		FORWARD16(FIRST_SLOT, logN - 12)
		EACH16(j) FIRST(g, j) = x[j];
	}
	BARRIER();
	EACH_BUTTERFLY(g, size >> 4) {
		EACH16(j) x[j] = MIDDLE(g, j);
		FORWARD16(MIDDLE_SLOT(g), logN - 8)
		EACH16(j) MIDDLE(g, j) = x[j];
	}
	BARRIER();
	EACH_BUTTERFLY(g, size >> 4) {
		EACH16(j) x[j] = LAST(g, j);
		FORWARD16(LAST_SLOT(g), 4)
		EACH16(j) TRANSFORMED(g, j) = reduce(reduce(x[j], 2u * q), q);
	}
END_KERNEL
