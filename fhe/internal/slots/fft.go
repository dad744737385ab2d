package slots

import (
	"math/bits"
	"sync"
)

var stageTwiddles [logTurn - 1]struct {
	once   sync.Once
	values []complex128
}

func twiddlesOf(size int) []complex128 {
	stage := &stageTwiddles[bits.TrailingZeros(uint(size))]
	stage.once.Do(func() { stage.values = Twiddles(size, Root) })
	return stage.values
}

func reverseBits[T complex128 | Wide](values []T) {
	shift := bits.UintSize - bits.TrailingZeros(uint(len(values)))
	for i := range values {
		if j := int(bits.Reverse(uint(i)) >> shift); i < j {
			values[i], values[j] = values[j], values[i]
		}
	}
}

// evaluate turns w into its slots, in place.
func evaluate(values []complex128) {
	reverseBits(values)
	for size := 2; size <= len(values); size *= 2 {
		twiddles := twiddlesOf(size)
		for at := 0; at < len(values); at += size {
			even, odd := values[at:][:len(twiddles)], values[at+size/2:][:len(twiddles)]
			for j, twiddle := range twiddles {
				product := Mul(odd[j], twiddle)
				even[j], odd[j] = even[j]+product, even[j]-product
			}
		}
	}
}

// interpolate undoes evaluate, but for a factor len(values).
func interpolate(values []complex128) {
	for size := len(values); size >= 2; size /= 2 {
		twiddles := twiddlesOf(size)
		for at := 0; at < len(values); at += size {
			even, odd := values[at:][:len(twiddles)], values[at+size/2:][:len(twiddles)]
			for j, twiddle := range twiddles {
				even[j], odd[j] = even[j]+odd[j], Mul(even[j]-odd[j], complex(real(twiddle), -imag(twiddle)))
			}
		}
	}
	reverseBits(values)
}

var lastCircle struct {
	sync.Mutex
	circle   *Circle
	twiddles map[int][]Wide
}

// wideTwiddlesOf keeps the tables of the last precision, since encodings come in runs.
func wideTwiddlesOf(size int, precision uint) []Wide {
	lastCircle.Lock()
	defer lastCircle.Unlock()
	if lastCircle.circle == nil || lastCircle.circle.precision != precision {
		lastCircle.circle, lastCircle.twiddles = NewCircle(precision), map[int][]Wide{}
	}
	if lastCircle.twiddles[size] == nil {
		lastCircle.twiddles[size] = Twiddles(size, lastCircle.circle.Root)
	}
	return lastCircle.twiddles[size]
}

func evaluateWide(values []Wide, precision uint) {
	reverseBits(values)
	for size := 2; size <= len(values); size *= 2 {
		twiddles := wideTwiddlesOf(size, precision)
		for at := 0; at < len(values); at += size {
			even, odd := values[at:], values[at+size/2:]
			for j, twiddle := range twiddles {
				product := odd[j].Mul(twiddle, precision)
				even[j], odd[j] = even[j].Add(product, precision), even[j].Add(product.Neg(), precision)
			}
		}
	}
}

func interpolateWide(values []Wide, precision uint) {
	for size := len(values); size >= 2; size /= 2 {
		twiddles := wideTwiddlesOf(size, precision)
		for at := 0; at < len(values); at += size {
			even, odd := values[at:], values[at+size/2:]
			for j, twiddle := range twiddles {
				even[j], odd[j] = even[j].Add(odd[j], precision), even[j].Add(odd[j].Neg(), precision).Mul(twiddle.Conj(), precision)
			}
		}
	}
	reverseBits(values)
}
