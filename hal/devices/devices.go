// Package devices lists and opens the devices of every back end.
//
// A device is named auto, cpu, cuda, opencl or vulkan, with an optional :index. The empty name stands
// for RADIXFHE_BACKEND, or for auto if that is not set. auto takes a real GPU, trying CUDA, OpenCL
// and then Vulkan, and otherwise the CPU: never a software driver.
package devices

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/cpu"
	"github.com/radixfhe/radixfhe/hal/cuda"
	"github.com/radixfhe/radixfhe/hal/opencl"
	"github.com/radixfhe/radixfhe/hal/vulkan"
)

type backend struct {
	name string
	list func() ([]hal.Info, error)
	open func(index int, options hal.Options) (hal.Device, error)
}

// backends is in the order in which auto tries them. The CPU is last.
var backends = []backend{
	{"cuda", cuda.List, cuda.Open},
	{"opencl", opencl.List, opencl.Open},
	{"vulkan", vulkan.List, vulkan.Open},
	{"cpu", cpu.List, cpu.Open},
}

// Backend is the devices of one back end, or the reason why it has none.
type Backend struct {
	Name    string
	Devices []hal.Info
	Err     error
}

// BackendNames lists the back ends, without loading a driver.
func BackendNames() (names []string) {
	for _, b := range backends {
		names = append(names, b.name)
	}
	slices.Sort(names)
	return names
}

// List asks every back end for its devices, the CPU first.
func List() []Backend {
	var all []Backend
	last := len(backends) - 1
	for _, b := range slices.Concat(backends[last:], backends[:last]) {
		infos, err := b.devices()
		all = append(all, Backend{b.name, infos, err})
	}
	return all
}

func (b backend) devices() ([]hal.Info, error) {
	infos, err := b.list()
	if err == nil && len(infos) == 0 {
		err = fmt.Errorf("%s: %w: its driver reports no device; install the driver of your GPU's maker", b.name, hal.ErrUnavailable)
	}
	return infos, err
}

// Names splits a list of device names with commas, after putting RADIXFHE_BACKEND for an empty one.
func Names(list string) []string {
	names := strings.Split(cmp.Or(strings.TrimSpace(list), strings.TrimSpace(os.Getenv("RADIXFHE_BACKEND")), "auto"), ",")
	for i, name := range names {
		names[i] = strings.ToLower(strings.TrimSpace(name))
	}
	return names
}

// ErrUnknownName means that a device's name is misspelt.
var ErrUnknownName = errors.New("unknown device")

// Open opens one device. A back end that is named but missing is an error, never a fallback.
func Open(name string, options hal.Options) (hal.Device, error) {
	names := Names(name)
	if len(names) > 1 {
		return nil, fmt.Errorf("devices: %w: %q is a list, and this takes one device", ErrUnknownName, strings.Join(names, ","))
	}
	if names[0] == "auto" {
		return openBest(options)
	}
	kind, number, indexed := strings.Cut(names[0], ":")
	at := slices.IndexFunc(backends, func(b backend) bool { return b.name == kind })
	index, err := strconv.Atoi(number)
	if at < 0 || indexed && (err != nil || index < 0) {
		return nil, fmt.Errorf("devices: %w %q; use auto or one of %s, with an optional :index", ErrUnknownName, names[0], strings.Join(BackendNames(), ", "))
	}
	if !indexed {
		infos, err := backends[at].devices()
		if err != nil {
			return nil, err
		}
		index = infos[max(slices.IndexFunc(infos, isReal), 0)].Index
	}
	return backends[at].open(index, options)
}

// OpenAll opens each device of a list with commas, or none.
func OpenAll(list string, options hal.Options) ([]hal.Device, error) {
	var opened []hal.Device
	for _, name := range Names(list) {
		device, err := Open(cmp.Or(name, "(empty)"), options)
		if err != nil {
			for _, device := range opened {
				err = errors.Join(err, device.Close())
			}
			return nil, err
		}
		opened = append(opened, device)
	}
	return opened, nil
}

func isReal(info hal.Info) bool { return !info.Software }

func openBest(options hal.Options) (device hal.Device, err error) {
	for _, b := range backends {
		var infos []hal.Info
		infos, err = b.devices()
		for _, info := range infos {
			if !isReal(info) {
				continue
			}
			if device, err = b.open(info.Index, options); err == nil {
				return device, nil
			}
		}
	}
	return nil, err
}
