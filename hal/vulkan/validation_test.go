//go:build !nogpu

package vulkan

import (
	"errors"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/haltest"
	"github.com/radixfhe/radixfhe/hal/haltest/testdev"
	"github.com/radixfhe/radixfhe/hal/internal/dl"
)

const (
	childVariable   = "RADIXFHE_VULKAN_CHILD"
	validationLayer = "VK_LAYER_KHRONOS_validation"
)

// runChild runs one test in a new process, since the loader reads its variables just once.
func runChild(t *testing.T, test string, variables ...string) (output string) {
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run=^"+test+"$") //nolint:gosec // this very binary
	child.Env = slices.Concat(os.Environ(), variables, []string{childVariable + "=1"})
	text, err := child.CombinedOutput()
	require.NoError(t, err, "%s", text)
	require.Contains(t, string(text), "--- PASS: "+test)
	return string(text)
}

func findValidationLayer() error {
	type layer struct {
		name [256]byte
		_    [264]byte
	}
	library, err := dl.Open(libraryNames()...)
	if err != nil {
		return err
	}
	var query func(*uint32, *layer) vkResult
	if err := dl.Bind(library, "vkEnumerateInstanceLayerProperties", &query); err != nil {
		return err
	}
	if layers, _ := enumerate(query); !slices.ContainsFunc(layers, func(l layer) bool { return dl.GoString(l.name[:]) == validationLayer }) {
		return errors.New("the loader has no " + validationLayer + " (on Debian and Ubuntu, vulkan-validationlayers)")
	}
	return nil
}

// validated runs body in a child under the validation layer, and gives check all that it printed.
func validated(t *testing.T, body func(), check func(output string)) {
	if os.Getenv(childVariable) != "" {
		body()
		return
	}
	find(t, "vulkan")
	testdev.Require(t, "validation", findValidationLayer())
	check(runChild(t, t.Name(), "VK_INSTANCE_LAYERS="+validationLayer, "VK_LAYER_ENABLES="+strings.Join([]string{
		"VK_VALIDATION_FEATURE_ENABLE_SYNCHRONIZATION_VALIDATION_EXT",
		"VALIDATION_CHECK_ENABLE_SYNCHRONIZATION_VALIDATION_QUEUE_SUBMIT",
	}, string(os.PathListSeparator))))
}

func TestValidationReportsNothing(t *testing.T) {
	validated(t, func() {
		eachPath(t, func(t *testing.T, a *adapter) {
			device := open(t, a)
			testdev.Conform(t, device, level(haltest.Quick))
			counting(t, device, 2*ringBatches*batchCommands)
			transfers(t, device)
		})
	}, func(output string) {
		require.NotRegexp(t, `Validation (Error|Warning|Performance)|VUID-|SYNC-HAZARD`, output)
	})
}

// The next tests prove that silence means something.

func TestValidationSeesAnInvalidCall(t *testing.T) {
	validated(t, func() {
		a := find(t, "vulkan")
		a.vk.DestroyFence = func(vkDevice, vkFence, *vkAllocationCallbacks) {}
		open(t, a)
	}, func(output string) { require.Regexp(t, `Validation Error.*VUID-vkDestroyDevice-device`, output) })
}

func TestValidationSeesAMissingBarrier(t *testing.T) {
	validated(t, func() {
		a := asDiscrete(find(t, "vulkan"))
		dropBarriers(a.vk, vkPipelineStageComputeShaderBit)
		device := open(t, a)
		x, y, z := polys(t, device, 1<<10), polys(t, device, 1<<10), polys(t, device, 1<<10)
		require.NoError(t, device.Run(&hal.Shift{Dst: y, Src: x}, &hal.Shift{Dst: z, Src: y}))
	}, func(output string) {
		require.Regexp(t, `Validation Error.*SYNC-HAZARD-READ.AFTER.WRITE.*vkCmdDispatch`, output)
	})
}
