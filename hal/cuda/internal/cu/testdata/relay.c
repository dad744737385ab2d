// A driver library that hands every call back to the test. cuda.h gives each function its symbol and
// checks its signature, so arguments reach the test just as they would reach NVIDIA's library.

#include <stdint.h>
#include <cuda.h>

typedef CUresult (*Receiver)(const char *symbol, const uint64_t *arguments);
static Receiver receiver;

void setReceiver(Receiver r) { receiver = r; }

#define RELAY(...) { return receiver(__func__, (const uint64_t[]){__VA_ARGS__}); }
#define P(pointer) ((uintptr_t)(pointer))

CUresult cuInit(unsigned flags) RELAY(flags)
CUresult cuDriverGetVersion(int *version) RELAY(P(version))
CUresult cuDeviceGetCount(int *count) RELAY(P(count))
CUresult cuDeviceGet(CUdevice *device, int ordinal) RELAY(P(device), ordinal)
CUresult cuDeviceGetName(char *name, int room, CUdevice device) RELAY(P(name), room, device)
CUresult cuDeviceTotalMem(size_t *bytes, CUdevice device) RELAY(P(bytes), device)
CUresult cuDeviceGetAttribute(int *value, CUdevice_attribute attribute, CUdevice device) RELAY(P(value), attribute, device)

CUresult cuDevicePrimaryCtxRetain(CUcontext *context, CUdevice device) RELAY(P(context), device)
#ifndef OLD_DRIVER
CUresult cuDevicePrimaryCtxRelease(CUdevice device) RELAY(device)
#endif
CUresult cuCtxPushCurrent(CUcontext context) RELAY(P(context))
CUresult cuCtxPopCurrent(CUcontext *context) RELAY(P(context))

CUresult cuModuleLoadDataEx(CUmodule *module, const void *image, unsigned count, CUjit_option *options, void **values)
	RELAY(P(module), P(image), count, P(options), P(values))
CUresult cuModuleGetFunction(CUfunction *function, CUmodule module, const char *name) RELAY(P(function), P(module), P(name))
CUresult cuModuleUnload(CUmodule module) RELAY(P(module))
CUresult cuLaunchKernel(CUfunction function, unsigned gridX, unsigned gridY, unsigned gridZ,
	unsigned blockX, unsigned blockY, unsigned blockZ, unsigned sharedBytes, CUstream stream, void **params, void **extra)
	RELAY(P(function), gridX, gridY, gridZ, blockX, blockY, blockZ, sharedBytes, P(stream), P(params), P(extra))

CUresult cuMemGetInfo(size_t *free, size_t *total) RELAY(P(free), P(total))
CUresult cuMemAlloc(CUdeviceptr *pointer, size_t bytes) RELAY(P(pointer), bytes)
CUresult cuMemFree(CUdeviceptr pointer) RELAY(pointer)
CUresult cuMemHostAlloc(void **host, size_t bytes, unsigned flags) RELAY(P(host), bytes, flags)
CUresult cuMemFreeHost(void *host) RELAY(P(host))
CUresult cuMemcpyHtoDAsync(CUdeviceptr dst, const void *src, size_t bytes, CUstream stream) RELAY(dst, P(src), bytes, P(stream))
CUresult cuMemcpyDtoHAsync(void *dst, CUdeviceptr src, size_t bytes, CUstream stream) RELAY(P(dst), src, bytes, P(stream))

CUresult cuStreamCreate(CUstream *stream, unsigned flags) RELAY(P(stream), flags)
CUresult cuStreamDestroy(CUstream stream) RELAY(P(stream))
CUresult cuStreamSynchronize(CUstream stream) RELAY(P(stream))
CUresult cuStreamWaitEvent(CUstream stream, CUevent event, unsigned flags) RELAY(P(stream), P(event), flags)
CUresult cuEventCreate(CUevent *event, unsigned flags) RELAY(P(event), flags)
CUresult cuEventDestroy(CUevent event) RELAY(P(event))
CUresult cuEventRecord(CUevent event, CUstream stream) RELAY(P(event), P(stream))
CUresult cuEventSynchronize(CUevent event) RELAY(P(event))
