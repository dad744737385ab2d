// Package sealed lets the packages under fhe reach inside each other's public types, and users not.
package sealed

// Box holds a value. A public type embeds it under an unexported name.
type Box[T any] struct {
	value T
}

func (b *Box[T]) open() *T { return &b.value }

// Open returns the value inside anything that embeds a Box.
func Open[T any](box interface{ open() *T }) *T { return box.open() }
