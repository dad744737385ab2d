// Package slots maps between the slots and the coefficients of CKKS, with the same bits on every host.
//
// With n slots, a message is a polynomial m of 2n coefficients, and slot j is m(ζ^(5^j)) for
// ζ = e^(2πi/4n). Since ζ^(5^j·n) = i, that is w(ζ^(5^j)) with w[k] = m[k] + i·m[k+n].
//
// Every product is converted explicitly, which forbids the compiler to fuse it with a sum.
package slots

import (
	"math/big"
	"math/bits"
	"sync"
)

// Wide is a complex number of any precision. Its parts are never changed once it is made.
type Wide struct {
	Re, Im *big.Float
}

// NewWide converts z exactly.
func NewWide(z complex128) Wide { return Wide{big.NewFloat(real(z)), big.NewFloat(imag(z))} }

func number(precision uint) *big.Float { return new(big.Float).SetPrec(precision) }

// Mul returns x·y at that precision.
func (x Wide) Mul(y Wide, precision uint) Wide {
	re, im, other := number(precision).Mul(x.Re, y.Re), number(precision).Mul(x.Re, y.Im), number(precision)
	return Wide{re.Sub(re, other.Mul(x.Im, y.Im)), im.Add(im, other.Mul(x.Im, y.Re))}
}

// Add returns x + y at that precision.
func (x Wide) Add(y Wide, precision uint) Wide {
	return Wide{number(precision).Add(x.Re, y.Re), number(precision).Add(x.Im, y.Im)}
}

// Neg returns −x.
func (x Wide) Neg() Wide { return Wide{new(big.Float).Neg(x.Re), new(big.Float).Neg(x.Im)} }

// Conj returns the conjugate.
func (x Wide) Conj() Wide { return Wide{x.Re, new(big.Float).Neg(x.Im)} }

// Complex rounds x.
func (x Wide) Complex() complex128 {
	re, _ := x.Re.Float64()
	im, _ := x.Im.Float64()
	return complex(re, im)
}

// Mul returns x·y, rounded after each step.
func Mul(x, y complex128) complex128 {
	return complex(float64(real(x)*real(y))-float64(imag(x)*imag(y)), float64(real(x)*imag(y))+float64(imag(x)*real(y)))
}

const (
	logTurn = 18 // angles are multiples of 2π/2^logTurn
	logFine = 9
)

// Circle holds roots of unity as products of a coarse and a fine one.
type Circle struct {
	precision    uint
	coarse, fine []Wide
}

// NewCircle returns the roots to that many bits.
func NewCircle(precision uint) *Circle {
	work := precision + 32
	// cos(θ/2) = sqrt((1 + cos θ)/2), and sin(θ/2) = sin θ / (2·cos(θ/2)).
	halves := []Wide{2: NewWide(1i)}
	for len(halves) <= logTurn {
		last := halves[len(halves)-1]
		cos := number(work).Add(last.Re, big.NewFloat(1))
		cos.Sqrt(cos.SetMantExp(cos, -1))
		sin := number(work).Quo(last.Im, cos)
		halves = append(halves, Wide{cos, sin.SetMantExp(sin, -1)})
	}
	powers := func(root Wide, count int) []Wide {
		list := []Wide{NewWide(1)}
		for len(list) < count {
			list = append(list, list[len(list)-1].Mul(root, work))
		}
		return list
	}
	return &Circle{precision, powers(halves[logTurn-logFine], 1<<(logTurn-logFine)), powers(halves[logTurn], 1<<logFine)}
}

// angle reduces k/order of a turn, for an order that is a power of two up to 2^18.
func angle(k, order int) (coarse, fine int) {
	k = k & (order - 1) << (logTurn - bits.TrailingZeros(uint(order)))
	return k >> logFine, k & (1<<logFine - 1)
}

// Root returns e^(2πi·k/order), for an order that is a power of two up to 2^18.
func (c *Circle) Root(k, order int) Wide {
	coarse, fine := angle(k, order)
	return c.coarse[coarse].Mul(c.fine[fine], c.precision)
}

// nearCircle holds each coarse root with what its rounding lost, and each fine root less one.
var nearCircle = sync.OnceValue(func() (table struct{ coarse, lost, fine []complex128 }) {
	const precision = 96
	circle := NewCircle(precision)
	for _, root := range circle.coarse {
		table.coarse = append(table.coarse, root.Complex())
		table.lost = append(table.lost, root.Add(NewWide(-root.Complex()), precision).Complex())
	}
	for _, root := range circle.fine {
		table.fine = append(table.fine, root.Add(NewWide(-1), precision).Complex())
	}
	return table
})

// Root is Circle.Root in float64, to within about half a unit in the last place of 1.
func Root(k, order int) complex128 {
	table := nearCircle()
	coarse, fine := angle(k, order)
	return table.coarse[coarse] + (table.lost[coarse] + Mul(table.coarse[coarse], table.fine[fine]))
}

// Twiddles lists the factors of the stage that joins two transforms into one of that size.
func Twiddles[T complex128 | Wide](size int, root func(k, order int) T) []T {
	twiddles := make([]T, size/2)
	for j, power := 0, 1; j < size/2; j, power = j+1, power*5&(4*size-1) {
		twiddles[j] = root(power, 4*size)
	}
	return twiddles
}
