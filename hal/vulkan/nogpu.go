//go:build nogpu

package vulkan

import (
	"fmt"

	"github.com/radixfhe/radixfhe/hal"
)

var errLeftOut = fmt.Errorf("vulkan: %w: this binary was built with the tag nogpu; build it without", hal.ErrUnavailable)

// List reports that the back end was left out.
func List() ([]hal.Info, error) { return nil, errLeftOut }

// Open reports that the back end was left out.
func Open(int, hal.Options) (hal.Device, error) { return nil, errLeftOut }
