package vec

// These lines are in a file without constraints, so that every host generates every set.

//go:generate go run -C ../../../../tools ./avx512 -out ../hal/cpu/internal/vec/avx512_amd64.s
//go:generate go run -C ../../../../tools ./avx2 -out ../hal/cpu/internal/vec/avx2_amd64.s
//go:generate go run -C ../../../../tools ./neon -out ../hal/cpu/internal/vec/neon_arm64.s
