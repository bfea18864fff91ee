package wit_runtime

import "unsafe"

//go:wasmimport wasi_snapshot_preview1 adapter_monotonic_clock_set_paused
func setClockPaused(paused bool)

//go:linkname procPin runtime.procPin
func procPin() int

//go:linkname procUnpin runtime.procUnpin
func procUnpin()

// While the host allocates, a component may not call it, and the garbage collector reads the clock. A pinned
// goroutine starts no collection, and a paused clock answers one that is under way from memory.
func allocateForHost(size, align uintptr) unsafe.Pointer {
	setClockPaused(true)
	procPin()
	pointer := Allocate(&pinner, size, align)
	procUnpin()
	setClockPaused(false)
	return pointer
}
