// Finishes a forward transform, from values in [0, 4q) to values in [0, q).

BEGIN_KERNEL
	LOCATE_ROWS(FORWARD)

	HOLD_FIRST_ROOTS
	LOOP(g, THREAD, 256u)
		EACH16(j) x[j] = 256u * j < size ? AT(data, start + g, 256u * j) : 0u;
		FORWARD16(HELD, firstRoots, logN - 12)
		EACH16(j) FIRST(g, j) = x[j];
	END_LOOP(g, WORKGROUP)
	BARRIER();
	LOOP(g, THREAD, size >> 4)
		EACH16(j) x[j] = MIDDLE(g, j);
		FORWARD16(STORED, MIDDLE_SLOT(g), logN - 8)
		EACH16(j) MIDDLE(g, j) = x[j];
	END_LOOP(g, WORKGROUP)
	BARRIER();
	LOOP(g, THREAD, size >> 4)
		EACH16(j) x[j] = LAST(g, j);
		FORWARD16(STORED, LAST_SLOT(g), 4)
		EACH16(j) TRANSFORMED(g, j) = reduce(reduce(x[j], 2u * q), q);
	END_LOOP(g, WORKGROUP)
END_KERNEL
