package cpu

import (
	"math"
	"unsafe"

	"golang.org/x/sys/windows"
)

func hostMemory() int64 {
	var kibibytes int64
	installed := windows.NewLazySystemDLL("kernel32.dll").NewProc("GetPhysicallyInstalledSystemMemory")
	if ok, _, _ := installed.Call(uintptr(unsafe.Pointer(&kibibytes))); ok == 0 {
		return math.MaxInt64
	}
	return kibibytes << 10
}
