//go:build !nogpu && !linux && !windows

package double

import (
	"sync"

	"github.com/ebitengine/purego"

	"github.com/radixfhe/radixfhe/hal/internal/dl"
)

var pthreadSelf = sync.OnceValue(func() dl.Func {
	address, _ := purego.Dlsym(purego.RTLD_DEFAULT, "pthread_self") // every C library has it
	return dl.Func(address)
})

// thread names the operating system's thread.
func thread() int { return int(pthreadSelf().Call()) }
