/* A CUDA program with two mistakes: it changes page-locked memory that a copy is still reading,
   and it frees nothing. It ignores errors, and unloads the driver. */
#include <windows.h>

#define CALL(name, ...) ((int (*)())GetProcAddress(driver, #name))(__VA_ARGS__)

int main(void) {
    HMODULE driver = LoadLibraryA("nvcuda.dll");
    SIZE_T size = 4096;
    void *context, *stream, *device;
    volatile char *host;
    CALL(cuInit, 0);
    CALL(cuDevicePrimaryCtxRetain, &context, 0);
    CALL(cuCtxSetCurrent, context);
    CALL(cuStreamCreate, &stream, 1);
    CALL(cuMemAlloc_v2, &device, size);
    CALL(cuMemHostAlloc, &host, size, 0);
    CALL(cuMemcpyHtoDAsync_v2, device, host, size, stream);
    host[7] = 1;
    CALL(cuStreamSynchronize, stream);
    FreeLibrary(driver);
    return 0;
}
