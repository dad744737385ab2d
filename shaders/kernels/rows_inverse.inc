// Begins an inverse transform, on values in [0, 2q).

BEGIN_KERNEL
	LOCATE_ROWS(INVERSE)

	EACH_BUTTERFLY(g, size >> 4) {
		EACH16(j) x[j] = TRANSFORMED(g, j);
		INVERSE16(LAST_SLOT(g), 4)
		EACH16(j) LAST(g, j) = x[j];
	}
	BARRIER();
	EACH_BUTTERFLY(g, size >> 4) {
		EACH16(j) x[j] = MIDDLE(g, j);
		INVERSE16(MIDDLE_SLOT(g), logN - 8)
		EACH16(j) MIDDLE(g, j) = x[j];
	}
	BARRIER();
	EACH_BUTTERFLY(g, 256u) {
		// Past the end of a short tile is garbage, which meets no butterfly and is not stored.
		EACH16(j) x[j] = FIRST(g, j);
		INVERSE16(FIRST_SLOT, logN - 12)
		EACH16(j) if (256u * j < size) AT(data, start + g, 256u * j) = x[j];
	}
END_KERNEL
